"""Draw events as a tree, as they happen."""

from typing import NamedTuple

from .. import _events as events
from .findings import Write, wrap, write_findings
from .narrator import Line, Narrator, Tone, duration
from .report import Report


class Branches(NamedTuple):
    fork: str
    stem: str
    end: str


UNICODE = Branches("├─ ", "│  ", "└─ ")
ASCII = Branches("+- ", "|  ", "`- ")


class Tree:
    def __init__(self, write: Write, width: int = 80, branches: Branches = UNICODE) -> None:
        self._write, self._width, self._branches = write, width, branches
        self._narrator = Narrator()
        self._queries = 0
        self._seconds = 0.0

    def observe(self, event: events.Event) -> None:
        self._seconds, depth = event.time, event.depth
        match event:
            case events.LookupStarted(purpose="question"):
                self._rows("", "", Line(f"{event.name} {event.type}", "strong"))
            case events.LookupStarted(purpose="server"):
                depth -= 1  # it heads what follows
            case events.QuerySent():
                self._queries += 1
            case events.NoReply(reason="no-route"):
                self._queries -= 1
        fork, stem, _ = self._branches
        for line in self._narrator.tell(event):
            self._rows(stem * depth + (fork if line.starts_entry else stem), stem * (depth + 1), line)

    def finish(self, report: Report) -> None:
        """Close the tree, and end with the answer and the findings."""
        cost = f"{self._queries} {'query' if self._queries == 1 else 'queries'}, {duration(self._seconds)}"
        tone: Tone = "error" if report.error else "good" if report.has_records else "warning"
        self._rows(self._branches.end, "   ", Line(f"{report.summary}; {cost}", tone))
        if report.answers:
            self._write("", "", "plain")
        for record in report.answers:
            self._rows("", "", Line(record.line, hanging=4))
        if report.findings:
            self._write("", "", "plain")
        write_findings(report.findings, self._write, self._width)

    def _rows(self, first: str, rest: str, line: Line) -> None:
        for number, row in enumerate(wrap(line.text, self._width - len(first), line.hanging)):
            self._write(rest if number else first, row, line.tone)
