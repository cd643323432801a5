"""Audit one zone: the parent's referrals, the cycles behind them, its own servers, and DNSSEC at each."""

import functools
import math
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime

import trio
from cachetools import LRUCache

from .._protocol import glue, limits
from .._protocol.addresses import LOOPBACK, Address, Networks, family, split_port
from .._protocol.answers import Route, Security
from .._protocol.causes import root_cause_first
from .._protocol.codes import DNSKEY, DS, NS, SOA, A
from .._protocol.findings import Finding, finding
from .._protocol.glue import GlueKind, Referral
from .._protocol.names import ROOT, Name, is_within, parent
from .._protocol.replies import Kind
from .._protocol.text import listing, name_text, names_listing
from .._resolver import Attempt, Engine, Question
from . import servers, views
from .cycles import Cycles, Need
from .hosts import Hosts, NoParent, gather
from .parents import WAYS, Parents, ParentServer
from .prober import Prober
from .proposal import Proposal
from .reports import CheckReport, ZoneView
from .survey import MOST_ADDRESSES, Survey
from .trust import Judge, Trust, chain_facts, judge_servers, remembered_chain, trust_in
from .verdict import verdict_on_zone

_MOST_ZONES_EXPLORED = 32  # in the search for cycles

ReferralsTo = Callable[[Name], Awaitable[list[Referral]]]


class Study:
    """What has been learned of a zone so far. It holds up where time runs out."""

    def __init__(self, zone: Name) -> None:
        self.zone = zone
        self.above: Name | None = None
        self.parent_servers: list[ParentServer] = []
        self.survey: Survey | None = None
        self.trust = Trust("not tested")
        self.findings: list[Finding] = []
        self.is_proposed = False


