"""Find out why a name fails.

Two resolvers try it: one with the user's settings, and a scout that neither validates nor minds missing glue. The scout
shows the path. Each zone that holds the name or one of its aliases then gets a whole check, in which every server is
put the real question. Of the zones above, and those of the servers, only what can make this name fail is kept.
"""

import dataclasses
import functools
from collections.abc import Iterable

import trio

from .. import _events as events
from .._policy import Policy
from .._policy.registries import is_registry
from .._protocol.causes import root_cause_first
from .._protocol.codes import A
from .._protocol.findings import Finding, finding
from .._protocol.names import Name, ancestors, is_within
from .._protocol.text import name_text, type_text, wire_name
from .._resolver import Engine, Outcome
from .._trace.report import Report
from . import reach, relevance, views
from .check import Checker, settings_for_checking
from .conclusion import Conclusion
from .gather import gather
from .path import Path
from .reports import WhyReport, ZoneView
from .verdict import verdict_on_name, with_the_link

_RESOLVE_SECONDS = 6.0  # for each of the two resolvers; a stub has given up by then
_ALL_SECONDS = 13.5  # so that the command, with its start, ends within 15
_MOST_SERVER_ZONES = 4


class Why:
    def __init__(self, model: Engine) -> None:
        """It uses the engine's settings and network, and not its memory."""
        policy, new_engine = model.policy, model.with_policy
        settings = dataclasses.replace(policy.settings, timeout=min(policy.settings.timeout, _RESOLVE_SECONDS))
        self._engine = new_engine(Policy(settings, policy.data))
        self._scout = new_engine(Policy(settings_for_checking(settings), policy.data._replace(listed=None)))
        self.checker = Checker(self._scout)

    async def why(self, name: Name, rdtype: int) -> WhyReport:
        deadline = trio.current_time() + _ALL_SECONDS
        outcome, scouted, aliases = await self._resolve_twice(name, rdtype)
        path = Path([name, *aliases], self._scout, self.checker)
        if not (reach.fails_on_this_host(outcome) or outcome.blocked):
            with trio.move_on_at(deadline):
                await path.follow(rdtype, scouted)
        checks = (self._check_own_zones, self._check_server_zones)
        own, homes = await gather(lambda check: check(path, deadline), checks)

        resolves = reach.who_resolves(outcome, scouted, own, homes)
        findings = _relevant(path, own, homes, outcome, scouted)
        if resolves == "sometimes":
            findings = _without_chance_denials(findings)
        elif resolves == "too-slow":  # --timeout, which the resolver's own finding offers, is no help here
            slow = finding("limit-exceeded", "slow", name, limit=self._engine.policy.settings.timeout)
            findings = [slow, *(found for found in findings if (found.code, found.cause) != ("limit-exceeded", "time"))]
        zones = self._views(path, own, homes, findings)
        verdict = verdict_on_name([*map(name_text, path.names)], type_text(rdtype), resolves, findings)
        return WhyReport(
            result=Report.of(outcome, self._engine),
            resolves=resolves,
            verdict=with_the_link(verdict, zones),
            findings=tuple(findings),
            zones=zones,
            time=self.checker.now(),
        )

    async def _resolve_twice(self, name: Name, rdtype: int) -> tuple[Outcome, Outcome, list[Name]]:
        """The user's outcome, the scout's, and the aliases that the scout followed, even if it then failed."""
        if (known := self._engine.recall(name, rdtype)) and known.blocked:
            return known, known, []
        trace: list[events.Event] = []
        resolves_it = functools.partial(self._engine.resolve, name, rdtype, prime=False)
        scouts_it = functools.partial(self._scout.resolve, name, rdtype, trace.append, validate=False, prime=False)
        outcome, scouted = await gather(lambda resolve: resolve(), (resolves_it, scouts_it))
        lookups = [event for event in trace if isinstance(event, events.LookupStarted) and not event.depth]
        return outcome, scouted, [wire_name(lookup.name) for lookup in lookups if lookup.purpose == "alias"]

    async def _check_own_zones(self, path: Path, deadline: float) -> list[Conclusion]:
        questions = path.questions
        return await gather(lambda zone: self.checker.examine(zone, questions[zone], deadline=deadline), questions)

    async def _check_server_zones(self, path: Path, deadline: float) -> list[Conclusion]:
        """The zones where a server's name fails, or would fail validation at some server."""
        started: set[Name] = set()

        async def follow(name: Name) -> Conclusion | None:
            outcome = None
            with trio.move_on_at(deadline):
                outcome = await self.checker.hosts.resolve(name, A, validate=True)
            zone = _zone_to_check(outcome) if outcome else None
            if zone is None or zone in started or zone in path.questions or len(started) >= _MOST_SERVER_ZONES:
                return None
            started.add(zone)
            home = await self.checker.examine(zone, (name, A) if is_within(name, zone) else None, deadline=deadline)
            return home if (outcome and outcome.failure) or home.answer_can_be_bogus else None

        return list(filter(None, await gather(follow, self._glueless_servers(path.questions))))

    def _glueless_servers(self, zones: Iterable[Name]) -> list[Name]:
        """Of these zones and of those above them: the names that have to be looked up elsewhere."""
        delegations = filter(None, (self._scout.delegation(above) for zone in zones for above in ancestors(zone)))
        names = (
            server.name
            for known in delegations
            for server in known.referral.servers
            if server.name and not server.glue and not is_within(server.name, known.zone)
        )
        return list(dict.fromkeys(names))

    def _views(
        self, path: Path, own: list[Conclusion], homes: list[Conclusion], findings: list[Finding]
    ) -> tuple[ZoneView, ...]:
        atlas = views.Atlas(self._scout, findings)
        for name in path.names:
            atlas.add_path(name)
        for home in homes:
            atlas.add_path(home.study.zone)
            atlas.put(dataclasses.replace(home.view, role="servers"))
        for zone in own:
            atlas.put(zone.view)
            if zone.study.survey:
                atlas.add_failing_homes(zone.study.survey)
        return atlas.zones


def _zone_to_check(outcome: Outcome) -> Name | None:
    """For a server's name. Where it is signed, another server of its zone may have a bad copy."""
    if failure := outcome.failure:
        return None if failure.code in ("delegation-cycle", "limit-exceeded") else wire_name(failure.zone)
    zone = outcome.chain[0].zone
    return zone if outcome.is_secure and not is_registry(zone) else None


def _relevant(
    path: Path, own: list[Conclusion], homes: list[Conclusion], outcome: Outcome, scouted: Outcome
) -> list[Finding]:
    findings = list(path.findings)
    findings += [found for zone in own for found in relevance.of_own_zone(zone)]
    findings += [found for zone in homes for found in relevance.of_server_zone(zone)]
    findings += relevance.of_resolvers((*outcome.findings, *scouted.findings), findings, own + homes)
    if outcome.failure and not any(found.severity == "error" for found in findings):
        findings.append(outcome.failure)
    return root_cause_first(findings)


def _without_chance_denials(findings: list[Finding]) -> list[Finding]:
    """Where servers disagree on whether a name exists, the scout's NXDOMAIN says nothing of its spelling."""
    if not any(found.cause in ("no-referral", "rcode") for found in findings):
        return findings
    return [found for found in findings if found.code not in ("no-such-name", "dangling-alias")]
