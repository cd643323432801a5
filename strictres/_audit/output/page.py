"""A report as one self-contained page, with no script. Every piece of text in it goes through `_text`."""

import html
from collections.abc import Iterator, Sequence
from importlib.resources import files
from string import Template

from ..._protocol.causes import arrange
from ..._protocol.findings import Finding
from ..._protocol.groups import Group
from ..._protocol.text import date_text, printable
from ..reports import CheckReport, WhyReport, ZoneView
from .picture import to_svg
from .tables import Row, Table, parent_table, server_table, state_tone, wanted_ds_title


def to_html(report: CheckReport | WhyReport) -> str:
    is_why, verdict = isinstance(report, WhyReport), report.verdict
    subject = f"{report.result.name} {report.result.type}" if isinstance(report, WhyReport) else report.zone
    answers = report.result.answers if isinstance(report, WhyReport) else []
    advice = (("Cause", verdict.cause), ("Fix", verdict.remedy))
    tables = [table for view in report.zones for table in (server_table(view), parent_table(view)) if table.rows]
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        subject=_text(subject),
        command="why" if is_why else "check",
        time=date_text(report.time.timestamp()),
        tone=state_tone(report),
        state=_text(verdict.state),
        advice="".join(f"<dt>{label}</dt><dd>{_text(sentence)}</dd>" for label, sentence in advice if sentence),
        wanted_ds="".join(map(_wanted_ds, report.zones)),
        answers="\n".join(_text(record.line) for record in answers),
        picture=to_svg(report) if report.zones else "",
        tables="\n".join(map(_table, tables)),
        findings="\n".join(_findings(report.findings)) or "<p>None.</p>",
    )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _wanted_ds(view: ZoneView) -> str:
    records = "\n".join(map(_text, view.wanted_ds))
    return f"<h2>{wanted_ds_title(view)}</h2><pre>{records}</pre>" if records else ""


def _table(table: Table) -> str:
    has_replies = any(row.reply for row in table.rows)
    headings = "".join(
        f"<th>{heading}</th>" for heading in ("name", "address", *table.headings, *["reply"] * has_replies)
    )
    rows = "\n".join(_row(row, has_replies) for row in table.rows)
    return f'<h2>{_text(table.title)}</h2>\n<div class="wide"><table><tr>{headings}</tr>\n{rows}\n</table></div>'


def _row(row: Row, has_replies: bool) -> str:
    cells = [("long", row.name), ("plain", row.address), *zip(row.tones, row.cells, strict=True)]
    cells += [("long", row.reply or "-")] * has_replies
    return (
        f'<tr class="{row.tone}">' + "".join(f'<td class="{kind}">{_text(text)}</td>' for kind, text in cells) + "</tr>"
    )


def _findings(findings: Sequence[Finding]) -> Iterator[str]:
    for cause, symptoms in arrange(findings):
        first = cause.first
        heading = f"<b>{first.severity}: {first.code}</b> <small>{first.rfc}</small>"
        below = "".join(f"<li>{_sentence(symptom)}</li>" for symptom in symptoms)
        yield f'<div class="finding {first.severity}">{heading}<p>{_sentence(cause)}</p><ul>{below}</ul></div>'


def _sentence(group: Group) -> str:
    return _text(group.message) + "".join(f"<small>{_text(server)}</small>" for server in group.servers)