class Checker:
    """Give it a lenient engine. With `server`, it contacts no other host."""

    def __init__(self, engine: Engine, server: Address | None = None) -> None:
        self._engine, self._policy, self._server = engine, engine.policy, server
        self.prober, self.hosts = Prober(engine), Hosts(engine)
        self._zones_at_server: LRUCache[Name, Name] = LRUCache(1024)
        self._referrals_at_server: LRUCache[Name, list[Referral]] = LRUCache(4096)

    async def check(self, zone: Name, proposal: Proposal | None = None) -> CheckReport:
        study = await self.study(zone, None, proposal or Proposal())
        view, findings = await self.conclude(study)
        above = views.path_to(study.above or parent(zone), self._engine, "above", findings) if not self._server else ()
        checked = study.is_proposed or Parents(zone, study.parent_servers).any_answered
        zones = (*above, view) if study.above else ()
        verdict = verdict_on_zone(name_text(zone), findings, checked=checked)
        return CheckReport(name_text(zone), view.parent, verdict, tuple(findings), zones, checked, self.now())

    def now(self) -> datetime:
        return datetime.fromtimestamp(self._engine.clock.wall(), UTC)

    async def study(
        self, zone: Name, question: Question | None, proposal: Proposal, deadline: float = math.inf
    ) -> Study:
        """`question` is put to each of the zone's servers too."""
        study = Study(zone)
        with trio.move_on_at(deadline) as scope:
            async with trio.open_nursery() as nursery:
                if not self._server:
                    study.survey = Survey(zone, question, self._policy, self.prober, self.hosts, nursery)
                await self._study(study, proposal, nursery)
        if scope.cancelled_caught:
            study.findings.append(finding("not-tested", "time", zone))
        return study

    async def conclude(self, study: Study) -> tuple[ZoneView, list[Finding]]:
        """It sends no query."""
        zone, survey, trust = study.zone, study.survey, study.trust
        parents = Parents(zone, study.parent_servers)
        findings = [*study.findings, *parents.findings(), *trust.findings]
        untested = [server.address for server in study.parent_servers if not server.queries]
        keys: list[bytes] = []
        if survey and survey.delegated:
            visits = list(survey.visits.values())
            findings += servers.findings_of(survey, is_signed=trust.state == "secure", is_public=self._is_public(study))
            findings += await judge_servers(visits, zone, trust, self._engine)
            untested += [visit.address for visit in visits if not visit.is_tested]
            keys = [key for visit in visits if (rrset := visit.records("DNSKEY")) for key in rrset.rdatas]
        if untested and not any(found.cause == "time" for found in study.findings):
            findings.append(finding("not-tested", "family", zone, servers=listing(list(dict.fromkeys(untested)))))
        findings = root_cause_first(_without_false_leads(findings))
        is_bogus = any(found.code == "dnssec-bogus" and found.zone == name_text(zone) for found in findings)
        view = ZoneView(
            name_text(zone),
            name_text(study.above) if study.above else None,
            "own",
            "bogus" if is_bogus else trust.state,
            *chain_facts(zone, trust.ds_set, keys),
            tuple(name_text(name) for name in survey.names if name) if survey else (),
            tuple(parents.rows()),
            tuple(views.server_rows(survey, trust, findings)) if survey else (),
        )
        return view, findings

    async def _study(self, study: Study, proposal: Proposal, nursery: trio.Nursery) -> None:
        zone, survey = study.zone, study.survey
        if survey and not proposal.servers and (known := self._engine.delegation(zone)):
            survey.add(known.referral)  # so that its servers need not wait for the parent's
        if survey and (zone == ROOT or zone in self._policy.routes):
            study.trust = await trust_in(zone, zone, self._engine, self.hosts)
            return
        try:
            study.above = above = await self._find_parent(zone)
        except NoParent as failure:
            study.findings.append(failure.finding)
            return
        if survey:
            nursery.start_soon(self._find_trust, study, above, proposal.ds_set)
        if proposal.servers:
            study.is_proposed, referral = True, proposal.referral(zone, above)
            if missing := glue.missing_glue(referral):
                study.findings.append(
                    finding(
                        "missing-glue", "absent", zone, names=names_listing(missing), hint=", as in --ns NAME=ADDRESS"
                    )
                )
        else:
            await gather(
                functools.partial(self._ask_parent, study, above), (await self._parent_addresses(study, above)).items()
            )
            parents = Parents(zone, study.parent_servers)
            if survey and not parents.referral and (own := parents.own_servers(above)):
                survey.add(own)
            if survey:
                nursery.start_soon(self._ask_for_ds, study, above, parents)
            if parents.referral is None:
                return
            referral = parents.referral
        if survey:
            survey.add(referral)
        from_server = functools.partial(self._referrals_from_server, above)
        study.findings += filter(
            None, [await _find_cycle(referral, from_server if self._server else self.hosts.referrals_to)]
        )

    async def _find_trust(self, study: Study, above: Name, given: Sequence[bytes]) -> None:
        study.trust = await trust_in(study.zone, above, self._engine, self.hosts, given)

    async def _find_parent(self, zone: Name) -> Name:
        return await (self._zone_at_server(self._server, parent(zone)) if self._server else self.hosts.parent_of(zone))

    async def _parent_addresses(self, study: Study, above: Name) -> dict[Address, Name]:
        if self._server:
            return {self._server: b""}
        addresses, route = await self.hosts.servers_of(above)
        allowed = {}
        for address, name in list(addresses.items())[:MOST_ADDRESSES]:
            if self._policy.may_query(address, route):
                allowed[address] = name
            else:
                study.findings.append(finding("unreachable-server", "forbidden", above, address, name))
        return allowed

    async def _ask_parent(self, study: Study, above: Name, server: tuple[Address, Name]) -> None:
        (address, name), question = server, (study.zone, NS)

        async def ask(label: str) -> Attempt:
            if WAYS[label].tcp:
                return await self.prober.ask_somehow(address, above, question, tcp=True)
            return await self.prober.ask(address, above, question, WAYS[label])

        queries = await gather(ask, WAYS) if family(address) in self._policy.families else []
        tested = any(not query.unroutable for query in queries)
        study.parent_servers.append(
            ParentServer(name, address, dict(zip(WAYS, queries, strict=True)) if tested else {})
        )

    async def _ask_for_ds(self, study: Study, above: Name, parents: Parents) -> None:
        """Each server of a signed parent must back the DS or its absence. One that holds the child shows by it, too,
        whether the child is delegated."""
        zone, holds_child = study.zone, parents.referral is None and parents.own_servers(above) is not None
        judge = None
        if self._policy.settings.dnssec and self._policy.anchors.above(above):
            keys = await self.hosts.resolve(above, DNSKEY, validate=True)
            if keys.has_records and keys.is_secure:
                judge = Judge(above, remembered_chain(above, self._engine)[0], self._engine)
                judge.keys = keys.chain[0]
        if not (holds_child or (judge and parents.referral)):
            return
        answering = parents.answering()
        attempts = await gather(lambda server: self.prober.ask_somehow(server.address, above, (zone, DS)), answering)
        for server, attempt in zip(answering, attempts, strict=True):
            valid, findings = await judge.validate(attempt, server.name) if judge else (None, [])
            study.findings += findings
            is_no_cut = (
                valid and valid.kind is Kind.NODATA and valid.security is Security.SECURE and not valid.unsigned_cut
            )
            is_no_cut = is_no_cut or any(found.cause == "undelegated" for found in findings)
            if holds_child and (is_no_cut or (attempt.reply and attempt.reply.kind is Kind.NXDOMAIN)):
                study.findings.append(
                    finding("not-delegated", "same-servers", zone, server.address, server.name, parent=name_text(above))
                )

    def _is_public(self, study: Study) -> bool:
        """Under a parent that only insiders can reach, a zone may well be private too."""
        inside = Networks(LOOPBACK)
        parents = [split_port(server.address)[0] for server in study.parent_servers]
        hidden_parent = bool(parents) and all(servers.is_private(host) or host in inside for host in parents)
        delegation = self._engine.delegation(study.zone)
        is_routed = delegation is not None and delegation.route in (Route.STUB, Route.FORWARD)
        return not (hidden_parent or is_routed or self._policy.is_private(study.zone))

    async def _zone_at_server(self, server: Address, name: Name) -> Name:
        if name not in self._zones_at_server:
            reply = (await self.prober.ask_somehow(server, ROOT, (name, SOA))).reply
            rrsets = reply.records + reply.authority if reply else ()
            self._zones_at_server[name] = next((rrset.name for rrset in rrsets if rrset.type == SOA), name)
        return self._zones_at_server[name]

    async def _referrals_from_server(self, above: Name, name: Name) -> list[Referral]:
        if not self._server or not is_within(name, above):
            return []
        if name not in self._referrals_at_server:
            reply = (await self.prober.ask_somehow(self._server, above, (name, A), tcp=True)).reply
            self._referrals_at_server[name] = [reply.referral] if reply and reply.referral else []
        return self._referrals_at_server[name]


