"""`strictres resolve -f`: the results as text, JSON or CSV, and a closing summary."""

import csv
import functools
import sys
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence

import trio

from .._errors import InputError
from .._input.lists.reader import Entry
from .._input.questions import parse_type
from .._input.words import parse_words
from .._protocol.causes import root_cause_first
from .._protocol.codes import A
from .._protocol.names import Name
from .._protocol.text import counted
from .._trace.report import Report
from . import Status
from .batch import run_batch
from .concurrency import checked_concurrency
from .results import status_of
from .terminal import warn

_COLUMNS = ("name", "type", "status", "error", "dnssec", "ttl", "answers", "aliases", "findings", "line")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def resolve_list(
    look_up: Callable[[Name, int], Awaitable[Report]],
    path: str,
    show: Callable[[Report], Status],
    types: Sequence[str],
    *,
    as_csv: bool = False,
    column: str | None = None,
    concurrency: int | None = None,
) -> Status:
    """`show` prints one result, unless they go out as CSV. `types` may hold one for names that have none."""
    if len(types) > 1:
        raise InputError("-f takes one -t at most; for more, give each name a line for each type")
    default_type = parse_type(types[0]) if types else A
    at_once, summary, table = checked_concurrency(concurrency), _Summary(), _Csv()

    def finish(report: Report, line: int) -> Status:
        summary.add(report)
        return table.show(report, line) if as_csv else show(report)

    async def work(entry: Entry) -> Callable[[], Status]:
        return functools.partial(finish, await look_up(*_question(entry.words, default_type)), entry.number)

    run = functools.partial(run_batch, column=column, on_bad_line=summary.add_bad_line)
    status = trio.run(run, path, work, at_once, "Resolving")
    if as_csv and status is Status.OK:
        table.start()  # an empty list still gets its header
    for line in summary.lines():
        warn(line)
    return status


def _question(words: list[str], default_type: int) -> tuple[Name, int]:
    name, rdtype = parse_words(words)
    is_bare_name = rdtype == A and all(word.upper() == "IN" for word in words[1:])  # an address keeps its PTR
    return name, default_type if is_bare_name else rdtype


def _codes(report: Report) -> list[str]:
    return list(dict.fromkeys(found.code for found in root_cause_first(report.findings))) if report.findings else []


def _status(report: Report) -> str:
    return "NODATA" if report.status == "NOERROR" and not report.has_records else report.status


class _Csv:
    def __init__(self) -> None:
        self._has_header = False

    def start(self) -> None:
        if not self._has_header:
            self._has_header = True
            self._write(_COLUMNS)

    def show(self, report: Report, line: int) -> Status:
        answers = [record for record in report.answers if report.type in (record.type, "ANY")]
        aliases = [record for record in report.answers if record.type == "CNAME" and record not in answers]
        self.start()
        self._write(
            (
                report.name,
                report.type,
                _status(report),
                report.error or "",
                report.dnssec,
                str(min((record.ttl for record in report.answers), default="")),
                " | ".join(record.data for record in answers),
                " | ".join(record.data for record in aliases),
                " | ".join(_codes(report)),
                str(line),
            )
        )
        return status_of(report)

    def _write(self, cells: Iterable[str]) -> None:
        csv.writer(sys.stdout, lineterminator="\n").writerow(map(_as_text, cells))  # a progress bar replaces the stream
        sys.stdout.flush()


def _as_text(cell: str) -> str:
    """Names and records come from strangers, so a spreadsheet must not run them.

    Where ';' is the local separator it starts a cell too, whatever the quotes. RFC 1035's escape keeps the meaning.
    """
    first, *others = cell.split(";")
    for part in others:
        text = part.lstrip(' "')
        at = len(part) - len(text)
        first += ";" + (f"{part[:at]}\\{ord(text[0]):03}{text[1:]}" if text.startswith(_FORMULA_STARTS) else part)
    return "'" + first if first.lstrip(' "').startswith(_FORMULA_STARTS) else first


class _Summary:
    def __init__(self) -> None:
        self._statuses, self._findings, self._bad_lines = Counter[str](), Counter[str](), 0

    def add(self, report: Report) -> None:
        self._statuses[_status(report)] += 1
        self._findings.update(_codes(report))

    def add_bad_line(self) -> None:
        self._bad_lines += 1

    def lines(self) -> list[str]:
        if not self._statuses:
            return []
        bad = f"; {counted(self._bad_lines, 'bad line')}" if self._bad_lines else ""
        lines = [f"{counted(self._statuses.total(), 'question')}: {_tally(self._statuses)}{bad}"]
        return [*lines, f"with findings: {_tally(self._findings)}"] if self._findings else lines


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {key}" for key, count in counts.most_common())
