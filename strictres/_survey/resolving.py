"""The job of `resolve -f`."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from .._input.lists.reader import Entry
from .._input.questions import parse_words, without_flags
from .._protocol.codes import A
from .._render.csv import LOOKUP_COLUMNS, csv_line, lookup_cells
from .._render.private_names import private_name_in
from .._resolver import Engine, Question
from .._trace.report import Report
from .._transport.pacing import Pacer
from .._wrappers import for_clients
from .job import Job, Key, Link, Row, Work, totals

_PRIVATE_NAME: Key = ("private name",)


class LookupText(Protocol):
    """How the command prints a look-up."""

    @property
    def proof(self) -> bool:
        """Whether the report must hold signatures and the records of a denial."""

    def as_shown(self, report: Report) -> Report: ...

    def text(self, report: Report) -> str: ...

    def warnings(self, report: Report) -> list[str]: ...


@dataclass(frozen=True)
class Resolving(Job):
    output: LookupText
    types: tuple[int, ...]  # for a name that has none of its own
    tcp: bool
    validate: bool
    status_of: Callable[[Report], int] = field(repr=False)

    has_types = True

    @property
    def tcp_only(self) -> bool:
        return self.tcp

    def work(self, engine: Engine, pacer: Pacer | None) -> Work:
        source = for_clients(engine)

        async def resolve(entry: Entry) -> Row:
            rows = []
            for question in questions_on_line(entry.words, self.types):
                outcome = await source.resolve(*question, validate=self.validate)
                report = Report.of(outcome, engine, proof=self.output.proof)
                row = self._row(report, entry.number)
                if private_name_in(report, engine.policy):
                    row = row._replace(counted=[*row.counted, _PRIVATE_NAME])
                rows.append(row._replace(link=Link.of(outcome.findings)) if outcome.findings else row)
            return rows[0] if len(rows) == 1 else joined(rows)

        return resolve

    def header(self) -> str:
        return csv_line(LOOKUP_COLUMNS) if self.form == "csv" else ""

    def summary(self, counts: Counter[Key]) -> list[str]:
        advice = "some of the missing names look private; to ask your own network's resolver, add @system"
        return totals("question", counts) + [advice] * bool(counts[_PRIVATE_NAME])

    def _row(self, report: Report, line: int) -> Row:
        report = self.output.as_shown(report)
        counted = [("status", report.status_or_nodata), *(("finding", code) for code in report.codes)]
        if self.form == "csv":
            return Row(self.status_of(report), counted, csv_line(lookup_cells(report, line)))
        if self.form == "json":
            return Row(self.status_of(report), counted, json.dumps(report.to_dict()) + "\n")
        return Row(self.status_of(report), counted, self.output.text(report), self.output.warnings(report))


def questions_on_line(line: list[str], types: tuple[int, ...]) -> list[Question]:
    name, rdtype = parse_words(words := without_flags(line))
    is_bare_name = rdtype == A and all(word.upper() == "IN" for word in words[1:])  # an address keeps its PTR
    return [(name, each) for each in (types if is_bare_name else (rdtype,))]


def joined(rows: list[Row]) -> Row:
    return Row(
        max(row.status for row in rows),
        [key for row in rows for key in row.counted],
        "".join(row.text for row in rows),
        [warning for row in rows for warning in row.warnings],
        link=max(row.link for row in rows),
    )