def _without_false_leads(findings: list[Finding]) -> list[Finding]:
    """In a cycle nobody was asked, and a zone that is not delegated has no referral to look for."""
    codes = {(found.code, found.cause) for found in findings}
    needless = {("unreachable-server", "all")} if ("delegation-cycle", "no-glue") in codes else set()
    needless |= {("not-tested", "serves-child")} if ("not-delegated", "same-servers") in codes else set()
    return [found for found in findings if (found.code, found.cause) not in needless]


async def _find_cycle(start: Referral, referrals_to: ReferralsTo) -> Finding | None:
    graph: dict[Name, list[Need]] = {}
    pending = [start]
    for referral in pending:  # which grows as more zones are found
        needs = graph[referral.zone] = []
        if len(graph) > _MOST_ZONES_EXPLORED or any(s.glue and s.kind is GlueKind.IN_DOMAIN for s in referral.servers):
            needs.append(Need())
            continue
        for server in [s for s in referral.servers if s.kind is not GlueKind.IN_DOMAIN][: limits.SERVERS]:
            # The zones above this one were reached, or its referral would not be here.
            homes = [home for home in await referrals_to(server.name) if not is_within(referral.zone, home.zone)]
            needs.append(Need(tuple(home.zone for home in homes), bool(server.glue)))
            known = {other.zone for other in pending}
            pending += [home for home in homes if home.zone not in known]
    return Cycles(graph).judge(start.zone, graph[start.zone])
