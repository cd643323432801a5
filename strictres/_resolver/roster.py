"""The addresses of one zone's servers, best first, and the look-ups that can find more."""

import zlib
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .._protocol import addresses, limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation, Route
from .._protocol.codes import AAAA, A
from .._protocol.findings import finding
from .._protocol.glue import GlueKind, NameServer
from .._protocol.names import Name, ancestors, parent
from .._protocol.replies import Kind
from .._protocol.text import listing, name_text
from .state import Failure, Lookup, over_limit

ADDRESS_TYPES = {4: A, 6: AAAA}


class Search(NamedTuple):
    """A server whose addresses may be looked up."""

    server: NameServer
    rdtypes: tuple[int, ...]
    optional: bool  # the server has an address already, or has been reported for having none


class Roster:
    def __init__(self, lookup: Lookup, delegation: Delegation, avoid: Collection[Address] = ()) -> None:
        self._lookup, self._delegation, self._avoid = lookup, delegation, avoid
        self._shared = lookup.resolution.shared
        self._ready: list[Address] = []
        self._searches: list[Search] | None = None
        self.names: dict[Address, Name] = {}  # every address so far, and its server
        self.failures: list[Failure] = []  # of look-ups
        self.wrong_family = False

        self._servers = delegation.referral.servers
        if len(self._servers) > limits.SERVERS:
            self._servers = tuple(sorted(self._servers, key=lambda server: not server.glue)[: limits.SERVERS])
        for server in self._servers:
            self._add(server.name, server.glue or self._cached_addresses(server.name))
        self._sort()

    def next_address(self) -> Address | None:
        while self._ready:
            address = self._ready.pop()
            if self._shared.policy.may_query(address, self._delegation.route):
                return address
            self._lookup.report(finding("unreachable-server", "forbidden", self._delegation.zone, address))
        return None

    def last_resort(self) -> Address | None:
        """Root hints that priming did not confirm, or the in-domain glue that a server has in its own delegation.

        That glue is from the one parent that may give it, and it can be right where the server's zone is wrong.
        """
        self._add(b"", self._delegation.spares)
        for server in self._servers:
            if server.name and server.kind is not GlueKind.IN_DOMAIN:
                self._add(server.name, self._glue_at_home(server.name))
        return self.next_address()

    def next_search(self) -> Search | None:
        if self._searches is None:
            self._searches = self._plan_searches()
        return self._searches.pop(0) if self._searches else None

    def glueless(self) -> list[NameServer]:
        """The servers outside the zone itself for which no address is known."""
        named = set(self.names.values())
        return [s for s in self._servers if s.kind is not GlueKind.IN_DOMAIN and not s.glue and s.name not in named]

    async def search(self, search: Search) -> None:
        """Look up a server, one address family at a time, until it yields a new address."""
        resolution = self._lookup.resolution
        server, rdtypes, found = search
        if self._shared.cache.servers.prefers_ipv6():
            rdtypes = rdtypes[::-1]
        queries, failed_lookups = resolution.queries, resolution.failed_lookups
        problem, failure = "it has no A or AAAA record", None
        for position, rdtype in enumerate(rdtypes, 1):
            try:
                answer = await self._look_up(server, rdtype)
            except Failure as error:
                problem, failure = error.finding.code, error
                if error.finding.code == "lame-server":  # some servers fail for one type only
                    continue
                break
            found = found or answer.kind is Kind.ANSWER
            if answer.kind is Kind.NXDOMAIN:
                problem = "the name does not exist"
                self._keep_for_later(server, rdtypes[position:])  # some servers say this for just one type
                break
            if self._add(server.name, addresses_in(answer)):
                self._sort()
                resolution.dead_ends.clear()
                self._keep_for_later(server, rdtypes[position:])
                return

        if server.kind is GlueKind.IN_DOMAIN:
            return  # its missing glue has been reported, and says more
        if failure:
            self.failures.append(failure)
        if not found and not (failure and (failure.ring or failure.finding.code == "limit-exceeded")):
            # Only the innermost failure counts, and only one that cost a query.
            if resolution.queries > queries and resolution.failed_lookups == failed_lookups:
                resolution.failed_lookups += 1
            if not server.glue:
                facts = {"name": name_text(server.name), "error": problem}
                self._lookup.report(finding("unreachable-server", "no-address", self._delegation.zone, None, **facts))

    def _keep_for_later(self, server: NameServer, rdtypes: tuple[int, ...]) -> None:
        if rdtypes and self._searches is not None:
            self._searches.append(Search(server, rdtypes, optional=True))

    async def _look_up(self, server: NameServer, rdtype: int) -> Answer:
        lookup, zone = self._lookup, self._delegation.zone
        resolution = lookup.resolution
        if len(lookup.needing) >= limits.NESTED_LOOKUPS:
            raise over_limit("nested-lookups", lookup.needing[0], limits.NESTED_LOOKUPS)
        if resolution.failed_lookups >= limits.FAILED_LOOKUPS:
            raise over_limit("failed-lookups", zone, limits.FAILED_LOOKUPS)
        if resolution.lookups >= limits.LOOKUPS:
            raise over_limit("lookups", zone, limits.LOOKUPS)
        resolution.lookups += 1

        tracer = lookup.tracer and lookup.tracer.nested()
        if tracer:
            tracer.lookup(server.name, rdtype, "server", zone)
        # An address is not validated: a forged one can only lead to data that will be.
        nested = Lookup(resolution, tracer, False, (*lookup.needing, zone), lookup.flight)
        chain = await resolution.follow(nested, server.name, rdtype)
        if len(chain) > 1:
            lookup.report(finding("server-is-alias", "cname", zone, name=name_text(server.name)))
        glue = [address for address in server.glue if ADDRESS_TYPES[addresses.family(address)] == rdtype]
        actual = addresses_in(chain[-1])
        if stale := [address for address in glue if address not in actual]:
            facts = {"name": name_text(server.name), "glue": listing(glue), "actual": listing(actual) or "none"}
            lookup.report(finding("stale-glue", "differs", zone, stale[0], **facts))
        return chain[-1]

    def _plan_searches(self) -> list[Search]:
        """Servers without glue come first, then those whose sibling glue may be stale."""
        if self._delegation.route is not Route.REFERRAL or self._delegation.zone in self._lookup.needing:
            return []  # inside a cycle, the outer look-up is the one to try the other names
        rdtypes = tuple(ADDRESS_TYPES[family] for family in self._shared.policy.families)
        named = set(self.names.values())
        searches = [
            Search(server, rdtypes, server.name in named and not server.glue)
            for server in self._servers
            if not (server.glue and server.kind is GlueKind.IN_DOMAIN)
        ]

        def order(search: Search) -> tuple[bool, bool, bool, int]:
            name, kind, glue = search.server
            return kind is GlueKind.IN_DOMAIN, search.optional, bool(glue), zlib.crc32(name, self._shared.seed)

        # Names in one domain share its fate, so each domain gets a turn before any gets a second.
        turns: Counter[Name] = Counter()
        ranked = []
        for search in sorted(searches, key=order):
            turns[domain := parent(search.server.name)] += 1
            ranked.append((order(search)[:3], turns[domain], search))
        return [search for *_, search in sorted(ranked, key=lambda entry: entry[:2])]

    def _glue_at_home(self, name: Name) -> tuple[Address, ...]:
        home = next(filter(None, map(self._lookup.resolution.delegation, ancestors(name))), None)
        servers = home.referral.servers if home else ()
        return next((s.glue for s in servers if s.name == name and s.kind is GlueKind.IN_DOMAIN), ())

    def _cached_addresses(self, name: Name) -> list[Address]:
        answers = (self._shared.cache.answer(name, rdtype) for rdtype in (A, AAAA))
        return [address for answer in answers if answer for address in addresses_in(answer)]

    def _add(self, name: Name, found: Iterable[Address]) -> bool:
        room = limits.ADDRESSES_PER_SERVER if self._delegation.route is Route.REFERRAL else limits.QUERIES
        before = len(self._ready)
        for address in found:
            if addresses.family(address) not in self._shared.policy.families:
                self.wrong_family = True
            elif address not in self.names and len(self._ready) - before < room:
                self.names[address] = name
                if address not in self._avoid:
                    self._ready.append(address)
        return len(self._ready) > before

    def _sort(self) -> None:
        if len(self._ready) < 2:
            return
        rank, zone, seed = self._shared.cache.servers.rank, self._delegation.zone, self._shared.seed
        avoided = {self.names.get(address) for address in self._avoid}  # their other addresses would say the same
        self._ready.sort(
            key=lambda address: (
                self.names[address] in avoided,
                rank(address, zone),
                zlib.crc32(address.encode(), seed),
            ),
            reverse=True,
        )


def addresses_in(answer: Answer) -> list[Address]:
    return list(map(addresses.from_rdata, answer.records[0].rdatas)) if answer.kind is Kind.ANSWER else []
