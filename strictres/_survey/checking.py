"""The job of `check -f`."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from .._audit.check import Checker, parse_zone
from .._audit.reports import CheckReport
from .._input.lists.reader import Entry
from .._protocol.addresses import Address
from .._render.csv import CHECK_COLUMNS, check_cells, csv_line, finding_codes, omitting_glue, status_word
from .._render.graph import audit_graph
from .._resolver import Engine
from .._transport.pacing import Pacer
from .job import Job, Key, Link, Row, Work, totals

REPORTS = "reports"  # the form in which rows hold the reports themselves


@dataclass(frozen=True)
class Checking(Job):
    server: Address | None
    parents_only: bool
    status_of: Callable[[CheckReport], int] = field(repr=False)
    plain_text: Callable[[CheckReport], str] = field(repr=False)

    has_types = False

    @property
    def may_ask_the_root(self) -> bool:
        return self.server is None

    def work(self, engine: Engine, pacer: Pacer | None) -> Work:
        checker = Checker(engine, self.server, parents_only=self.parents_only, pacer=pacer, is_survey=True)

        async def check(entry: Entry) -> Row:
            report = await checker.check(parse_zone(entry.words))
            row = Row(self.status_of(report), _counted(report), link=Link.of(report.findings))
            if self.form == REPORTS:
                return row._replace(report=report)
            return row._replace(text=self._text(report, entry.number))

        return check

    def header(self) -> str:
        return csv_line(CHECK_COLUMNS) if self.form == "csv" else ""

    def summary(self, counts: Counter[Key]) -> list[str]:
        omitting = [(key[1], key[2], count) for key, count in counts.most_common() if key[0] == "omits"]
        if not omitting:
            return totals("zone", counts)
        table = [("address", "name", "omits", "of zones")]
        table += [(address, name, f"{count:,}", f"{counts['asked', address]:,}") for address, name, count in omitting]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  {:{}}  {:{}}  {:>{}}  {:>{}}".format(*_interleaved(row, widths)) for row in table]
        return [*totals("zone", counts), "parent servers that omit glue:", *lines]

    def _text(self, report: CheckReport, line: int) -> str:
        if self.form == "csv":
            return csv_line(check_cells(report, line))
        if self.form == "json":
            return json.dumps(report.to_dict()) + "\n"
        if self.form == "dot":
            return audit_graph(report)
        return self.plain_text(report)


def _counted(report: CheckReport) -> list[Key]:
    return [
        ("status", status_word(report)),
        *(("finding", code) for code in finding_codes(report)),
        *(("asked", row.address) for row in report.rows),
        *(("omits", row.address, row.name or "-") for row in omitting_glue(report)),
    ]


def _interleaved(cells: tuple[str, ...], widths: list[int]) -> list[object]:
    return [part for pair in zip(cells, widths, strict=True) for part in pair]
