"""The reader of `-f`: a plain list or a CSV file, as the words of one question after another."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..._errors import InputError
from ..questions import quoted
from ..textfile import TextFile
from ..words import words_of
from .cells import Kind, from_windows_1252, is_mnemonic, kind_of
from .form import find_table, is_question, may_precede_rows
from .head import Head
from .rows import Line, read_rows
from .table import Table

_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_SHORT_COMMENT = re.compile(r"[^#;]*;\s*([-\w]+)[\s;]*")


class Entry(NamedTuple):
    number: int  # of its line
    words: list[str]
    problem: str = ""  # why it has no words


class NameList:
    """`column` is a heading or a number from 1. Without `has_types`, a table's column of types is ignored."""

    def __init__(
        self, file: TextFile, warn: Callable[[str], None], *, column: str | None = None, has_types: bool = True
    ) -> None:
        self._file, self._warn, self._column, self._has_types = file, warn, column, has_types
        self._said: set[str] = set()
        self.characters_read = 0

    def __iter__(self) -> Iterator[Entry]:
        """Raises InputError where the rest cannot be read."""
        head = Head(self._file.lines(), may_block=self._file.size is None)
        held: list[Line] = []
        while True:
            held += head.burst()
            table, doubt = find_table(held, self._column)
            if head.is_over:
                break
            # A slow pipe: answer what has come, and settle the form at the first line that shows it.
            if any(may_precede_rows(text, self._column) for _, text in held[-1:]):
                continue
            if table and table.names is not None and table.rows:
                break
            if self._column or (table and table.first_line):
                continue
            if any(is_question(text) for _, text in held):
                break
            yield from self._plain(held)
            held = []
        if doubt:
            self._warn(f"{self._file.label}: {doubt}")
        lines = self._counted(itertools.chain(held, head.rest()))
        yield from self._cells(table, lines) if table else self._plain(lines)

    def _counted(self, lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            self.characters_read += len(line[1])
            yield line

    def _plain(self, lines: Iterable[Line]) -> Iterator[Entry]:
        for number, text in lines:
            if not (words := words_of(text)):
                continue
            comment = ";" in text and self._has_types and len(words) == 1 and _SHORT_COMMENT.fullmatch(text)
            if comment and is_mnemonic(comment[1]):
                advice = "to ask for it, put a space in its place or give --column 1"
                self._warn_once("type", number, f"';' starts a comment, so the type {comment[1]} is ignored; {advice}")
            yield self._entry(number, words)

    def _cells(self, table: Table, lines: Iterable[Line]) -> Iterator[Entry]:
        header = table.header.cells if table.header else None
        types = table.types() if self._has_types else None
        has_one_column = table.has_one_column
        for row in read_rows(lines, table.separator):
            if row.number < table.first_line or row.cells == header:  # joined files repeat it
                continue
            try:
                names = table.require_names()
            except InputError as error:
                raise InputError(f"{self._file.label}: {error}") from None
            name = row.cell(names)
            if row.problem:
                yield Entry(row.number, [], row.problem)
            elif not name or (not name[-1].isalpha() and kind_of(name) is Kind.NUMBER):
                yield Entry(
                    row.number, [], f"column {names + 1} holds {quoted(name) if name else 'nothing'}, not a name"
                )
            elif types is not None and row.cell(types):
                yield self._entry(row.number, [name, row.cell(types)])
            elif words := words_of(name) if has_one_column else [name]:
                yield self._entry(row.number, words)

    def _entry(self, number: int, words: list[str]) -> Entry:
        for at, word in enumerate(words):
            if not word.isascii() and _NOT_UTF_8.search(word) and (name := from_windows_1252(word)):
                self._warn_once(
                    "encoding", number, f"the text is not UTF-8, and is read as Windows-1252: {quoted(name)}"
                )
                words[at] = name
        return Entry(number, words)

    def _warn_once(self, topic: str, number: int, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._warn(str(self._file.error(number, message)))
