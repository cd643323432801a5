"""Audit one delegation: the parent's referrals, the cycles behind them, and the child's own servers."""

import functools
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from cachetools import LRUCache

from .._protocol import limits
from .._protocol.addresses import Address, family
from .._protocol.answers import Route
from .._protocol.codes import AA, NS, SOA, A
from .._protocol.findings import Finding, finding, worst_first
from .._protocol.glue import GlueKind, NameServer, Referral
from .._protocol.names import ROOT, Name, is_within, parent
from .._protocol.replies import Kind
from .._protocol.text import listing, name_text
from .._resolver import Attempt, Engine, fault_of
from .cycles import Cycles, Need
from .hosts import Host, Hosts, NoParent, gather
from .parents import WAYS, Parents, ParentServer, Row, difference
from .prober import Prober

_MOST_ZONES_EXPLORED = 32  # in the search for cycles
_MOST_ADDRESSES = limits.SERVERS * limits.ADDRESSES_PER_SERVER

ReferralsTo = Callable[[Name], Awaitable[list[Referral]]]


class CheckReport(NamedTuple):
    zone: str
    parent: str | None
    rows: list[Row]
    findings: list[Finding]
    checked: bool  # whether any server of the parent gave a usable reply


class Checker:
    """Give it a lenient engine. With `server`, it contacts no other host."""

    def __init__(self, engine: Engine, server: Address | None = None) -> None:
        self._policy, self._server = engine.policy, server
        self._prober, self._hosts = Prober(engine), Hosts(engine)
        self._zones_at_server: LRUCache[Name, Name] = LRUCache(1024)
        self._referrals_at_server: LRUCache[Name, list[Referral]] = LRUCache(4096)

    async def check(self, zone: Name) -> CheckReport:
        findings: list[Finding] = []
        try:
            above, addresses = await self._find_parent(zone, findings)
        except NoParent as failure:
            return CheckReport(name_text(zone), None, [], [failure.finding], checked=False)
        servers = await gather(functools.partial(self._ask_parent, above, zone), addresses.items())
        parents = Parents(zone, servers)
        findings += parents.findings()
        untested = [server.address for server in servers if not server.queries]

        if referral := parents.referral:
            referrals_to = functools.partial(self._referrals_from_server, above) if self._server else None
            findings += filter(None, [await _find_cycle(referral, referrals_to or self._hosts.referrals_to)])
        if not self._server and (referral := referral or parents.own_servers(above)):
            findings += await self._check_child(referral, untested)
        if untested:
            findings.append(finding("not-tested", "family", zone, servers=listing(untested)))
        ordered = worst_first(dict.fromkeys(findings))
        return CheckReport(name_text(zone), name_text(above), parents.rows(), ordered, parents.any_answered)

    async def _find_parent(self, zone: Name, findings: list[Finding]) -> tuple[Name, dict[Address, Name]]:
        if self._server:
            return await self._zone_at_server(self._server, parent(zone)), {self._server: b""}
        above = await self._hosts.parent_of(zone)
        addresses, route = await self._hosts.servers_of(above)
        return above, self._screen(above, addresses, route, findings)

    def _screen(
        self, zone: Name, addresses: dict[Address, Name], route: Route, findings: list[Finding]
    ) -> dict[Address, Name]:
        allowed = {}
        for address, name in list(addresses.items())[:_MOST_ADDRESSES]:
            if self._policy.may_query(address, route):
                allowed[address] = name
            else:
                findings.append(finding("unreachable-server", "forbidden", zone, address))
        return allowed

    async def _ask_parent(self, above: Name, zone: Name, server: tuple[Address, Name]) -> ParentServer:
        address, name = server

        async def ask(label: str) -> Attempt:
            if WAYS[label].tcp:
                return await self._prober.ask_somehow(address, above, (zone, NS), tcp=True)
            return await self._prober.ask(address, above, (zone, NS), WAYS[label])

        queries = await gather(ask, WAYS) if family(address) in self._policy.families else []
        tested = any(not query.unroutable for query in queries)
        return ParentServer(name, address, dict(zip(WAYS, queries, strict=True)) if tested else {})

    async def _zone_at_server(self, server: Address, name: Name) -> Name:
        if name not in self._zones_at_server:
            reply = (await self._prober.ask_somehow(server, ROOT, (name, SOA))).reply
            rrsets = reply.records + reply.authority if reply else ()
            self._zones_at_server[name] = next((rrset.name for rrset in rrsets if rrset.type == SOA), name)
        return self._zones_at_server[name]

    async def _referrals_from_server(self, above: Name, name: Name) -> list[Referral]:
        if not self._server or not is_within(name, above):
            return []
        if name not in self._referrals_at_server:
            reply = (await self._prober.ask_somehow(self._server, above, (name, A), tcp=True)).reply
            self._referrals_at_server[name] = [reply.referral] if reply and reply.referral else []
        return self._referrals_at_server[name]

    async def _check_child(self, referral: Referral, untested: list[Address]) -> list[Finding]:
        zone, findings = referral.zone, list[Finding]()
        servers = referral.servers[: limits.SERVERS]
        addresses: dict[Address, Name] = {}
        for server, host in zip(servers, await gather(self._hosts.look_up, [s.name for s in servers]), strict=True):
            findings += _host_findings(zone, server, host)
            addresses |= dict.fromkeys([*server.glue, *host.addresses], server.name)
        wanted = self._screen(zone, addresses, Route.REFERRAL, findings)

        async def ask(address: Address) -> list[Attempt]:
            if family(address) not in self._policy.families:
                return []
            return await gather(functools.partial(self._prober.ask_somehow, address, zone, (zone, NS)), (False, True))

        tested = []
        for address, queries in zip(wanted, await gather(ask, wanted), strict=True):
            if all(query.unroutable for query in queries):
                untested.append(address)
            else:
                tested.append(queries)
                findings += _child_findings(referral, *queries)
        if len(tested) == len(wanted) and not any(_is_authoritative(query) for queries in tested for query in queries):
            replied = any(query.reply for queries in tested for query in queries)
            findings.append(finding("lame-server" if replied else "unreachable-server", "all", zone))
        return findings


