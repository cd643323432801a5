"""The rows of a CSV file, each with the number of its line. A stray quote costs one row, not the rest of the file."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .cells import trimmed

Line = tuple[int, str]

_MOST_LINES_A_ROW = 500
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


class Row(NamedTuple):
    number: int
    text: str  # its first line
    cells: list[str]  # without the empty ones at its end
    spans_lines: bool = False
    problem: str = ""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def read_rows(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """Comments and empty rows are left out. No line is read before it is needed."""
    source, put_back = iter(lines), deque[Line]()

    def take() -> Line | None:
        return put_back.popleft() if put_back else next(source, None)

    def continued(text: str, further: list[Line | None]) -> Iterator[str]:
        yield text
        while len(further) < _MOST_LINES_A_ROW:
            further.append(line := take())
            if line is None:
                return
            yield line[1]

    while line := take():
        number, text = line
        if _is_comment(text, separator):
            continue
        further: list[Line | None] = []
        try:
            cells = _split(continued(text, further), separator, strict=True)
        except csv.Error:
            put_back.extendleft(filter(None, reversed(further)))
            if further or len(text) > csv.field_size_limit():
                problem = "a quote is opened and not closed" if further else "a cell is too long"
                yield Row(number, text, [], problem=problem)
                continue
            cells = _split([text], separator, strict=False)  # text after a closing quote, which spreadsheets accept
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, text, cells, spans_lines=bool(further))


def _split(lines: Iterable[str], separator: str, *, strict: bool) -> list[str]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return [trimmed(cell) for cell in next(reader)]


def _is_comment(text: str, separator: str) -> bool:
    text = text.lstrip(" ")
    if text.startswith("#"):  # alone, it heads a column of ranks
        return not (text.startswith("#" + separator) or _SPREADSHEET_ERROR.match(text))
    return text.startswith("; " if separator == ";" else ";")
