"""A step of the walk that is in progress. Other questions that need the same reply wait for it (RFC 5452 section 5).

A step may need a server's address, and so wait on other steps. Two questions can thereby come to wait on each other.
Each step therefore lists what it waits on, and nobody joins one that leads back to their own.
"""

from typing import Any

import trio

from .._findings.finding import Finding
from .._protocol.names import Name

# The zone and since when it has had these servers, the question, whether a client's CD bit goes along, and any
# addresses to avoid.
StepKey = tuple[Name, float, tuple[Name, int], bool, tuple[str, ...]]


class OutstandingStep:
    __slots__ = ("_finished", "findings", "outcome", "owner", "question", "waits_on")

    def __init__(self, owner: object, question: tuple[Name, int]) -> None:
        self.owner = owner
        self.question = question  # in full, where the key's name may be minimised
        self.outcome: Any = None  # stays None where there is nothing to share
        self.findings: dict[Finding, None] = {}  # of this step, and not of what its question does beside it
        self.waits_on: list[OutstandingStep] = []
        self._finished: trio.Event | None = None

    def leads_to(self, other: "OutstandingStep | None") -> bool:
        seen, pending = set(), [self]
        while pending and other:
            step = pending.pop()
            if step is other:
                return True
            if step not in seen:
                seen.add(step)
                pending += step.waits_on
        return False

    async def wait(self, waiter: "OutstandingStep | None") -> None:
        if self._finished is None:
            self._finished = trio.Event()
        waits_on = waiter.waits_on if waiter else []
        waits_on.append(self)
        try:
            await self._finished.wait()
        finally:
            waits_on.remove(self)

    @property
    def is_awaited(self) -> bool:
        return self._finished is not None

    def finish(self, outcome: object) -> None:
        self.outcome = outcome
        if self._finished is not None:
            self._finished.set()
