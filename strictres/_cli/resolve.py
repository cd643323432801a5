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
from .help import epilog
from .options import (
    FILE,
    checked_policy,
    chosen_form,
    column_option,
    given_settings,
    json_option,
    require_list,
    setting_options,
)
from .terminal import print_json, warn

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
@column_option
@click.option("--concurrency", type=click.IntRange(min=1), metavar="N", help="With -f, names at once. [default: 64]")
@click.option("--format", "form", type=click.Choice(["text", "csv"]), help="With -f, csv prints a row for each name.")
@click.option("--short", is_flag=True, help="Print only the data of the records.")
@json_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    reverse: str | None,
    path: str | None,
    column: str | None,
    concurrency: int | None,
    form: str | None,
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
    require_list(path, column=column, concurrency=concurrency, format=form)
    if chosen_form(form, as_json) == "csv" and short:
        raise InputError("give --short or --format csv, not both")
    question = question_from(words, reverse) if path is None else None
    engine = build_engine(checked_policy(load_settings(config, given_settings(flags))[0]))

    async def look_up(name: Name, rdtype: int) -> Callable[[], Status]:
        report = Report.of(await engine.resolve(name, rdtype), engine)
        return functools.partial(_show, report, short, as_json)

    if question:
        return trio.run(look_up, *question)()
    from .resolve_list import resolve_list

    show = functools.partial(_show, short=short, as_json=as_json)
    return resolve_list(engine, path or "", show, as_csv=form == "csv", column=column, concurrency=concurrency)


def _show(report: Report, short: bool, as_json: bool) -> Status:
    if as_json:
        print_json(report.to_dict())
        return status_of(report)
    if report.answers:
        print("\n".join(record.data if short else record.line for record in report.answers), flush=True)
    if not report.has_records:
        warn(f"{report.name} {report.type}: {report.summary}")
    for group in grouped(root_cause_first(report.findings)):
        if group.first.severity != "info":
            warn(f"{group.first.severity}: {group.first.code}: {group.sentence}")
    return status_of(report)
