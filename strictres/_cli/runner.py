"""Work on many names at once, print the results in the order of the names, and find the exit status."""

import sys
from collections.abc import Awaitable, Callable, Iterable
from typing import TYPE_CHECKING

from .._errors import InputError
from .._input.textfile import TextFile
from .._survey.in_order import Item, Result, work_in_order
from . import Status
from .terminal import flush_stdout, progress_bar, warn

if TYPE_CHECKING:
    from .._input.lists.reader import Entry


def run_in_order(
    items: Iterable[Item],
    work: Callable[[Item], Awaitable[Result]],
    show: Callable[[Result], Status | None],
    at_once: int,
    *,
    may_block: bool = False,
) -> Status:
    """Returns the highest status that `show` gave."""
    statuses = {Status.OK}
    work_in_order(
        items,
        work,
        lambda result: statuses.add(show(result) or Status.OK),
        at_once,
        flush=flush_stdout,
        may_block=may_block,
    )
    return max(statuses)


def run_list(
    path: str,
    work: Callable[["Entry"], Awaitable[Result]],
    show: Callable[[Result], Status],
    at_once: int,
    description: str,
    column: str | None,
) -> Status:
    """`run_in_order` for the file that -f names. A bad line is reported with its number, and the rest go on."""
    from .._survey.entries import ListEntries  # imported here, so that a single look-up starts sooner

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
        entries = ListEntries(file, column, warn, has_types=True, with_places=sys.stderr.isatty())
        status = run_in_order(entries, work_on, show_one, at_once, may_block=file.size is None)
    if entries.error:
        warn(str(entries.error))
        return max(status, Status.BAD_INPUT)
    return status
