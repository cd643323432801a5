"""Work through a list concurrently, in bounded memory, and print the results in the list's order."""

from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import trio

from .._errors import InputError
from .._input.textfile import TextFile
from . import Status
from .terminal import progress_bar, warn

if TYPE_CHECKING:
    from .._input.lists.reader import Entry

_READ_AHEAD = 2048  # results that may wait behind a slow one

# Does the work for one line, and returns a function that prints the result and gives its status.
Job = Callable[["Entry"], Awaitable[Callable[[], Status]]]


@dataclass
class _Item:
    number: int
    end: int  # about where it ends in the file
    done: trio.Event = field(default_factory=trio.Event)
    show: Callable[[], Status] = lambda: Status.OK


async def run_batch(
    path: str,
    job: Job,
    at_once: int,
    description: str,
    column: str | None = None,
    *,
    has_types: bool = True,
    on_bad_line: Callable[[], None] = lambda: None,
) -> Status:
    """Returns the highest status. A bad line is reported with its number, and the rest go on."""
    from .._input.lists.reader import NameList  # here, so that a single name does not pay for it

    status, slots = Status.OK, trio.Semaphore(at_once)
    send, receive = trio.open_memory_channel[_Item](max(_READ_AHEAD, at_once))

    def refuse(item: _Item, error: InputError) -> None:
        def show() -> Status:
            warn(str(error))
            if item.number:
                on_bad_line()
            return Status.BAD_INPUT

        item.show = show

    async def work(item: _Item, entry: "Entry") -> None:
        try:
            if entry.problem:
                raise InputError(entry.problem)
            item.show = await job(entry)
        except InputError as error:
            refuse(item, file.error(item.number, error))
        slots.release()
        item.done.set()

    async def read() -> None:
        names = NameList(file, warn, column=column, has_types=has_types)
        entries = iter(names)
        with send:
            try:
                while entry := await _next_entry(entries, may_block=file.size is None):
                    await send.send(item := _Item(entry.number, names.characters_read))
                    await slots.acquire()
                    nursery.start_soon(work, item, entry)
            except InputError as error:  # the rest cannot be read, but what was read is still answered
                refuse(item := _Item(0, names.characters_read), error)
                item.done.set()
                await send.send(item)

    with TextFile(path) as file, progress_bar(description, file) as advance:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(read)
            async for item in receive:
                await item.done.wait()
                status = max(status, item.show())
                advance(item.end)
    return status


async def _next_entry(entries: Iterator["Entry"], may_block: bool) -> "Entry | None":
    if may_block:
        return await trio.to_thread.run_sync(next, entries, None, abandon_on_cancel=True)
    return next(entries, None)
