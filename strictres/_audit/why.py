"""Find out why a name fails.

Two resolvers try it: one with the user's settings, and a scout that neither validates nor minds missing glue. The scout
shows the path. Each zone that holds the name or one of its aliases then gets a whole check, in which every server is
put the real question. Of the zones above, and those of the servers, only what can make this name fail is kept.
"""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import trio

from .. import _events as events
from .._input.zonefile import wire_name
from .._policy import Policy
from .._policy.registries import is_registry
from .._protocol.answers import Answer, Route
from .._protocol.causes import root_cause_first
from .._protocol.codes import DS, SOA, A
from .._protocol.findings import Finding, finding
from .._protocol.names import ROOT, Name, ancestors, closest, is_below, is_within, parent, steps_down
from .._protocol.replies import Kind
from .._protocol.text import name_text, type_text
from .._resolver import Engine, Outcome, Question
from .._trace.report import Report
from . import views
from .check import Checker, Study
from .hosts import gather, zone_in
from .proposal import Proposal
from .reports import Resolves, WhyReport, ZoneView
from .verdict import verdict_on_name
from .visit import is_authoritative

_RESOLVE_SECONDS = 6.0  # for each of the two resolvers; a stub has given up by then
_ALL_SECONDS = 13.5
_MOST_SERVER_ZONES = 4
_MOST_EMPTY_NAMES = 3

_THIS_HOST = {("unreachable-server", "no-route"), ("unreachable-server", "blocked"), ("local-error", "socket")}
_ABOUT_ONE_SERVER = ("lame-server", "unreachable-server", "tcp-failure", "no-edns", "not-tested")
_FAILS_SOME_RESOLVERS = {("lame-server", "all"), ("lame-server", "recursive"), ("no-edns", "dropped")}


class _Checked(NamedTuple):
    study: Study
    view: ZoneView
    findings: list[Finding]


