"""Find every server of a zone, those that only the zone itself lists included, and visit each address."""

import trio

from .._policy import Policy
from .._protocol import limits
from .._protocol.addresses import Address, family, from_rdata
from .._protocol.answers import Route
from .._protocol.codes import AAAA, A
from .._protocol.glue import GlueKind, NameServer, Referral
from .._protocol.names import Name, is_within
from .._protocol.replies import Kind
from .._resolver import Question
from .gather import gather
from .hosts import Host, Hosts
from .prober import Prober
from .visit import Visit, is_authoritative

MOST_ADDRESSES = limits.SERVERS * limits.ADDRESSES_PER_SERVER


class Survey:
    """Call `add` with each referral as it comes. It is complete when the nursery's tasks have ended."""

    def __init__(
        self, zone: Name, question: Question | None, policy: Policy, prober: Prober, hosts: Hosts, nursery: trio.Nursery
    ) -> None:
        self.zone, self._question = zone, question
        self._policy, self._prober, self._hosts, self._nursery = policy, prober, hosts, nursery
        self._route = policy.routes[zone].route if zone in policy.routes else Route.REFERRAL
        self.delegated: dict[Name, NameServer] = {}
        self.hosts: dict[Name, Host] = {}  # what their own zones say, as far as that could be learned
        self.visits: dict[Address, Visit] = {}
        self.forbidden: dict[Address, Name] = {}
        self._looked_up: set[Name] = set()

    @property
    def names(self) -> list[Name]:
        return sorted(self.delegated.keys() | self._looked_up)

    def addresses_of(self, name: Name) -> list[Address]:
        glue = self.delegated[name].glue if name in self.delegated else ()
        return list(dict.fromkeys([*glue, *(self.hosts[name].addresses if name in self.hosts else ())]))

    def add(self, referral: Referral) -> None:
        for server in referral.servers[: limits.SERVERS]:
            known = self.delegated.get(server.name, server)
            self.delegated[server.name] = server._replace(glue=tuple(dict.fromkeys(known.glue + server.glue)))
            for address in server.glue:
                self._visit(server.name, address)
            if server.name and server.kind is not GlueKind.IN_DOMAIN:
                self._look_up(server.name, None)

    def _visit(self, name: Name, address: Address) -> None:
        if address in self.visits or len(self.visits) >= MOST_ADDRESSES:
            return
        if not self._policy.may_query(address, self._route):
            self.forbidden[address] = name
            return
        self.visits[address] = visit = Visit(self.zone, name, address, self._question)
        if family(address) in self._policy.families:
            self._nursery.start_soon(visit.run, self._prober, self._on_servers)

    async def _on_servers(self, visit: Visit) -> None:
        own = visit.records("NS")
        for name in [*self.delegated, *map(bytes.lower, own.rdatas if own else ())]:
            if name and self._route is Route.REFERRAL:
                self._look_up(name, visit)

    def _look_up(self, name: Name, visit: Visit | None) -> None:
        async def look_up() -> None:
            host = await self._ask_for(name, visit) if visit and is_within(name, self.zone) else None
            self.hosts[name] = host = host or await self._hosts.look_up(name)
            for address in host.addresses[: limits.ADDRESSES_PER_SERVER]:
                self._visit(name, address)

        if name not in self._looked_up and len(self._looked_up) < 2 * limits.SERVERS:
            self._looked_up.add(name)
            self._nursery.start_soon(look_up)

    async def _ask_for(self, name: Name, visit: Visit) -> Host | None:
        """At a server of the zone, which may not be delegated yet. None where that leads elsewhere."""
        attempts = await gather(
            lambda rdtype: self._prober.ask_whole(visit.address, self.zone, (name, rdtype), visit.way), (A, AAAA)
        )
        replies = [attempt.reply for attempt in attempts if attempt.reply]
        if any(reply.kind in (Kind.ALIAS, Kind.REFERRAL) for reply in replies):
            return None
        rdatas = [rdata for reply in replies if reply.kind is Kind.ANSWER for rdata in reply.records[0].rdatas]
        failures = [attempt for attempt in attempts if not is_authoritative(attempt)]
        return Host(
            list(map(from_rdata, rdatas)),
            failure=visit.finding("lame-server", "not-authoritative") if failures else None,
        )
