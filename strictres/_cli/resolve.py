"""`strictres resolve`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine
from .._config.file import load_settings
from .._config.settings import Settings
from .._errors import InputError
from .._input.questions import parse_words, reverse_name
from .._protocol.causes import grouped, root_cause_first
from .._protocol.codes import PTR
from .._protocol.names import Name
from .._trace.report import Report
from . import Status
from .batch import run_batch
from .help import epilog
from .options import FILE, checked_policy, given_settings, json_option, setting_options
from .terminal import print_json, warn

_AT_ONCE = 64  # each may hold several sockets, and 1,024 descriptors is a common limit

words_argument = click.argument("words", nargs=-1, metavar="NAME [TYPE]")
reverse_option = click.option("-x", "reverse", metavar="ADDRESS", help="Look up the name of this address.")


def question_from(words: Sequence[str], reverse: str | None) -> tuple[Name, int]:
    if reverse is not None and words:
        raise InputError("give NAME or -x ADDRESS, not both")
    if reverse is None and not words:
        raise InputError("give a name to look up, as in `strictres example.com`; --help tells more")
    return parse_words(words) if reverse is None else (reverse_name(reverse), PTR)


def status_of(report: Report) -> Status:
    return Status.FAILED if report.error else Status.OK if report.has_records else Status.NEGATIVE


@click.command("resolve", epilog=epilog("example.com MX", "--short -x 192.0.2.1", "--json -f names.txt"))
@words_argument
@reverse_option
@click.option("-f", "path", type=FILE, metavar="FILE", help="Look up each NAME [TYPE] line; - is standard input.")
@click.option("--short", is_flag=True, help="Print only the data of the records.")
@json_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    reverse: str | None,
    path: str | None,
    short: bool,
    as_json: bool,
    config: str | None,
    **flags: Any,
) -> Status:
    """Look up a name, from the root down.

    The exit status is 0 for records, 1 for no such name or data, 2 for bad input and 3 for failure.
    """
    if path is not None and (words or reverse):
        raise InputError("give a name or -f FILE, not both")
    if short and as_json:
        raise InputError("give --short or --json, not both")
    question = question_from(words, reverse) if path is None else None
    engine = build_engine(checked_policy(load_settings(config, given_settings(flags))[0]))

    async def look_up(name: Name, rdtype: int) -> Callable[[], Status]:
        report = Report.of(await engine.resolve(name, rdtype), engine)
        return functools.partial(_show, report, short, as_json)

    if question:
        return trio.run(look_up, *question)()
    return trio.run(run_batch, path or "", lambda line: look_up(*parse_words(line)), _AT_ONCE, "Resolving")


def _show(report: Report, short: bool, as_json: bool) -> Status:
    if as_json:
        print_json(report.to_dict())
        return status_of(report)
    if report.answers:
        print("\n".join(record.data if short else record.line for record in report.answers), flush=True)
    if not report.has_records:
        warn(f"{report.name} {report.type}: {report.summary}")
    for group in grouped(root_cause_first(report.findings)):
        if group.first.severity != "info" or group.first.code == "blocked":
            warn(f"{group.first.severity}: {group.first.code}: {group.sentence}")
    return status_of(report)
