"""What each server has shown of itself: its round trip, its silences, its lack of EDNS, the zones that it fails."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._protocol.addresses import Address, family
from .._protocol.names import Name
from .store import Store

_MEMORY_SECONDS = 900  # then a server is new again, so one that has mended or come closer gets its chance
_ENTRY_BYTES = 600

_FIRST_PATIENCE = 0.1
_LEAST_PATIENCE, _MOST_PATIENCE = 0.05, 0.8

# Ranks are in seconds of round trip. An unknown server beats a slow one, so that the fast ones are found.
_UNKNOWN_RANK = 0.06
_FAMILY_PENALTY = 0.03
_MISS_PENALTY = 0.25
_FAILING_PENALTY = 5.0
_MOST_FAILED_ZONES = 4


@dataclass(slots=True)
class _Server:
    expires: float
    round_trip: float | None = None  # smoothed, with its variation, as in RFC 6298 section 2
    variation: float = 0.0
    misses: int = 0
    last_reply: float = -math.inf
    lacks_edns: bool = False
    fails: tuple[Name, ...] = ()  # the zones for which it was lame or bogus, latest first


class Servers:
    def __init__(self, size: float, now: Callable[[], float]) -> None:
        self._now = now
        self._servers: Store[Address, _Server] = Store(size, lambda _: _ENTRY_BYTES)
        self._family_missed = {4: False, 6: False}  # whether its latest query went unanswered
        self._family_unrouted = {4: False, 6: False}
        self.last_reply = -math.inf  # from any server of the public tree

    @property
    def bytes_used(self) -> float:
        return self._servers.bytes_used

    def rank(self, address: Address, zone: Name) -> float:
        """Lower is better."""
        server = self._known(address)
        if server is None:
            return _UNKNOWN_RANK + _FAMILY_PENALTY * self._family_missed[family(address)]
        round_trip = _UNKNOWN_RANK if server.round_trip is None else server.round_trip
        return round_trip + _MISS_PENALTY * server.misses + _FAILING_PENALTY * (zone in server.fails)

    def patience(self, address: Address) -> float:
        """How long to wait before asking another server as well."""
        server = self._known(address)
        if server is None or server.round_trip is None:
            return _FIRST_PATIENCE
        expected = server.round_trip + max(4 * server.variation, server.round_trip / 4)
        return min(max(expected, _LEAST_PATIENCE), _MOST_PATIENCE)

    def lacks_edns(self, address: Address) -> bool:
        return bool((server := self._known(address)) and server.lacks_edns)

    def replied_within(self, address: Address, seconds: float) -> bool:
        return bool((server := self._known(address)) and server.last_reply >= self._now() - seconds)

    def prefers_ipv6(self) -> bool:
        return self._family_unrouted[4] and not self._family_unrouted[6]

    def note_reply(self, address: Address, round_trip: float | None, *, public: bool) -> None:
        server = self._entry(address)
        server.misses, server.last_reply = 0, self._now()
        self._family_missed[family(address)] = False
        if public:
            self.last_reply = server.last_reply
            self._family_unrouted[family(address)] = False
        if round_trip is None:
            return
        if server.round_trip is None:
            server.round_trip, server.variation = round_trip, round_trip / 2
        else:
            server.variation += (abs(server.round_trip - round_trip) - server.variation) / 4
            server.round_trip += (round_trip - server.round_trip) / 8

    def note_miss(self, address: Address) -> None:
        server = self._entry(address)
        server.misses = min(server.misses + 1, 8)
        self._family_missed[family(address)] = True

    def note_no_route(self, address: Address) -> None:
        self._family_missed[family(address)] = self._family_unrouted[family(address)] = True

    def note_lame(self, address: Address, zone: Name) -> None:
        server = self._entry(address)
        server.fails = (zone, *(other for other in server.fails if other != zone))[:_MOST_FAILED_ZONES]

    def note_bogus(self, address: Address, zone: Name) -> None:
        self.note_lame(address, zone)
        self._entry(address).lacks_edns = False  # without EDNS it could not send signatures

    def note_lack_of_edns(self, address: Address) -> None:
        self._entry(address).lacks_edns = True

    def _known(self, address: Address) -> _Server | None:
        server = self._servers.get(address)
        return server if server and server.expires > self._now() else None

    def _entry(self, address: Address) -> _Server:
        if (server := self._known(address)) is None:
            server = _Server(self._now() + _MEMORY_SECONDS)
            self._servers.put(address, server)
        return server