class Why:
    def __init__(self, model: Engine) -> None:
        """It uses the engine's settings and network, and not its memory."""
        policy, new_engine = model.policy, model.with_policy
        settings = dataclasses.replace(policy.settings, timeout=min(policy.settings.timeout, _RESOLVE_SECONDS))
        self._engine = new_engine(Policy(settings, policy.data))
        self._scout = new_engine(
            Policy(dataclasses.replace(settings, glue="lenient"), policy.data._replace(listed=None))
        )
        self.checker = Checker(self._scout)

    async def why(self, name: Name, rdtype: int) -> WhyReport:
        deadline, trace = trio.current_time() + _ALL_SECONDS, list[events.Event]()
        resolves_it = functools.partial(self._engine.resolve, name, rdtype, prime=False)
        scouts_it = functools.partial(self._scout.resolve, name, rdtype, trace.append, validate=False, prime=False)
        outcome, scouted = await gather(lambda resolve: resolve(), (resolves_it, scouts_it))
        aliases = [e for e in trace if isinstance(e, events.LookupStarted) and e.purpose == "alias" and not e.depth]
        names = [name, *(wire_name(event.name) for event in aliases)]
        findings = [found for found in outcome.findings if found.code == "blocked"]  # then no zone is at fault
        own: list[_Checked] = []
        homes: list[_Checked] = []
        if not (findings or (scouted.failure and (scouted.failure.code, scouted.failure.cause) in _THIS_HOST)):
            questions: dict[Name, Question] = {}
            with trio.move_on_at(deadline):
                questions = await self._own_zones(names, rdtype, scouted, findings)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._check_server_zones, list(questions), homes, findings, deadline)
                own = await gather(lambda zone: self._check(zone, questions[zone], deadline), questions)

        findings += [found for checked in own for found in _own_findings(checked)]
        findings += [found for checked in homes for found in checked.findings if _can_fail_a_name(found)]
        checked_zones = {checked.view.zone for checked in own + homes}
        findings += [
            found for found in (*outcome.findings, *scouted.findings) if _adds_to(findings, found, checked_zones)
        ]
        resolves = _who_resolves(outcome, scouted, own, findings)
        if outcome.failure and not any(found.severity == "error" for found in findings):
            findings.append(outcome.failure)
        findings = root_cause_first(findings)
        verdict = verdict_on_name(name_text(name), type_text(rdtype), resolves, findings)
        zones = self._views(names, own, homes, findings)
        return WhyReport(
            Report.of(outcome, self._engine), resolves, verdict, tuple(findings), zones, self.checker.now()
        )

    async def _own_zones(
        self, names: list[Name], rdtype: int, scouted: Outcome, findings: list[Finding]
    ) -> dict[Name, Question]:
        """Each zone on the path, and the question for its servers. Where the path breaks off, that zone is the last."""
        policy, zones = self._scout.policy, dict[Name, Question]()
        for name in names:
            route = closest(name, policy.routes)
            if policy.local.answer(name, rdtype) or (route and policy.routes[route].route is Route.FORWARD):
                continue
            failure = scouted.failure if name == names[-1] else None
            zone = await self._zone_of(parent(name) if rdtype == DS else name, failure)
            if name == names[-1] and scouted.chain:
                zone = await self._look_at_the_end(scouted.chain[-1], zone, findings)
            if zone != ROOT or name == ROOT:
                zones[zone] = (name, rdtype)
        return zones

    async def _zone_of(self, name: Name, failure: Finding | None) -> Name:
        zone = next(known.zone for above in ancestors(name) if (known := self._scout.delegation(above)))
        if failure:  # a referral that lacks all glue is not kept
            rejected = wire_name(failure.zone) if failure.code == "missing-glue" else ROOT
            return rejected if is_within(name, rejected) and is_below(rejected, zone) else zone
        for above in reversed(steps_down(zone, name)):  # its servers may hold a zone further down
            chain = (await self.checker.hosts.resolve(above, SOA)).chain
            if not chain or chain[0].kind is not Kind.ALIAS:
                return zone_in(chain[0]) if chain else zone
        return zone

    async def _look_at_the_end(self, last: Answer, zone: Name, findings: list[Finding]) -> Name:
        """Which label is missing, if any. Returns the zone to check: a domain that a registry denies is the one."""
        hosts, text = self.checker.hosts, name_text(last.name)
        if last.kind is not Kind.NXDOMAIN:
            for name in steps_down(zone, last.name)[:-1][:_MOST_EMPTY_NAMES] if last.records else ():
                for link in (await hosts.resolve(name, A)).chain[:1]:
                    if link.kind is Kind.NXDOMAIN:
                        findings.append(
                            finding("broken-minimisation", "nxdomain", zone, link.source, name=name_text(name))
                        )
            return zone
        if last.type != A and (await hosts.resolve(last.name, A)).has_records:
            findings.append(
                finding(
                    "lame-server",
                    "some-types",
                    zone,
                    last.source,
                    rcode="NXDOMAIN",
                    questions=f"type {type_text(last.type)} at {text}",
                )
            )
            return zone
        missing = await hosts.first_missing(last)
        label = name_text(missing).partition(".")[0]
        above = "the root" if parent(missing) == ROOT else name_text(parent(missing))
        findings.append(
            finding(
                "no-such-name",
                "top-level" if zone == ROOT else "label",
                zone,
                label=label,
                above=above,
                name=name_text(missing),
            )
        )
        return missing if zone != ROOT and is_registry(zone) and is_registry(parent(missing)) else zone

    async def _check(self, zone: Name, question: Question | None, deadline: float) -> _Checked:
        study = await self.checker.study(zone, question, Proposal(), deadline)
        return _Checked(study, *await self.checker.conclude(study))

    async def _check_server_zones(
        self, zones: list[Name], homes: list[_Checked], findings: list[Finding], deadline: float
    ) -> None:
        """Where a server's name fails, or fails validation, the zone that is at fault gets a check as well."""
        delegations = filter(None, (self._scout.delegation(above) for zone in zones for above in ancestors(zone)))
        names = {
            s.name: known.zone
            for known in delegations
            for s in known.referral.servers
            if s.name and not s.glue and not is_within(s.name, known.zone)
        }
        started: set[Name] = set(zones)

        async def follow(name: Name) -> None:
            failure = None
            with trio.move_on_at(deadline):
                failure = (await self.checker.hosts.resolve(name, A, validate=True)).failure
            if failure is None or failure.code in ("delegation-cycle", "limit-exceeded"):
                return
            if (zone := wire_name(failure.zone)) not in started and len(started) < len(zones) + _MOST_SERVER_ZONES:
                started.add(zone)
                homes.append(await self._check(zone, (name, A) if is_within(name, zone) else None, deadline))

        await gather(follow, names)

    def _views(
        self, names: list[Name], own: list[_Checked], homes: list[_Checked], findings: list[Finding]
    ) -> tuple[ZoneView, ...]:
        found: dict[str, ZoneView] = {}
        for name in names:
            found |= {
                view.zone: view
                for view in views.path_to(name, self._scout, "above", findings)
                if view.zone not in found
            }
        for checked in homes:
            found |= {
                view.zone: view
                for view in views.path_to(checked.study.zone, self._scout, "above", findings)
                if view.zone not in found
            }
            found[checked.view.zone] = dataclasses.replace(checked.view, role="servers")
        return tuple((found | {checked.view.zone: checked.view for checked in own}).values())