def _host_findings(zone: Name, server: NameServer, host: Host) -> list[Finding]:
    findings, name = [], name_text(server.name)
    if host.is_alias:
        findings.append(finding("server-is-alias", "cname", zone, name=name))
    if server.glue and not host.problem and set(server.glue) != set(host.addresses):
        stale = next((address for address in server.glue if address not in host.addresses), None)
        facts = {"name": name, "glue": listing(list(server.glue)), "actual": listing(host.addresses) or "none"}
        findings.append(finding("stale-glue", "differs", zone, stale, **facts))
    if not server.glue and not host.addresses and server.kind is not GlueKind.IN_DOMAIN:
        error = host.problem or "its zone has none"
        findings.append(finding("unreachable-server", "no-address", zone, name=name, error=error))
    return findings


def _is_authoritative(query: Attempt) -> bool:
    is_answer = query.reply is not None and query.reply.kind is Kind.ANSWER
    return is_answer and query.message is not None and bool(query.message.flags & AA)


def _child_findings(referral: Referral, over_udp: Attempt, over_tcp: Attempt) -> list[Finding]:
    zone, queries = referral.zone, (over_udp, over_tcp)
    good = next(filter(_is_authoritative, queries), None)
    if good is None or good.reply is None:
        return [fault_of(over_udp, zone)]
    findings = [fault_of(query, zone) for query in queries if not _is_authoritative(query)]
    if not good.way.edns_size:
        findings.append(finding("no-edns", "rejected", zone, good.address))
    own = frozenset(name_text(rdata.lower()) for rdata in good.reply.records[0].rdatas)
    delegated = frozenset(name_text(server.name) for server in referral.servers)
    if own != delegated:
        findings.append(finding("ns-mismatch", "child", zone, good.address, difference=difference(own, delegated)))
    return findings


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
