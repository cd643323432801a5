"""A transport with no sockets, for the demo, for replays and for tests."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import trio

from .._protocol.addresses import Address
from . import Exchange

# What comes back, and how many seconds after the query.
Arrival = tuple[float, bytes | OSError]
Responder = Callable[[Address, bytes, bool], Iterable[Arrival]]


class MemoryTransport:
    def __init__(self, respond: Responder) -> None:
        self._respond = respond

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        return _Arrivals(self._respond(address, query, tcp))


class _Arrivals:
    def __init__(self, arrivals: Iterable[Arrival]) -> None:
        self._sent = trio.current_time()
        self._arrivals = deque(arrivals)

    def take(self) -> bytes | None:
        if trio.current_time() < self._next_arrival():
            return None
        _, message = self._arrivals.popleft()
        if isinstance(message, OSError):
            raise message
        return message

    async def wait(self) -> None:
        await trio.sleep_until(self._next_arrival())

    def close(self) -> None:
        self._arrivals.clear()

    def _next_arrival(self) -> float:
        return self._sent + self._arrivals[0][0] if self._arrivals else math.inf
