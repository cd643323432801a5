"""The addresses of one zone's servers, best first, and the look-ups that could find more. It only reads memory."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Final, NamedTuple

from ..._protocol import addresses, limits
from ..._protocol.addresses import Address
from ..._protocol.answers import PUBLIC_ROUTES, Caveat, Route
from ..._protocol.codes import AAAA, DS, HTTPS, A
from ..._protocol.findings import finding
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import Name, ancestors, parent
from .. import waits
from ..failure import Failure
from ..state import Lookup
from .attempts import USUAL_WAY, WITHOUT_EDNS, Ask, Attempt, Inquiry

ADDRESS_TYPES: Final = {4: A, 6: AAAA}

_TCP_ROUND_TRIPS: Final = 3
_SHARE_FOR_DS: Final = 1 / 3  # some forwarders drop that type, and validation may then find another way
_FEW, _EXPLORE_EVERY = 4, 97  # addresses; queries


class Search(NamedTuple):
    """A server whose addresses may be looked up."""

    server: NameServer
    rdtypes: tuple[int, ...]
    optional: bool  # the server has an address already, or has been reported for having none


class Roster:
    def __init__(self, lookup: Lookup, inquiry: Inquiry) -> None:
        self._lookup, self._inquiry, self._delegation = lookup, inquiry, inquiry.delegation
        self.zone, self.needing, self.servers = inquiry.delegation.referral.zone, lookup.needing, lookup.memory.servers
        self._ready: list[Address] = []
        self._searches: list[Search] | None = None
        self.names: dict[Address, Name] = {}  # every address so far, and its server
        self.failures: list[Failure] = []  # of look-ups
        self.wrong_family = False

        self._listed = inquiry.delegation.referral.servers
        if len(self._listed) > limits.SERVERS:
            self._listed = tuple(sorted(self._listed, key=lambda server: not server.glue)[: limits.SERVERS])
        for server in self._listed:
            self._add(server.name, server.glue or self._remembered_addresses(server.name))
        self._sort()

    @property
    def needs_edns(self) -> bool:
        return self._lookup.policy.expects_signatures(self._delegation)

    @property
    def tells_silences_apart(self) -> bool:
        """A recording of the first strategy replays to the errors that it had."""
        return not self._lookup.policy.classic

    @property
    def names_forwarders(self) -> bool:
        return self._delegation.route is Route.FORWARD and not self._lookup.policy.classic

    @property
    def timeout(self) -> float:
        return self._lookup.policy.settings.timeout

    def deadline_after(self, first: Attempt) -> float:
        """A forwarder has a whole resolution to do, so it gets all the time that the question has left."""
        usual = first.started + waits.ZONE
        if not self.names_forwarders:
            return usual
        share = _SHARE_FOR_DS if first.question[1] == DS else 1
        return max(usual, first.started + share * self.time_left() - waits.TO_NAME_A_FORWARDER)

    def time_left(self) -> float:
        return self._lookup.resolution.started + self.timeout - self._lookup.now()

    def first_ask(self, address: Address) -> Ask:
        way = WITHOUT_EDNS if self.servers.lacks_edns(address) and not self.needs_edns else USUAL_WAY
        return Ask(address, self._inquiry.question, way, "first")

    def patience(self, attempt: Attempt) -> float:
        """How long to wait before asking another server as well."""
        patience = min(self.servers.patience(attempt.address), waits.ALL_ASKED_WITHIN / len(self.names))
        return patience * _TCP_ROUND_TRIPS if attempt.way.tcp else patience

    def next_address(self) -> Address | None:
        while self._ready:
            address = self._ready.pop()
            if self._lookup.policy.may_query(address, self._delegation.route):
                return address
            self._lookup.report(finding("unreachable-server", "forbidden", self.zone, address, self.names[address]))
        return None

    def companion(self, first: Address) -> Address | None:
        """Who is asked at the same time, while there are queries to spare: a server that may well be nearer."""
        if not self._ready or self._inquiry.question[1] == HTTPS or not self.has_spare_queries():
            return None  # a browser can do without HTTPS records, and asks for addresses at the same time
        others = [address for address in reversed(self._ready) if self.servers.is_new(address)]
        if not self.servers.has_round_trip(first) and not others:
            others = self._ready[-1:]
        other = min(others, key=lambda address: self.names[address] == self.names[first], default=None)
        if other is not None:
            self._ready.remove(other)
            self._ready.append(other)
        return other

    def has_spare_queries(self) -> bool:
        return self._delegation.route in PUBLIC_ROUTES and not self._inquiry.asked_last and self._lookup.is_quiet()

    def note_reliance(self, until: float) -> None:
        """A failure that rests on what is remembered of a server must not be held for longer."""
        self._lookup.resolution.note_hold(until)

    def last_resort(self) -> Address | None:
        """Root hints that priming did not confirm, or the in-domain glue that a server has in its own delegation.

        That glue is from the one parent that may give it, and it can be right where the server's zone is wrong.
        """
        self._add(b"", self._delegation.spares)
        for server in self._listed:
            if server.name and server.kind is not GlueKind.IN_DOMAIN:
                self._add(server.name, self._glue_at_home(server.name))
        return self.next_address()

    def has_more(self) -> bool:
        return bool(self._ready)

    def next_search(self) -> Search | None:
        if self._searches is None:
            self._searches = self._plan_searches()
        return self._searches.pop(0) if self._searches else None

    def needs_search(self) -> bool:
        """Whether the next look-up is of a server that nothing is known of."""
        if not self._searches:
            return False
        search = self._searches[0]
        return not (search.optional or search.server.glue or search.server.kind is GlueKind.IN_DOMAIN)

    def may_search_beside(self, running: int) -> bool:
        return running + self._lookup.resolution.failed_lookups < limits.FAILED_LOOKUPS

    def keep_for_later(self, server: NameServer, rdtypes: tuple[int, ...]) -> None:
        if rdtypes and self._searches is not None:
            self._searches.append(Search(server, rdtypes, optional=True))

    def add(self, name: Name, found: Iterable[Address]) -> bool:
        """Returns whether there is a new address to ask."""
        if added := self._add(name, found):
            self._sort()
        return added

    def has_glueless(self) -> bool:
        """Whether there is a server outside the zone itself for which no address is known."""
        named = set(self.names.values())
        return any(s.kind is not GlueKind.IN_DOMAIN and not s.glue and s.name not in named for s in self._listed)

    def _plan_searches(self) -> list[Search]:
        """Servers without glue come first, then those whose sibling glue may be stale."""
        if self._delegation.route is not Route.REFERRAL or self.zone in self.needing:
            return []  # inside a cycle, the outer look-up is the one to try the other names
        rdtypes = tuple(ADDRESS_TYPES[family] for family in self._lookup.policy.families)
        named, seed = set(self.names.values()), self._lookup.resolution.shared.seed
        searches = [
            Search(server, rdtypes, server.name in named and not server.glue)
            for server in self._listed
            if not (server.glue and server.kind is GlueKind.IN_DOMAIN)
        ]

        def order(search: Search) -> tuple[bool, bool, bool, int, int]:
            name, kind, glue = search.server
            return kind is GlueKind.IN_DOMAIN, search.optional, bool(glue), self._steps_to(name), zlib.crc32(name, seed)

        # Names in one domain share its fate, so each domain gets a turn before any gets a second.
        turns: Counter[Name] = Counter()
        ranked = []
        for search in sorted(searches, key=order):
            turns[domain := parent(search.server.name)] += 1
            ranked.append((order(search)[:3], turns[domain], search))
        return [search for *_, search in sorted(ranked, key=lambda entry: entry[:2])]

    def _steps_to(self, name: Name) -> int:
        """How many labels lie between a name and the closest zone whose servers are known."""
        if self._lookup.policy.classic:
            return 0
        known = self._lookup.memory.delegations.get
        return next((steps for steps, zone in enumerate(ancestors(name)) if known(zone)), len(name))

    def _glue_at_home(self, name: Name) -> tuple[Address, ...]:
        home = next(filter(None, map(self._lookup.resolution.delegation, ancestors(name))), None)
        servers = home.referral.servers if home and home.route is Route.REFERRAL else ()
        return next((s.glue for s in servers if s.name == name and s.kind is GlueKind.IN_DOMAIN), ())

    def _remembered_addresses(self, name: Name) -> list[Address]:
        resolution, found = self._lookup.resolution, list[Address]()
        for rdtype in (A, AAAA):
            if (answer := resolution.remembered(name, rdtype)) and answer.caveat is not Caveat.FOR_CD_ONLY:
                found += answer.addresses
                if answer.records and answer.refresh_at <= resolution.started:
                    resolution.due[name, rdtype] = None
        return found

    def _add(self, name: Name, found: Iterable[Address]) -> bool:
        room = limits.ADDRESSES_PER_SERVER if self._delegation.route is Route.REFERRAL else limits.QUERIES
        before = len(self._ready)
        for address in found:
            if addresses.family(address) not in self._lookup.policy.families:
                self.wrong_family = True
            elif address not in self.names and len(self._ready) - before < room:
                self.names[address] = name
                if address not in self._inquiry.avoid:
                    self._ready.append(address)
        return len(self._ready) > before

    def _sort(self) -> None:
        if len(self._ready) < 2:
            return
        rank, zone, seed = self.servers.rank, self.zone, self._lookup.resolution.shared.seed
        # The other addresses of a server would say the same.
        avoided = {self.names.get(address) for address in (*self._inquiry.avoid, self._inquiry.asked_last)}
        self._ready.sort(
            key=lambda address: (
                self.names[address] in avoided,
                rank(address, zone),
                zlib.crc32(address.encode(), seed),
            ),
            reverse=True,
        )
        if len(self._ready) > _FEW and self._lookup.resolution.shared.queries_sent % _EXPLORE_EVERY == 1:
            # A resolver that never has queries to spare must still find the nearest of many servers.
            self._ready.sort(key=self.servers.is_new)
