"""How a survey reaches the person who runs it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple

from .._input.textfile import TextFile

if TYPE_CHECKING:
    from .._audit.reports import CheckReport

Warn = Callable[[str], None]


class Console(NamedTuple):
    write: Callable[[str], object]  # takes the text of the rows, unless they go to a file
    flush: Callable[[], None]
    warn: Warn  # workers call it too, so it must be a function that pickle can find by name
    show_report: Callable[["CheckReport"], object]  # for a row that has a report in place of text
    # It yields a function that is told, after each row, how many bytes of the list are done.
    progress: Callable[[TextFile], AbstractContextManager[Callable[[int], None]]]
    shows_progress: bool
