"""The result of a look-up as text or JSON, and its exit status."""

from collections.abc import Iterable
from typing import NamedTuple

from .._findings import kinds, traits
from .._findings.causes import Group, arrange, grouped
from .._policy import Policy
from .._render.private_names import advice_on_private_name
from .._trace.report import Report
from . import Status
from .layout import Layout
from .terminal import print_json, warn


class Output(NamedTuple):
    short: bool
    proof: bool
    as_json: bool
    layout: Layout = Layout()

    @property
    def is_terse(self) -> bool:
        return self.short or not self.layout.comments

    def as_shown(self, report: Report) -> Report:
        return self.layout.split_report(report)

    def show(self, report: Report) -> Status:
        report = self.as_shown(report)
        if self.as_json:
            print_json(report.to_dict())
            return status_of(report)
        print(self.text(report), end="", flush=True)
        for warning in self.warnings(report):
            warn(warning)
        return status_of(report)

    def text(self, report: Report) -> str:
        return "".join([line + "\n" for line in _lines(report, self.layout, short=self.short)])

    def warnings(self, report: Report) -> list[str]:
        lines = [] if report.has_records else [f"{report.name} {report.type}: {report.summary}"]
        groups = _findings_to_show(report) if report.findings else ()
        return lines + [f"{group.first.severity}: {group.first.code}: {group.sentence}" for group in groups]


def suggest_system(reports: Iterable[Report], policy: Policy) -> None:
    """Once, however many of the names look private."""
    if advice := next(filter(None, (advice_on_private_name(report, policy) for report in reports)), None):
        warn(advice)


def status_of(report: Report) -> Status:
    return Status.of_lookup(failed=bool(report.error), has_records=report.has_records)


def _findings_to_show(report: Report) -> list[Group]:
    """If the fault is on the user's own side, its symptoms are left out, since they would blame the wrong party."""
    told = [
        group
        for cause, symptoms in arrange(report.findings)
        for group in ([cause] if traits.LOCAL_FAULT.matches(cause.first) else [cause, *symptoms])
    ]
    groups = grouped(found for group in told for found in group.findings)
    return [group for group in groups if group.first.severity != "info" or kinds.BLOCKED.matches(group.first)]


def _lines(report: Report, layout: Layout, *, short: bool) -> list[str]:
    records = report.answers + (report.proof.signatures if report.proof else [])
    if short:
        return [record.data for record in records]
    lines = [layout.line(record) for record in records if layout.answer]
    if report.proof and report.proof.authority and layout.authority:
        lines += [";; AUTHORITY SECTION:"] * layout.comments + [*map(layout.line, report.proof.authority)]
    if report.proof and lines and layout.comments:
        lines.insert(0, f";; {report.name} {report.type}: {report.summary}")
    return lines
