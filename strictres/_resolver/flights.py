"""A query in progress, which identical ones wait for.

A flight may need a server's address, and so wait on other flights. Two questions can thereby come to wait on each
other. Each flight therefore lists what it waits on, and nobody joins one that leads back to their own.
"""

from typing import Any

import trio

from .._protocol.names import Name

# The zone, the question, whether a client's CD bit goes along, and any addresses to avoid.
FlightKey = tuple[Name, tuple[Name, int], bool, tuple[str, ...]]


class Flight:
    __slots__ = ("_landed", "outcome", "owner", "question", "waits_on")

    def __init__(self, owner: object, question: tuple[Name, int]) -> None:
        self.owner = owner
        self.question = question  # in full, where the key's name may be minimised
        self.outcome: Any = None  # stays None where there is nothing to share
        self.waits_on: list[Flight] = []
        self._landed: trio.Event | None = None

    def leads_to(self, other: "Flight | None") -> bool:
        seen, pending = set(), [self]
        while pending and other:
            flight = pending.pop()
            if flight is other:
                return True
            if flight not in seen:
                seen.add(flight)
                pending += flight.waits_on
        return False

    async def wait(self, waiter: "Flight | None") -> None:
        if self._landed is None:
            self._landed = trio.Event()
        waits_on = waiter.waits_on if waiter else []
        waits_on.append(self)
        try:
            await self._landed.wait()
        finally:
            waits_on.remove(self)

    @property
    def is_awaited(self) -> bool:
        return self._landed is not None

    def land(self, outcome: object) -> None:
        self.outcome = outcome
        if self._landed is not None:
            self._landed.set()
