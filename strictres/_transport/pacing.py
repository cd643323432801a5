"""A limit on the queries a second to any one server, which falls for a server that cannot take that many.

Waiting for a turn must never look like a slow server. An audit's probe awaits `turn` before its timer starts. The
resolver sends from under many timers, some of them shared between questions. So where one of its queries is too early,
the whole process sleeps, and the clock that all those timers read stands still meanwhile.

A server is taken to be limiting its rate if it drops or truncates a query, and then answers the very same one in full.
A server that is dead, or that always fails one kind of query, never does that, and so does not slow the job down. A
path that loses packets does, so drops count only where they reach about one query in four.
"""

import functools
import math
import time
from collections.abc import Callable

import trio
from cachetools import LRUCache

from .._protocol.addresses import Address
from .._protocol.queries import is_truncated
from .._timers import ListeningClock
from . import Exchange, Transport

_BURST = 4  # queries that may leave ahead of their turn
_LEAST_RATE = 2.0
_WORTH_TELLING = 0.75  # of the rate that it was last lowered to
_DOUBLES_IN = 60.0  # seconds in which a lowered rate recovers to twice as much
_LOST_AFTER = 0.3  # seconds; a query that is repeated sooner may only be another question's
# Signs of limiting add up, and fade with each full reply. No path truncates a query by chance, so that weighs more.
_TRUNCATED, _DROPPED, _FADING, _ENOUGH_SIGNS = 1.0, 0.28, 0.97, 2.5
_MOST_SERVERS, _MOST_QUERIES = 20_000, 4096
_HEADER, _AFTER_THE_NAME = 12, 14  # bytes; the type, the class, and an OPT record up to its options


class _Pace:
    """What one server gets. Its times are real ones."""

    def __init__(self, on_slowing: Callable[[float], None]) -> None:
        self.next_turn, self._on_slowing = 0.0, on_slowing
        self._lowered_to, self._lowered_at, self._signs = math.inf, -math.inf, 0.0
        self._last_sent, self._recent = 0.0, 0.0  # a count that decays in a second, and so is the rate

    def note_query(self, now: float, limit: float) -> None:
        doublings = min((now - self._lowered_at) / _DOUBLES_IN, 64)
        self.next_turn = max(self.next_turn, now) + 1 / min(limit, self._lowered_to * 2**doublings)
        self._last_sent, self._recent = now, self._recent * math.exp(self._last_sent - now) + 1

    def note_full_reply(self, in_vain: "_Watched | None") -> None:
        """`in_vain` is the same query, where it had been sent before and was dropped or truncated."""
        self._signs *= _FADING
        if in_vain and in_vain.sent > self._lowered_at:  # or else it says nothing of the present rate
            self._signs += _TRUNCATED if in_vain.is_truncated else _DROPPED
        if self._signs >= _ENOUGH_SIGNS:
            before, self._lowered_to = self._lowered_to, max(_LEAST_RATE, self._recent / 2)
            self._lowered_at, self._signs = time.monotonic(), 0.0
            if self._lowered_to < _WORTH_TELLING * before:
                self._on_slowing(self._lowered_to)


class Pacer:
    """A transport. It must run under its own `clock`."""

    def __init__(self, transport: Transport, limit: float, on_slowing: Callable[[Address, float], None]) -> None:
        """`on_slowing` is told the server and its new rate."""
        self._transport, self.limit, self.clock = transport, limit, ListeningClock()
        self._on_slowing = on_slowing
        self._paces: LRUCache[Address, _Pace] = LRUCache(_MOST_SERVERS)
        self._latest: LRUCache[tuple[Address, bytes], _Watched] = LRUCache(_MOST_QUERIES)

    async def turn(self, address: Address) -> None:
        """Returns when a query can be sent at once."""
        while (wait := self._pace(address).next_turn - time.monotonic()) > 0:
            await trio.sleep(wait)

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        pace = self._pace(address)
        if (wait := pace.next_turn - _BURST / self.limit - time.monotonic()) > 0:
            self.clock.stand_still(wait)
        pace.note_query(time.monotonic(), self.limit)
        exchange = self._transport.send(address, query, tcp)
        if tcp:
            return exchange
        key = address, query[_HEADER : query.index(0, _HEADER) + _AFTER_THE_NAME]
        self._latest[key] = watched = _Watched(exchange, pace, self._latest.get(key))
        return watched

    def forget_losses(self) -> None:
        """After an outage on this side. What is then sent again is no sign of any server's limit."""
        self._latest.clear()

    def _pace(self, address: Address) -> _Pace:
        if address not in self._paces:
            self._paces[address] = _Pace(functools.partial(self._on_slowing, address))
        return self._paces[address]


class _Watched:
    """A query over UDP, which tells the server's pace what became of it."""

    def __init__(self, exchange: Exchange, pace: _Pace, earlier: "_Watched | None") -> None:
        self._exchange, self._pace, self.sent = exchange, pace, time.monotonic()
        self._is_answered = self.is_truncated = False
        self._earlier = earlier if earlier and earlier._seems_lost() else None
        if earlier:
            earlier._earlier = None  # or a dead server's queries would form an endless chain
        self._first: bytes | OSError | None
        try:
            self._first = exchange.take()  # which sends it now, and not in a burst with later ones
        except OSError as error:
            self._first = error

    def take(self) -> bytes | None:
        first, self._first = self._first, None
        if isinstance(first, OSError):
            raise first
        message = self._exchange.take() if first is None else first
        if message and len(message) >= _HEADER:
            self.is_truncated = is_truncated(message)
            self._is_answered = not self.is_truncated
            if self._is_answered:
                earlier = self._earlier
                self._pace.note_full_reply(earlier if earlier and earlier._seems_lost() else None)
        return message

    async def wait(self) -> None:
        await (self._exchange.wait() if self._first is None else trio.lowlevel.checkpoint())

    def close(self) -> None:
        self._exchange.close()

    def _seems_lost(self) -> bool:
        return not self._is_answered and (self.is_truncated or time.monotonic() - self.sent > _LOST_AFTER)
