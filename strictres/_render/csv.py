"""The results of a list as CSV, one row for each question or zone."""

import csv
import io
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .._findings import kinds
from .._trace.report import Report

if TYPE_CHECKING:
    from .._audit.reports import CheckReport, ParentRow

LOOKUP_COLUMNS = ("name", "type", "status", "error", "dnssec", "ttl", "answers", "aliases", "findings", "line")
CHECK_COLUMNS = ("zone", "parent", "status", "dnssec", "findings", "omits_glue", "verdict", "line")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def lookup_cells(report: Report, line: int) -> tuple[str, ...]:
    answers = [record for record in report.answers if report.type in (record.type, "ANY")]
    aliases = [record for record in report.answers if record.type == "CNAME" and record not in answers]
    return (
        report.name,
        report.type,
        report.status_or_nodata,
        report.error or "",
        report.dnssec,
        str(min((record.ttl for record in report.answers), default="")),
        " | ".join(record.data for record in answers),
        " | ".join(record.data for record in aliases),
        " | ".join(report.codes),
        str(line),
    )


def check_cells(report: "CheckReport", line: int) -> tuple[str, ...]:
    return (
        report.zone,
        report.parent or "",
        status_word(report),
        report.zones[-1].dnssec if report.zones else "not tested",
        " | ".join(finding_codes(report)),
        " | ".join(row.address for row in omitting_glue(report)),
        str(report.verdict),
        str(line),
    )


def csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_no_formula, cells))
    return line.getvalue()


def status_word(report: "CheckReport") -> str:
    severities = {found.severity for found in report.findings}
    if not report.checked:
        return "not checked"
    return "error" if "error" in severities else "warning" if "warning" in severities else "ok"


def finding_codes(report: "CheckReport") -> list[str]:
    return list(dict.fromkeys(found.code for found in report.findings))


def omitting_glue(report: "CheckReport") -> list["ParentRow"]:
    """The parent's servers that leave out this zone's glue without setting TC. A zone further up does not count."""
    addresses = {found.server for found in kinds.GLUE_OMITTED.among(report.findings) if found.zone == report.zone}
    return [row for row in report.rows if row.address in addresses]


def _no_formula(cell: str) -> str:
    """Names and records come from strangers, so a spreadsheet must not run them.

    Where ';' is the local separator it starts a cell too, whatever the quotes. RFC 1035's escape keeps the meaning.
    """
    if not cell or (cell[0].isalnum() and ";" not in cell):
        return cell
    first, *others = cell.split(";")
    for part in others:
        text = part.lstrip(' "')
        at = len(part) - len(text)
        first += ";" + (f"{part[:at]}\\{ord(text[0]):03}{text[1:]}" if text.startswith(_FORMULA_STARTS) else part)
    return "'" + first if first.lstrip(' "').startswith(_FORMULA_STARTS) else first
