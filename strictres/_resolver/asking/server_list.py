"""The addresses of one zone's servers, best first, and the look-ups that could find more.

This is the SLIST of RFC 1034 section 5.3.2. It only reads the cache, and sends nothing.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Final, NamedTuple

from ..._cache.entries import PUBLIC_ROUTES, Caveat, ChildNs, Delegation, Rank, Route
from ..._findings import kinds
from ..._findings.finding import finding
from ..._protocol import addresses, limits
from ..._protocol.addresses import Address
from ..._protocol.codes import AAAA, DS, HTTPS, A
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import Name, ancestors, parent
from ..._protocol.queries import USUAL_SPEC
from .. import waits
from ..outcome import Failure
from ..state import Lookup, Once
from .attempts import Attempt, Request, ZoneQuestion
from .uplink import Link

ADDRESS_TYPES: Final = {4: A, 6: AAAA}

_TCP_ROUND_TRIPS: Final = 3
_SHARE_FOR_DS: Final = 1 / 3  # some forwarders drop that type, and validation may then find another way
_ASKED_BRIEFLY: Final = 3  # addresses
_FEW, _EXPLORE_EVERY = 4, 97  # addresses; queries


class AddressSearch(NamedTuple):
    """A server whose addresses may be looked up."""

    server: NameServer
    rdtypes: tuple[int, ...]
    optional: bool  # the server has an address already, or has been reported for having none


class ServerList:
    def __init__(self, lookup: Lookup, zone_question: ZoneQuestion) -> None:
        self._lookup, self._zone_question, self._delegation = lookup, zone_question, zone_question.delegation
        self.zone, self.waiting_zones, self.history = (
            zone_question.delegation.referral.zone,
            lookup.waiting_zones,
            lookup.cache.servers,
        )
        self._ready: list[Address] = []
        self._searches: list[AddressSearch] | None = None
        self.names: dict[Address, Name] = {}  # every address so far, and its server
        self.failures: list[Failure] = []  # of look-ups
        self.denied: set[Name] = set()  # servers whose own zones have said that they have no address
        self.last_resorts: set[Address] = set()  # their replies count only once the others have had their time
        self.only_the_child_lists: set[Address] = set()
        self.child_ns: ChildNs | None = None  # what a probe has brought
        self.has_last_resort_reply = False  # one is enough, so no more of them are asked
        self.skips_resolvers = False  # enough of those that are known to be resolvers have been heard
        self._childs_names: set[Name] = set()
        self.timed_out_searches = 0
        self.wrong_family = False

        self._listed = zone_question.delegation.referral.servers
        if len(self._listed) > limits.SERVERS:
            self._listed = _some_of_each_kind(self._listed)
        for server in self._listed:
            self._add(server.name, server.glue or self._remembered_addresses(server.name))
        self._sort()
        if zone_question.zone_just_failed:
            self._ready.sort(key=self.history.has_route)
            self._searches, self._ready = [], self._ready[-_ASKED_BRIEFLY:]

    @property
    def needs_edns(self) -> bool:
        return self._lookup.view.is_signed(self._delegation)

    @property
    def names_forwarders(self) -> bool:
        return self._delegation.route is Route.FORWARD

    @property
    def timeout(self) -> float:
        return self._lookup.policy.settings.timeout

    @property
    def queries_sent(self) -> int:
        """By the whole question."""
        return self._lookup.resolution.budget.queries

    def is_private(self, name: Name) -> bool:
        return self._lookup.policy.is_private(name)

    def deadline_after(self, first: Attempt) -> float:
        """A forwarder has a whole resolution to do, so it gets all the time that the question has left."""
        if self._zone_question.zone_just_failed:
            return first.started + max(waits.BRIEF, 2 * self.history.hedge_delay(first.address))
        usual = first.started + waits.ZONE
        if not self.names_forwarders:
            return usual
        share = _SHARE_FOR_DS if first.question[1] == DS else 1
        return max(usual, first.started + share * (self.timeout - self.time_spent()) - waits.TO_NAME_A_FORWARDER)

    def time_spent(self) -> float:
        return self._lookup.time_spent()

    @property
    def has_guessed_an_alias(self) -> bool:
        """Whether this zone has had its whole time for an earlier link of the chain, and dropped the type there too."""
        return (Once.WAIT_OUT_A_DROPPED_TYPE, self.zone) in self._lookup.resolution.done

    def note_guessed_alias(self) -> None:
        self._lookup.resolution.is_first_time(Once.WAIT_OUT_A_DROPPED_TYPE, self.zone)

    @property
    def links(self) -> list[Link]:
        """Those without which none of these servers can be reached: the whole uplink, and perhaps one family of it."""
        uplink = self._lookup.state.uplink
        return [uplink, only] if (only := uplink.only_family_of(self.names)) else [uplink]

    def delegation_for(self, address: Address) -> Delegation:
        """The one under which a query goes to that address."""
        return self._delegation.as_last_resort() if address in self.last_resorts else self._delegation

    def first_request(self, address: Address) -> Request:
        spec = self.history.spec(address)
        if not spec.edns_size and self.needs_edns:
            spec = USUAL_SPEC
        if self._zone_question.tcp_first:
            spec = spec._replace(tcp=True)
        return Request(address, self._zone_question.question, spec, "first")

    def hedge_delay(self, attempt: Attempt) -> float:
        """How long to wait before asking another server as well."""
        hedge_delay = min(self.history.hedge_delay(attempt.address), waits.ALL_ASKED_WITHIN / len(self.names))
        return hedge_delay * _TCP_ROUND_TRIPS if attempt.spec.tcp else hedge_delay

    def next_address(self) -> Address | None:
        if self.has_last_resort_reply:
            self._ready = [address for address in self._ready if address not in self.last_resorts]
        if self.skips_resolvers:
            self._ready = [address for address in self._ready if not self.history.is_resolver(address)]
        while self._ready:
            address = self._ready.pop()
            if self._lookup.policy.may_query(address, self._delegation.route):
                return address
            self._lookup.report(finding(kinds.FORBIDDEN_ADDRESS, self.zone, address, self.names[address]))
        return None

    def companion(self, first: Address) -> Address | None:
        """Who is asked at the same time, while there are queries to spare: a server that may well be nearer."""
        if not self._ready or self._zone_question.question[1] == HTTPS or not self.has_spare_queries():
            return None  # a browser can do without HTTPS records, and asks for addresses at the same time
        others = [address for address in reversed(self._ready) if self.history.is_new(address)]
        if not self.history.has_round_trip(first) and not others:
            others = self._ready[-1:]
        other = min(others, key=lambda address: self.names[address] == self.names[first], default=None)
        if other is not None:
            self._ready.remove(other)
            self._ready.append(other)
        return other

    def has_spare_queries(self) -> bool:
        return self._delegation.route in PUBLIC_ROUTES and self._lookup.has_spare_queries()

    def cap_failure_ttl(self, until: float) -> None:
        """A failure that rests on what is remembered of a server must not be cached for longer."""
        self._lookup.resolution.cap_failure_ttl(until)

    def last_resort(self) -> Address | None:
        """Root hints that priming did not confirm, or the in-domain glue that a server has in its own delegation.

        That glue is from the one parent that may give it, and it can be right where the server's zone is wrong. Where
        that zone has denied any address, the glue stands in for no failure, and has the rank of its delegation.
        """
        if self._zone_question.zone_just_failed:
            return None
        self._add(b"", self._delegation.spares)
        for server in self._listed:
            if server.name and server.kind is not GlueKind.IN_DOMAIN:
                glue, rank = self._glue_at_home(server.name)
                has_no_other = server.name in self.denied and server.name not in self.names.values()
                self.add(server.name, glue, as_last_resort=not has_no_other or rank < Rank.AUTHORITATIVE)
        return self.next_address()

    def add_childs_servers(self) -> bool:
        """Bring in the servers and addresses that only the zone itself gives. Returns whether there are any.

        They are for when all that the parent lists has failed, and count only while its delegation lives. Where a
        server has no glue, the zone can move without a change there, so the word of a former address is not taken.
        """
        if self._delegation.route is not Route.REFERRAL or self._zone_question.zone_just_failed:
            return False
        child_ns = self.child_ns or self._lookup.cache.delegations.child_ns_under(self._delegation)
        is_current = child_ns is not None and (child_ns.source in self.names or self.has_glueless())
        own = child_ns.servers(self.zone, self._lookup.now())[: limits.SERVERS] if child_ns and is_current else ()
        listed = {server.name for server in self._listed}
        unlisted = tuple([server for server in own if server.name not in listed])
        self._listed += unlisted
        self._childs_names.update(server.name for server in unlisted)
        known = set(self.names)
        for server in (*own, *self._listed):
            self.add(server.name, (*server.glue, *self._remembered_addresses(server.name)), as_last_resort=True)
        self.only_the_child_lists |= self.names.keys() - known
        searches = self._plan_searches([s for s in unlisted if s.kind is not GlueKind.IN_DOMAIN])
        self._pending_searches().extend(searches)
        return self.has_more() or bool(searches)

    def has_more(self) -> bool:
        return bool(self._ready)

    def next_search(self) -> AddressSearch | None:
        searches = self._pending_searches()
        return searches.pop(0) if searches else None

    def needs_search(self) -> bool:
        """Whether the next look-up is of a server that nothing is known of."""
        if not (searches := self._pending_searches()):
            return False
        search = searches[0]
        return not (search.optional or search.server.glue or search.server.kind is GlueKind.IN_DOMAIN)

    def may_search_beside(self, running: int) -> bool:
        """One that has timed out keeps its place, or a zone whose servers lie in dead zones would fail too late."""
        return running + self.timed_out_searches < limits.LOOKUPS_AT_ONCE

    def keep_for_later(self, server: NameServer, rdtypes: tuple[int, ...]) -> None:
        if rdtypes:
            self._pending_searches().append(AddressSearch(server, rdtypes, optional=True))

    def add(self, name: Name, found: Sequence[Address], *, as_last_resort: bool) -> bool:
        """Returns whether there is a new address to ask."""
        new = set(found) - self.names.keys()
        if name in self._childs_names:
            self.only_the_child_lists |= new
        if as_last_resort or name in self._childs_names:
            self.last_resorts |= new
        if added := self._add(name, found):
            self._sort()
        return added

    def has_glueless(self) -> bool:
        """Whether there is a server outside the zone itself for which no address is known."""
        named = set(self.names.values())
        return any(s.kind is not GlueKind.IN_DOMAIN and not s.glue and s.name not in named for s in self._listed)

    def _pending_searches(self) -> list[AddressSearch]:
        if self._searches is None:
            self._searches = self._plan_searches(self._listed)
        return self._searches

    def _plan_searches(self, servers: Sequence[NameServer]) -> list[AddressSearch]:
        """Servers without glue come first, then those whose sibling glue may be stale."""
        if self._delegation.route is not Route.REFERRAL or self.zone in self.waiting_zones:
            return []  # inside a cycle, the outer look-up is the one to try the other names
        rdtypes = tuple(ADDRESS_TYPES[family] for family in self._lookup.policy.families)
        named = set(self.names.values())
        searches = [
            AddressSearch(server, rdtypes, server.name in named and not server.glue)
            for server in servers
            if not (server.glue and server.kind is GlueKind.IN_DOMAIN)
        ]
        # Names in one domain share its fate, so each domain gets a turn before any gets a second.
        turns: Counter[Name] = Counter()
        ranked = []
        for search in sorted(searches, key=self._search_order):
            turns[domain := parent(search.server.name)] += 1
            ranked.append((self._search_order(search)[:3], turns[domain], search))
        return [search for *_, search in sorted(ranked, key=lambda entry: entry[:2])]

    def _search_order(self, search: AddressSearch) -> tuple[bool, bool, bool, int, int]:
        (name, kind, glue), seed = search.server, self._lookup.state.seed
        return kind is GlueKind.IN_DOMAIN, search.optional, bool(glue), self._steps_to(name), zlib.crc32(name, seed)

    def _steps_to(self, name: Name) -> int:
        """How many labels lie between a name and the closest zone whose servers are known."""
        known = self._lookup.cache.delegations.get
        return next((steps for steps, zone in enumerate(ancestors(name)) if known(zone)), len(name))

    def _glue_at_home(self, name: Name) -> tuple[tuple[Address, ...], Rank]:
        home = next(filter(None, map(self._lookup.view.delegation, ancestors(name))))
        servers = home.referral.servers if home.route is Route.REFERRAL else ()
        return next((s.glue for s in servers if s.name == name and s.kind is GlueKind.IN_DOMAIN), ()), home.rank

    def _remembered_addresses(self, name: Name) -> list[Address]:
        resolution, found = self._lookup.resolution, list[Address]()
        for rdtype in (A, AAAA):
            answer = resolution.view.remembered_to_build_on(name, rdtype)
            if answer and answer.caveat is not Caveat.FOR_CD_ONLY:
                found += answer.addresses
                if answer.records and answer.refresh_at <= resolution.started:
                    resolution.view.due[name, rdtype] = None
        return found

    def _add(self, name: Name, found: Sequence[Address]) -> bool:
        if len(found) > limits.ADDRESSES_PER_SERVER and self._delegation.route is Route.REFERRAL:
            found = self._some_of_each_family(found)
        before = len(self._ready)
        for address in found:
            if addresses.family(address) not in self._lookup.policy.families:
                self.wrong_family = True
            elif address not in self.names:
                self.names[address] = name
                if address not in self._zone_question.avoid:
                    self._ready.append(address)
        return len(self._ready) > before

    def _some_of_each_family(self, found: Sequence[Address]) -> list[Address]:
        """Addresses that cannot be used must not crowd out those that can."""
        ordered = sorted(found, key=lambda address: not self._lookup.policy.may_query(address, Route.REFERRAL))
        by_family = ([address for address in ordered if addresses.family(address) == family] for family in (4, 6))
        return [address for same in by_family for address in same[: limits.ADDRESSES_PER_SERVER]]

    def _sort(self) -> None:
        if len(self._ready) < 2:
            return
        rank, zone, seed = self.history.rank, self.zone, self._lookup.state.seed
        # The other addresses of a server would say the same.
        avoided = {self.names.get(address) for address in self._zone_question.avoid}
        self._ready.sort(
            key=lambda address: (
                address in self.last_resorts,
                self.names[address] in avoided,
                rank(address, zone),
                zlib.crc32(address.encode(), seed),
            ),
            reverse=True,
        )
        if len(self._ready) > _FEW and self._lookup.state.queries_sent % _EXPLORE_EVERY == 1:
            # A resolver that never has queries to spare must still find the nearest of many servers.
            self._ready.sort(key=self.history.is_new)


def _some_of_each_kind(servers: Sequence[NameServer]) -> tuple[NameServer, ...]:
    """Those that this host may have no route to must not crowd out the others."""
    kinds = [[server for server in servers if family in map(addresses.family, server.glue)] for family in (4, 6)]
    kinds.append([server for server in servers if not server.glue])
    return tuple({server: None for kind in kinds for server in kind[: limits.SERVERS]})
