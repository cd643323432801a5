"""Where further addresses of a zone's servers can come from, once those in hand have run out. In order of trust:

1. A *search*: the look-up of a server's name, by a walk of its own. `glueless.py` carries it out. That is the normal
   way for a server without glue, and it also shows whether sibling glue was stale.
2. The glue that a server has in its own delegation, and root hints that priming did not confirm.
3. The servers that only the zone itself lists, in its own NS set.

The second is brought in once every other address is late or has failed, and the third only once they are all overdue.
Except for the hints, both are last resorts: their replies are held back until the real servers have had their time.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Final, NamedTuple

from ..._cache.entries import ChildNs, Rank, Route
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.codes import AAAA, A
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import Name, ancestors, parent
from ..outcome import Failure
from .server_list import ServerList

ADDRESS_TYPES: Final = {4: A, 6: AAAA}


class AddressSearch(NamedTuple):
    """A server whose addresses may be looked up."""

    server: NameServer
    rdtypes: tuple[int, ...]
    is_optional: bool  # the server has an address already, or has been reported for having none

    @property
    def is_urgent(self) -> bool:
        """Whether nothing is known of the server yet, so that it is a better hope than a retry of one that failed."""
        return not (self.is_optional or self.server.glue or self.server.kind is GlueKind.IN_DOMAIN)


class MoreAddresses:
    def __init__(self, servers: ServerList) -> None:
        self.servers, self._lookup = servers, servers.lookup
        # Hints and the user's settings give addresses, and no names that could be looked up.
        self._is_delegated = servers.delegation.route is Route.REFERRAL and servers.query_policy.finds_more_servers
        self._pending: list[AddressSearch] | None = None
        self._childs_names: set[Name] = set()
        self.running: list[AddressSearch] = []
        self.failures: list[Failure] = []  # of the searches
        self.timed_out = 0  # how many of those
        self.denied: set[Name] = set()  # servers whose own zones have said that they have no address
        self.child_ns: ChildNs | None = None  # what a probe has brought

    # Searches.

    @property
    def pending(self) -> list[AddressSearch]:
        """The searches that have not been started, best first. They are ordered only once one is needed."""
        if self._pending is None:
            self._pending = self._ordered_searches(self.servers.listed)
        return self._pending

    @property
    def has_urgent_search(self) -> bool:
        return any(search.is_urgent for search in self.pending[:1])

    @property
    def has_room(self) -> bool:
        """A search that has timed out still counts, or a zone whose servers lie in dead zones would fail too late."""
        return len(self.running) + self.timed_out < limits.LOOKUPS_AT_ONCE

    def keep_for_later(self, server: NameServer, rdtypes: tuple[int, ...]) -> None:
        if rdtypes:
            self.pending.append(AddressSearch(server, rdtypes, is_optional=True))

    def add_found(self, name: Name, found: Sequence[Address], *, as_last_resort: bool) -> bool:
        """Returns whether there is a new address to ask."""
        if name not in self._childs_names:
            return self.servers.add(name, found, as_last_resort=as_last_resort)
        return self._add_on_the_childs_word(name, found)

    def _ordered_searches(self, listed: Sequence[NameServer]) -> list[AddressSearch]:
        """Servers without glue come first, then those whose sibling glue may be stale."""
        if not self._is_delegated or self.servers.zone in self._lookup.waiting_zones:
            return []  # inside a cycle, the outer look-up is the one to try the other names
        rdtypes = tuple([ADDRESS_TYPES[family] for family in self._lookup.policy.families])
        named = set(self.servers.names.values())
        searches = [
            AddressSearch(server, rdtypes, server.name in named and not server.glue)
            for server in listed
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
        return kind is GlueKind.IN_DOMAIN, search.is_optional, bool(glue), self._steps_to(name), zlib.crc32(name, seed)

    def _steps_to(self, name: Name) -> int:
        """How many labels lie between a name and the closest zone whose servers are known. Fewer are quicker."""
        known = self._lookup.cache.delegations.get
        return next((steps for steps, zone in enumerate(ancestors(name)) if known(zone)), len(name))

    # Last resorts.

    def add_glue_from_elsewhere(self) -> None:
        """Bring in the spare root hints, and the in-domain glue that each server has in its own delegation.

        That glue is from the one parent that may give it, and it can be right where the server's zone is wrong. If that
        zone says that the server has no address at all, nothing has failed. The glue is then no last resort, and keeps
        the rank of its delegation.
        """
        servers = self.servers
        if not servers.query_policy.finds_more_servers:
            return
        servers.add(b"", servers.delegation.spares)
        for server in servers.listed:
            if server.name and server.kind is not GlueKind.IN_DOMAIN:
                glue, rank = self._glue_at_home(server.name)
                has_no_other = server.name in self.denied and server.name not in servers.names.values()
                self.add_found(server.name, glue, as_last_resort=not has_no_other or rank < Rank.AUTHORITATIVE)

    def _glue_at_home(self, name: Name) -> tuple[tuple[Address, ...], Rank]:
        home = next(filter(None, map(self._lookup.view.delegation, ancestors(name))))
        listed = home.referral.servers if home.route is Route.REFERRAL else ()
        return next((s.glue for s in listed if s.name == name and s.kind is GlueKind.IN_DOMAIN), ()), home.rank

    def add_childs_servers(self) -> bool:
        """Bring in the servers and addresses that only the zone itself gives. Returns whether there are any."""
        servers = self.servers
        if not self._is_delegated:
            return False
        own, listed = self._childs_own_list(), {server.name for server in servers.listed}
        unlisted = tuple([server for server in own if server.name not in listed])
        servers.listed += unlisted
        self._childs_names.update([server.name for server in unlisted])
        for server in (*own, *servers.listed):
            self._add_on_the_childs_word(server.name, (*server.glue, *servers.cached_addresses(server.name)))
        searches = self._ordered_searches([server for server in unlisted if server.kind is not GlueKind.IN_DOMAIN])
        self.pending.extend(searches)
        return servers.has_more or bool(searches)

    def _childs_own_list(self) -> tuple[NameServer, ...]:
        """It counts only while the parent's delegation lives, so a former owner cannot hold on to the zone with it.

        Where a server has no glue, the zone can move with no change at the parent. So the list must also have come from
        an address that is still the zone's, if that can be told.
        """
        servers = self.servers
        child_ns = self.child_ns or self._lookup.cache.delegations.child_ns_under(servers.delegation)
        if child_ns is None or not (child_ns.source in servers.names or servers.has_glueless):
            return ()
        return child_ns.servers(servers.zone, self._lookup.now())[: limits.SERVERS]

    def _add_on_the_childs_word(self, name: Name, found: Sequence[Address]) -> bool:
        for address in set(found) - self.servers.names.keys():
            self.servers.state(address).only_the_child_lists_it = True
        return self.servers.add(name, found, as_last_resort=True)
