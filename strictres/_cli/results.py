"""The result of a look-up, on standard output and as an exit status."""

from typing import NamedTuple

from .._protocol.causes import OWN_SIDE, arrange
from .._protocol.groups import Group, grouped
from .._trace.report import Report
from . import Status
from .terminal import print_json, warn


class Output(NamedTuple):
    short: bool
    proof: bool
    as_json: bool

    def show(self, report: Report) -> Status:
        if self.as_json:
            print_json(report.to_dict())
            return status_of(report)
        if lines := _lines(report, short=self.short):
            print("\n".join(lines), flush=True)
        if not report.has_records:
            warn(f"{report.name} {report.type}: {report.summary}")
        for group in _worth_telling(report):
            warn(f"{group.first.severity}: {group.first.code}: {group.sentence}")
        return status_of(report)


def status_of(report: Report) -> Status:
    return Status.of_lookup(failed=bool(report.error), has_records=report.has_records)


def _worth_telling(report: Report) -> list[Group]:
    """Where the fault is on the user's own side, its symptoms would blame the wrong party."""
    told = [
        group
        for cause, symptoms in arrange(report.findings)
        for group in ([cause] if cause.first.code in OWN_SIDE else [cause, *symptoms])
    ]
    groups = grouped(found for group in told for found in group.findings)
    return [group for group in groups if group.first.severity != "info" or group.first.code == "blocked"]


def _lines(report: Report, *, short: bool) -> list[str]:
    records = report.answers + (report.proof.signatures if report.proof else [])
    if short:
        return [record.data for record in records]
    lines = [record.line for record in records]
    if report.proof and report.proof.authority:
        lines += [";; AUTHORITY SECTION:", *(record.line for record in report.proof.authority)]
    if report.proof and lines:
        lines.insert(0, f";; {report.name} {report.type}: {report.summary}")
    return lines
