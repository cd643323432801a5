"""Work on many names at once, in bounded memory, and show the results in the order of the names."""

import itertools
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

import trio

from .. import _timers
from .._errors import InputError
from .._input.textfile import TextFile
from .._transport.sockets import raise_descriptor_limit
from . import Status
from .terminal import progress_bar, warn

if TYPE_CHECKING:
    from .._input.lists.reader import Entry

Item = TypeVar("Item")
Result = TypeVar("Result")

_READ_AHEAD = 2048  # results that may wait behind a slow one
_FLUSH_EVERY = 0.1  # seconds
DEFAULT_CONCURRENCY = 64
_SOCKETS_PER_NAME = 8  # one for each query in flight, including those for servers' addresses and keys
_RESERVED_DESCRIPTORS = 32


def run_in_order(
    items: Iterable[Item],
    work: Callable[[Item], Awaitable[Result]],
    show: Callable[[Result], Status | None],
    at_once: int,
    *,
    may_block: bool = False,
    read_ahead: int = _READ_AHEAD,
    flush: Callable[[], None] = lambda: sys.stdout.flush(),
    clock: _timers.ListeningClock | None = None,
) -> Status:
    """Returns the highest status that `show` gave. With `may_block`, as for a pipe, items are read in a thread."""
    source, reading, room = iter(items), trio.Lock(), trio.Semaphore(max(read_ahead, at_once))
    numbers, waiting, shown, status = itertools.count(), dict[int, Result](), 0, Status.OK

    async def next_item() -> Item | None:
        if not may_block:
            return next(source, None)
        async with reading:
            return await trio.to_thread.run_sync(next, source, None, abandon_on_cancel=True)

    async def work_through() -> None:
        """A few lasting tasks cost much less than one for each item."""
        nonlocal shown, status
        while True:
            await room.acquire()
            if (item := await next_item()) is None:
                room.release()
                return
            number = next(numbers)
            waiting[number] = await work(item)
            while shown in waiting:
                status = max(status, show(waiting.pop(shown)) or Status.OK)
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
    return status


class ListEntries:
    """The entries of the file that -f names, each with how far into the file it is.

    An error ends them and is kept in `error`, so that what was read before it is still answered.
    """

    def __init__(self, file: TextFile, column: str | None, *, has_types: bool = True) -> None:
        self._file, self._column, self._has_types = file, column, has_types
        self.error: InputError | None = None

    def __iter__(self) -> Iterator[tuple["Entry", int]]:
        from .._input.lists.reader import NameList  # imported here, so that a single look-up starts sooner

        names = NameList(self._file, warn, column=self._column, has_types=self._has_types)
        is_watched = sys.stderr.isatty()
        try:
            for entry in names:  # a compressed file has fewer bytes than characters
                yield entry, min(names.characters_read, self._file.position) if is_watched else 0
        except InputError as error:
            self.error = error


def run_list(
    path: str,
    work: Callable[["Entry"], Awaitable[Result]],
    show: Callable[[Result], Status],
    at_once: int,
    description: str,
    column: str | None,
) -> Status:
    """`run_in_order` for the file that -f names. A bad line is reported with its number, and the rest go on."""

    async def work_on(item: tuple["Entry", int]) -> tuple[Result | InputError, int]:
        entry, position = item
        try:
            return file.error(entry.number, entry.problem) if entry.problem else await work(entry), position
        except InputError as error:
            return file.error(entry.number, error), position

    def show_one(item: tuple[Result | InputError, int]) -> Status:
        result, position = item
        advance(position)
        if not isinstance(result, InputError):
            return show(result)
        warn(str(result))
        return Status.BAD_INPUT

    with TextFile(path) as file, progress_bar(description, file, unit="names") as advance:
        entries = ListEntries(file, column)
        status = run_in_order(entries, work_on, show_one, at_once, may_block=file.size is None)
    if entries.error:
        warn(str(entries.error))
        return max(status, Status.BAD_INPUT)
    return status


def checked_concurrency(wanted: int | None, default: int = DEFAULT_CONCURRENCY) -> int:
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
