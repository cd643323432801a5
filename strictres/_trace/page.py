"""A trace as one HTML page, with no script and nothing to fetch."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template

from .. import _events as events
from .._protocol.findings import Finding, worst_first
from .._protocol.scanner import WireError, scan
from .._protocol.text import printable, question_text
from .narrator import USABLE_VERDICTS, duration
from .report import Report
from .sections import section_lines
from .tree import Tree


def _text(value: object) -> str:
    return "\n".join(escape(printable(row)) for row in str(value).split("\n"))


def to_html(trace: Sequence[events.Event], report: Report) -> str:
    rows: list[str] = []

    def write(branches: str, text: str, tone: str) -> None:
        rows.append(f'{branches}<span class="{tone}">{_text(text)}</span>')

    tree = Tree(write, 100, verbose=True)
    by_query: dict[int, list[events.Event]] = {}
    for event in trace:
        tree.observe(event)
        if number := getattr(event, "id", None):
            by_query.setdefault(number, []).append(event)
    tree.flush()
    total = max(event.time for event in trace)
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        question=_text(f"{report.name} {report.type}"),
        summary=_text(report.summary),
        tone="error" if report.error else "good" if report.has_records else "warning",
        answers=_text("\n".join(record.line for record in report.answers)),
        findings="\n".join(map(_finding, worst_first(report.findings))) or "<p>None.</p>",
        total=duration(total),
        queries="\n".join(_query(story, total or 1) for story in by_query.values()) or "<p>None.</p>",
        tree="\n".join(rows),
    )


def _finding(found: Finding) -> str:
    heading = f"{found.severity}: {found.code} ({found.cause})"
    return (
        f'<div class="finding {found.severity}"><b>{_text(heading)}</b> <small>{_text(found.rfc)}</small>'
        f"<p>{_text(found.message)}</p></div>"
    )


def _query(story: list[events.Event], total: float) -> str:
    """`story` is a query, then every event about it."""
    query = story[0]
    assert isinstance(query, events.QuerySent)
    verdict, tone, details = "no reply", "error", []
    for event in story:
        match event:
            case events.ReplyReceived():
                verdict = event.rcode if event.verdict == "error" else event.verdict
                is_usable = event.verdict in USABLE_VERDICTS
                tone = "good" if is_usable else "warning" if event.verdict == "truncated" else "error"
                details += [f";; {event.rcode}, flags: {event.flags}, {event.size} bytes", *_sections(event.wire)]
            case events.ReferralReceived() if event.missing:
                verdict, tone = "glue missing", "error"
            case events.RecordsDropped():
                details.append(f"\n;; dropped ({event.reason}): {', '.join(event.rrsets)}")
            case events.NoReply():
                verdict, tone = event.reason, "faint" if event.reason in ("abandoned", "no-route") else "error"
                details.append(f";; {event.reason} after {duration(event.seconds)} {event.detail}")
    seconds = story[-1].time - query.time
    bar = f"margin-left:{100 * query.time / total:.2f}%;width:{100 * seconds / total:.2f}%"
    return (
        f'<details><summary><span style="padding-left:{query.depth}em">{_text(f"{query.name} {query.type}")}'
        f"<small>{_text(f'{query.server} {query.address}')}, {query.transport.upper()}</small></span>"
        f'<span class="{tone}">{_text(verdict)}<small>{duration(seconds)}</small></span>'
        f'<span class="track {tone}"><i style="{bar}"></i></span></summary>'
        f"<pre>{_text(chr(10).join(details))}</pre></details>"
    )


def _sections(wire: bytes) -> list[str]:
    try:
        message = scan(wire)
    except WireError as error:
        return [f";; cannot be read: {error}", wire.hex(" ")]
    rows = [f";; question: {question_text(*message.question[:2])}"] if message.question else []
    for title, records in section_lines(message).items():
        rows += [f"\n;; {title}", *records]
    return rows
