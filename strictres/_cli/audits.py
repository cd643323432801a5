"""What `why` and `check` share: the forms of their output, and their exit status."""

import click

from .._audit.output.text import Text
from .._audit.reports import CheckReport, WhyReport
from .._errors import InputError
from . import Status
from .terminal import Terminal, print_json

format_option = click.option(
    "--format", "form", type=click.Choice(["text", "dot", "html"]), help="Text, a graph, or a page to send to someone."
)


def chosen_form(form: str | None, as_json: bool, *, several: bool) -> str:
    if as_json and form:
        raise InputError("give --json or --format, not both")
    if several and form == "html":
        raise InputError("a page holds one report, so --format html takes one name")
    return "json" if as_json else form or "text"


def show(report: CheckReport | WhyReport, form: str) -> Status:
    if form == "json":
        print_json(report.to_dict())
    elif form == "dot":
        from .._audit.output.graph import to_dot

        print(to_dot(report), end="", flush=True)
    elif form == "html":
        from .._audit.output.page import to_html

        print(to_html(report).encode("ascii", "xmlcharrefreplace").decode(), end="")
    else:
        terminal = Terminal()
        text = Text(terminal.write_cells, terminal.width)
        text.why(report) if isinstance(report, WhyReport) else text.check(report)
    return Status.of_audit(report.findings) if report.checked else Status.FAILED
