"""Writing to a terminal, or plainly to anything else. rich is imported only for a terminal."""

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence

from .._input.textfile import TextFile
from .._protocol.text import printable

_STYLES = {"plain": "", "strong": "bold", "faint": "dim", "good": "green", "warning": "yellow", "error": "bold red"}
PIPED_WIDTH, _WIDEST = 80, 120
_UPDATE_EVERY = 0.1  # seconds, for a progress bar


def warn(message: str) -> None:
    print(f"strictres: {printable(message)}", file=sys.stderr)


def write_stdout(text: str) -> None:
    """A progress bar replaces `sys.stdout` while it shows, so this and `flush_stdout` look it up at each call."""
    sys.stdout.write(text)


def flush_stdout() -> None:
    sys.stdout.flush()


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def print_page(html: str) -> None:
    """In ASCII, so that it is the same page whatever the terminal's encoding."""
    print(html.encode("ascii", "xmlcharrefreplace").decode(), end="")


class Terminal:
    """Standard output."""

    def __init__(self) -> None:
        interactive = sys.stdout.isatty()
        self.width = min(shutil.get_terminal_size().columns, _WIDEST) if interactive else PIPED_WIDTH
        self.has_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
        self._console = None
        if interactive and not os.environ.get("NO_COLOR"):
            from rich.console import Console

            self._console = Console(soft_wrap=True)

    def write(self, branches: str, text: str, tone: str) -> None:
        self.write_cells([(branches, "faint"), (text, tone)])

    def write_cells(self, cells: Sequence[tuple[str, str]]) -> None:
        """One line, from pieces of text that each have a tone."""
        if self._console:
            from rich.text import Text

            self._console.print(Text.assemble(*((printable(text), _STYLES[tone]) for text, tone in cells)))
        else:
            print(plain_line(cells), flush=True)


def plain_line(cells: Sequence[tuple[str, str]]) -> str:
    return printable("".join(text for text, _ in cells)).rstrip()


@contextlib.contextmanager
def spinner(text: str) -> Iterator[Callable[[str], None]]:
    """Yields a function that changes the text. It shows on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(printable(text))
        yield lambda text: progress.update(task, description=printable(text))


@contextlib.contextmanager
def progress_bar(description: str, file: TextFile, unit: str = "") -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how many bytes are done. The bar shows on standard error, if that is a terminal.

    With `unit`, each call stands for one of those, and their number and rate are shown too.
    """
    if not sys.stderr.isatty() or file.is_typed:
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    console = Console(stderr=True, soft_wrap=True, highlight=False)
    columns = (*Progress.get_default_columns(), TextColumn("{task.fields[rate]}"))
    count, started, updated = 0, time.monotonic(), 0.0

    def advance(done: int) -> None:
        nonlocal count, updated
        count, now = count + 1, time.monotonic()
        if now - updated >= _UPDATE_EVERY:
            rate = f"left; {unit}: {count:,}, {count / max(now - started, _UPDATE_EVERY):,.0f} a second"
            progress.update(task, completed=done, rate=rate if unit else "")
            updated = now

    # Results must reach standard output where that is a file, and must not run into the bar where it is not.
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty(), speed_estimate_period=300
    ) as progress:
        task = progress.add_task(description, total=file.size, rate="")
        yield advance
