"""What `why` and `check` share: the forms of their output, and their exit status."""

import click

from .._audit.output.text import Text
from .._audit.reports import CheckReport, WhyReport
from . import Status
from .terminal import Terminal, print_json, print_page

format_option = click.option(
    "--format", "form", type=click.Choice(["text", "dot", "html"]), help="Text, a graph, or a page to send to someone."
)


def show(report: CheckReport | WhyReport, form: str) -> Status:
    if form == "json":
        print_json(report.to_dict())
    elif form == "dot":
        from .._audit.output.graph import to_dot

        print(to_dot(report), end="", flush=True)
    elif form == "html":
        from .._audit.output.page import to_html

        print_page(to_html(report))
    else:
        terminal = Terminal()
        text = Text(terminal.write_cells, terminal.width)
        text.why(report) if isinstance(report, WhyReport) else text.check(report)
    return Status.of_audit(report.findings) if report.checked else Status.FAILED
