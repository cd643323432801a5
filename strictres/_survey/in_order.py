"""Work on many names at once, in bounded memory, and hand on the results in the order of the names."""

import itertools
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

import trio

from .. import _timers
from .._errors import InputError
from .._transport.sockets import raise_descriptor_limit

Item = TypeVar("Item")
Result = TypeVar("Result")

_READ_AHEAD = 2048  # results that may wait behind a slow one
_FLUSH_EVERY = 0.1  # seconds
_SOCKETS_PER_NAME = 8  # one for each query in flight, including those for servers' addresses and keys
_RESERVED_DESCRIPTORS = 32


def work_in_order(
    items: Iterable[Item],
    work: Callable[[Item], Awaitable[Result]],
    show: Callable[[Result], object],
    at_once: int,
    *,
    flush: Callable[[], None],
    may_block: bool = False,
    read_ahead: int = _READ_AHEAD,
    clock: _timers.ListeningClock | None = None,
) -> None:
    """Run an event loop until `show` has had the result of every item.

    With `may_block`, as for a pipe, the items are read in a thread, so that waiting for one holds up no other.
    """
    source, reading, room = iter(items), trio.Lock(), trio.Semaphore(max(read_ahead, at_once))
    numbers, waiting, shown = itertools.count(), dict[int, Result](), 0

    async def next_item() -> Item | None:
        if not may_block:
            return next(source, None)
        async with reading:
            return await trio.to_thread.run_sync(next, source, None, abandon_on_cancel=True)

    async def work_through() -> None:
        """A few lasting tasks cost much less than one for each item."""
        nonlocal shown
        while True:
            await room.acquire()
            if (item := await next_item()) is None:
                room.release()
                return
            number = next(numbers)
            waiting[number] = await work(item)
            while shown in waiting:
                show(waiting.pop(shown))
                shown += 1
                room.release()
            if may_block:  # the writer may be waiting for this answer
                flush()

    async def keep_flushing() -> None:
        while True:
            await trio.sleep(_FLUSH_EVERY)
            flush()

    async def run() -> None:
        async with trio.open_nursery() as background:
            background.start_soon(keep_flushing)
            async with trio.open_nursery() as nursery:
                for _ in range(at_once):
                    nursery.start_soon(work_through)
            background.cancel_scope.cancel()

    _timers.run(run, clock=clock)


def checked_concurrency(wanted: int | None, default: int) -> int:
    """How many names can be in progress at once, after raising the limit on open files as far as is needed.

    The default shrinks to fit the limit. A number that the user gave is an error if it does not fit.
    """
    count = wanted or default
    needed = _RESERVED_DESCRIPTORS + count * _SOCKETS_PER_NAME
    limit = raise_descriptor_limit(needed)
    most = max(1, (limit - _RESERVED_DESCRIPTORS) // _SOCKETS_PER_NAME)
    if wanted and wanted > most:
        raise InputError(
            f"--concurrency {wanted} needs {needed:,} open files, and the limit is {limit:,}; "
            f"give at most {most}, or raise the limit (ulimit -n)"
        )
    return min(count, most)
