"""Limit the resolutions in flight, with a short, fair queue for the queries that go over the limit."""

from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import trio

MAX_WAITING = 4096
LONGEST_WAIT = 3.0  # seconds; that leaves time to resolve before a stub gives up
_SWEEP = 0.1


class _Waiter(NamedTuple):
    deadline: float
    start: Callable[[], None]
    give_up: Callable[[], None]


class Admission:
    """Clients take turns, so one client's burst delays only its own queries."""

    def __init__(self, nursery: trio.Nursery, now: Callable[[], float]) -> None:
        """`now` is the real time. A client's patience runs out however busy we are, unlike our own time-outs."""
        self._nursery, self._now = nursery, now
        self._by_client: Counter[str] = Counter()
        self._queues: dict[str, deque[_Waiter]] = {}  # the next to be served comes first
        self._is_sweeping = False
        self.limit = self.client_limit = 0
        self.in_flight = self.waiting = 0

    def take(self, client: str) -> bool:
        """Take a slot if one is free. Give it back with `release`."""
        if self.in_flight >= self.limit or self._by_client[client] >= self.client_limit:
            return False
        self._by_client[client] += 1
        self.in_flight += 1
        return True

    def release(self, client: str) -> None:
        self.in_flight -= 1
        if left := self._by_client.pop(client) - 1:
            self._by_client[client] = left
        if self.waiting:
            self._serve()

    def wait(self, client: str, start: Callable[[], None], give_up: Callable[[], None]) -> None:
        """Queue a query. Either `start` is called with a slot already taken for it, or `give_up` is."""
        if self.waiting >= MAX_WAITING and not self._make_room_for(client):
            give_up()
            return
        self._queues.setdefault(client, deque()).append(_Waiter(self._now() + LONGEST_WAIT, start, give_up))
        self.waiting += 1
        if not self._is_sweeping:
            self._is_sweeping = True
            self._nursery.start_soon(self._sweep)

    def _serve(self) -> None:
        while self.in_flight < self.limit and (client := next(filter(self.take, self._queues), None)) is not None:
            waiter = self._pop(client)
            if client in self._queues:
                self._queues[client] = self._queues.pop(client)
            waiter.start()

    def _make_room_for(self, client: str) -> bool:
        """Drop a query from the longest queue, if this client has less than its share of the places."""
        if len(self._queues.get(client, ())) + 1 >= self.waiting / len(self._queues):
            return False
        self._pop(max(self._queues, key=lambda other: len(self._queues[other]))).give_up()
        return True

    def _pop(self, client: str) -> _Waiter:
        waiter = self._queues[client].popleft()
        self.waiting -= 1
        if not self._queues[client]:
            del self._queues[client]
        return waiter

    async def _sweep(self) -> None:
        """Give up on the queries that have waited too long."""
        while self.waiting:
            await trio.sleep(_SWEEP)
            self._serve()  # a reload may have raised the caps
            now = self._now()
            for client, queue in list(self._queues.items()):
                while queue and queue[0].deadline <= now:
                    self._pop(client).give_up()
        self._is_sweeping = False