def _own_findings(checked: _Checked) -> Iterable[Finding]:
    """One of the parent's servers being down fails no name, while others are up."""
    study = checked.study
    own_servers = study.survey.visits if study.survey else {}
    parents = {server.address for server in study.parent_servers if server.address not in own_servers}
    return [found for found in checked.findings if not (found.server in parents and found.code in _ABOUT_ONE_SERVER)]


def _can_fail_a_name(found: Finding) -> bool:
    return found.severity == "error" or found.code in (
        "lame-server",
        "unreachable-server",
        "drops-queries",
        "stale-glue",
    )


def _adds_to(findings: Sequence[Finding], found: Finding, checked_zones: set[str]) -> bool:
    """What the resolvers met on their way counts where no check has looked, or where it is worse than what one saw."""
    if found.severity != "error":
        return found.code in ("nsec3-iterations", "sibling-cycle")
    if found.zone in checked_zones:
        return not any(
            other.zone == found.zone and (other.code == found.code or other.severity == "error") for other in findings
        )
    return not any(
        (other.code == found.code and (other.zone == found.zone or found.code == "delegation-cycle"))
        or (other.code, found.cause) == ("not-delegated", "undelegated")
        for other in findings
    )


def _who_resolves(outcome: Outcome, scouted: Outcome, own: list[_Checked], findings: list[Finding]) -> Resolves:
    if outcome.failure:
        if (outcome.failure.code, outcome.failure.cause) in _THIS_HOST:
            return "unknown"
        if scouted.failure:
            return "nobody"
        return (
            "lenient-only"
            if outcome.failure.code == "missing-glue"
            else "without-validation"
            if outcome.dnssec(True) == "bogus" or outcome.failure.code in ("no-edns", "drops-queries", "tcp-failure")
            else "sometimes"
        )
    kinds = {(found.code, found.cause) for found in findings}
    if any(map(_replies_vary, own)) or (
        kinds & {("not-delegated", "no-referral"), ("servers-disagree", "rcode")} and outcome.has_records
    ):
        return "sometimes"
    if any(found.code == "dnssec-bogus" for found in findings):
        return "sometimes"
    if not outcome.has_records:
        return "no-such-name" if outcome.chain[-1].kind is Kind.NXDOMAIN else "no-data"
    was_worked_around = any(found.code == "missing-glue" for found in outcome.findings)
    return "lenient-only" if was_worked_around or kinds & _FAILS_SOME_RESOLVERS else "everyone"


def _replies_vary(checked: _Checked) -> bool:
    """Some servers have records for the question, and others deny them."""
    visits = checked.study.survey.visits.values() if checked.study.survey else ()
    attempts = [attempt for visit in visits if is_authoritative(attempt := visit.attempts.get("question"))]
    return len({bool(attempt.reply.records) for attempt in attempts if attempt and attempt.reply}) > 1
