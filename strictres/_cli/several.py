"""Work on the questions of one command line together, and print the results in their order."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

import trio

from .._protocol.names import Name
from .._resolver import Question
from . import Status

Result = TypeVar("Result")


async def run_several(
    questions: Sequence[Question],
    look_up: Callable[[Name, int], Awaitable[Result]],
    show: Callable[[Result], Status],
    at_once: int,
) -> Status:
    """Returns the highest status."""
    slots, statuses = trio.Semaphore(at_once), list[Status]()

    async def work(question: Question, turn: trio.Event, shown: trio.Event) -> None:
        report = await look_up(*question)
        slots.release()
        await turn.wait()
        statuses.append(show(report))
        shown.set()

    async with trio.open_nursery() as nursery:
        turn = trio.Event()
        turn.set()
        for question in questions:
            await slots.acquire()
            nursery.start_soon(work, question, turn, turn := trio.Event())
    return max(statuses)
