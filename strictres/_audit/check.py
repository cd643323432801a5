"""Audit one zone: the parent's referrals, the cycles behind them, its own servers, and DNSSEC at each.

The parent's servers, the zone's own and the chain of trust are asked side by side, so that a dead server in each
costs one time-out and not three.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from datetime import UTC, datetime

import trio

from .._config.settings import Settings
from .._errors import InputError
from .._protocol import glue
from .._protocol.addresses import Address
from .._protocol.answers import Route
from .._protocol.findings import finding
from .._protocol.glue import Referral
from .._protocol.names import ROOT, Name, closest
from .._protocol.text import name_text, names_listing
from .._resolver import Engine, Question
from . import views
from .conclusion import Conclusion, conclude
from .cycle_search import find_cycle
from .hosts import Hosts, NoParent
from .one_server import OneServer
from .parent_survey import ParentSurvey
from .prober import Prober
from .proposal import Proposal
from .reports import CheckReport, ZoneView
from .study import Study
from .survey import Survey
from .trust import trust_in
from .verdict import verdict_on_zone


def settings_for_checking(settings: Settings) -> Settings:
    """A check goes on past missing glue, and judges a zone by what the DNS says, whatever is blocked here."""
    return dataclasses.replace(settings, glue="lenient", block_list=())


def require_parent(zone: Name) -> Name:
    if zone == ROOT:
        raise InputError("the root has no parent, so it has no delegation to check")
    return zone


class Checker:
    """Give it a lenient engine. With `server`, it contacts no other host."""

    def __init__(self, engine: Engine, server: Address | None = None) -> None:
        self._engine, self._policy = engine, engine.policy
        self.prober, self.hosts = Prober(engine), Hosts(engine)
        self._only = OneServer(server, self.prober) if server else None

    async def check(self, zone: Name, proposal: Proposal | None = None) -> CheckReport:
        concluded = await self.examine(zone, proposal=proposal)
        study, findings = concluded.study, tuple(concluded.findings)
        is_stub = zone in self._policy.routes and any(visit.is_tested for visit in study.visits)
        checked = study.is_proposed or is_stub or study.parents.any_answered
        zones = self._zones_around(concluded) if study.above or is_stub else ()
        verdict = verdict_on_zone(name_text(zone), findings, checked=checked)
        return CheckReport(name_text(zone), concluded.view.parent, verdict, findings, zones, checked, self.now())

    async def examine(
        self,
        zone: Name,
        question: Question | None = None,
        *,
        proposal: Proposal | None = None,
        deadline: float = math.inf,
    ) -> Conclusion:
        """`question` is put to each of the zone's servers too."""
        study = Study(zone)
        with trio.move_on_at(deadline) as scope:
            async with trio.open_nursery() as nursery:
                if not self._only:
                    study.survey = Survey(zone, question, self._policy, self.prober, self.hosts, nursery)
                await self._study(study, proposal or Proposal(), nursery)
        if scope.cancelled_caught:
            study.findings.append(finding("not-tested", "time", zone))
        return await conclude(study, self._engine)

    def now(self) -> datetime:
        return datetime.fromtimestamp(self._engine.clock.wall(), UTC)

    def is_forwarded(self, name: Name) -> bool:
        route = closest(name, self._policy.routes)
        return route is not None and self._policy.routes[route].route is Route.FORWARD

    async def _study(self, study: Study, proposal: Proposal, nursery: trio.Nursery) -> None:
        zone, survey = study.zone, study.survey
        if survey and zone in self._policy.routes and self.is_forwarded(zone):
            study.findings.append(finding("not-tested", "forwarded", zone))
            return
        if survey and not proposal.servers and (known := self._engine.delegation(zone)):
            survey.add(known.referral)  # so that its servers need not wait for the parent's
        if survey and (zone == ROOT or zone in self._policy.routes):  # no parent has a say
            await self._find_trust(study, zone, ())
            return
        try:
            study.above = above = await (self._only or self.hosts).parent_of(zone)
        except NoParent as failure:
            study.findings += failure.findings
            return
        if survey:
            nursery.start_soon(self._find_trust, study, above, proposal.ds_set)
        if proposal.servers:
            await self._follow(study, above, _take_proposal(study, above, proposal))
        elif referral := await self._ask_parent(study, above, nursery):
            await self._follow(study, above, referral)

    async def _find_trust(self, study: Study, above: Name, given: Sequence[bytes]) -> None:
        study.trust = await trust_in(study.zone, above, self._engine, self.hosts, given)

    async def _ask_parent(self, study: Study, above: Name, nursery: trio.Nursery) -> Referral | None:
        at_parent = ParentSurvey(study, above, self._engine, self.prober, self.hosts)
        await at_parent.ask_for_referrals(self._only.address if self._only else None)
        parents = study.parents
        if study.survey:
            nursery.start_soon(at_parent.ask_for_ds)
            if not parents.referral and (own := parents.own_servers(above)):
                study.survey.add(own)
        return parents.referral

    async def _follow(self, study: Study, above: Name, referral: Referral) -> None:
        if study.survey:
            study.survey.add(referral)
        referrals_to = functools.partial(self._only.referrals_to, above) if self._only else self.hosts.referrals_to
        if cycle := await find_cycle(referral, referrals_to):
            study.findings.append(cycle)

    def _zones_around(self, concluded: Conclusion) -> tuple[ZoneView, ...]:
        """Those above the zone and those where its servers' names fail; last, the zone itself."""
        atlas, study = views.Atlas(self._engine, concluded.findings), concluded.study
        if study.survey and study.above:
            atlas.add_path(study.above)
            atlas.add_failing_homes(study.survey)
        return (*(view for view in atlas.zones if view.zone != concluded.view.zone), concluded.view)


def _take_proposal(study: Study, above: Name, proposal: Proposal) -> Referral:
    study.is_proposed, referral = True, proposal.referral(study.zone, above)
    if missing := glue.missing_glue(referral):
        hint = ", as in --ns NAME=ADDRESS"
        study.findings.append(finding("missing-glue", "absent", study.zone, names=names_listing(missing), hint=hint))
    return referral
