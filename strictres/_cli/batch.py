"""Work through a list concurrently, in bounded memory, and print the results in the list's order."""

from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field

import trio

from .._errors import InputError
from .._input.questions import words_of
from .._input.textfile import TextFile
from . import Status
from .terminal import progress_bar, warn

_READ_AHEAD = 2048  # results that may wait behind a slow one

# Does the work for one line's words, and returns a function that prints the result and gives its status.
Job = Callable[[list[str]], Awaitable[Callable[[], Status]]]


@dataclass
class _Item:
    number: int
    end: int  # about where it ends in the file
    done: trio.Event = field(default_factory=trio.Event)
    show: Callable[[], Status] = lambda: Status.OK


async def run_batch(path: str, job: Job, at_once: int, description: str) -> Status:
    """Returns the highest status. A bad line is reported with its number, and the rest go on."""
    status, slots = Status.OK, trio.Semaphore(at_once)
    send, receive = trio.open_memory_channel[_Item](_READ_AHEAD)

    def refuse(item: _Item, error: InputError) -> None:
        def show() -> Status:
            warn(str(error))
            return Status.BAD_INPUT

        item.show = show

    async def work(item: _Item, words: list[str]) -> None:
        try:
            item.show = await job(words)
        except InputError as error:
            refuse(item, file.error(item.number, error))
        slots.release()
        item.done.set()

    async def read() -> None:
        lines, end = file.lines(), 0
        with send:
            try:
                while numbered := await _next_line(lines, may_block=file.size is None):
                    end += len(numbered[1])
                    if words := words_of(numbered[1]):
                        await send.send(item := _Item(numbered[0], end))
                        await slots.acquire()
                        nursery.start_soon(work, item, words)
            except InputError as error:  # the rest cannot be read, but what was read is still answered
                refuse(item := _Item(0, end), error)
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


async def _next_line(lines: Iterator[tuple[int, str]], may_block: bool) -> tuple[int, str] | None:
    if may_block:
        return await trio.to_thread.run_sync(next, lines, None, abandon_on_cancel=True)
    return next(lines, None)
