"""The job of `strictres @SERVER -f FILE`."""

import json
from collections import Counter
from dataclasses import dataclass, field

from ..._input.lists.reader import Entry
from ..._render.csv import LOOKUP_COLUMNS, csv_line, lookup_cells
from ..._resolver import Engine
from ..._survey.job import Job, Key, Row, Work, totals
from ..._survey.resolving import joined, questions_on_line
from ..._transport import Transport
from ..._transport.pacing import Pacer
from ..dig_options import DigOptions
from ..results import Output
from .asking import Client, Target, server_transport, status_of
from .reply import ServerReply


@dataclass(frozen=True)
class Asking(Job):
    output: Output
    types: tuple[int, ...]  # for a name that has none of its own
    dig: DigOptions
    target: Target = field(repr=False)  # the addresses of a server's name may differ when the list is resumed

    has_types = True

    def transport(self) -> Transport:
        return server_transport(self.dig, self.settings)

    def work(self, engine: Engine, pacer: Pacer | None) -> Work:
        client = Client(engine.transport, self.target)

        async def ask(entry: Entry) -> Row:
            questions = questions_on_line(entry.words, self.types)
            return joined([self._row(await client.reply_to(question), entry.number) for question in questions])

        return ask

    def header(self) -> str:
        return csv_line(LOOKUP_COLUMNS) if self.form == "csv" else ""

    def summary(self, counts: Counter[Key]) -> list[str]:
        return totals("question", counts)

    def _row(self, reply: ServerReply, line: int) -> Row:
        report, status = reply.report(), status_of(reply)
        counted = [("status", report.status_or_nodata), *(("finding", code) for code in report.codes)]
        if self.form == "csv":
            return Row(status, counted, csv_line(lookup_cells(report, line)))
        if self.form == "json":
            return Row(status, counted, json.dumps(reply.to_dict()) + "\n")
        text, is_terse = reply.text(short=self.output.short), self.output.is_terse
        return Row(status, counted, text + "\n" * bool(text and not is_terse), list(reply.warnings(short=is_terse)))
