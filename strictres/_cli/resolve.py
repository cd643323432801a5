"""`strictres resolve`."""

import functools
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine
from .._config.file import load_settings
from .._config.settings import Settings
from .._errors import InputError
from .._protocol.names import Name
from .._resolver import Question
from .._trace.report import Report
from . import Status
from .dig_words import DigWords, split_dig_words, warn_of_idle_options
from .help import epilog
from .options import (
    FILE,
    Command,
    checked_policy,
    chosen_form,
    column_option,
    given_settings,
    json_option,
    require_list,
    setting_options,
    timed_policy,
)
from .question import questions_from, reverse_option
from .results import Output


@click.command(
    "resolve",
    cls=Command,
    epilog=epilog(
        "example.com MX",
        "example.com example.org A AAAA +short",
        "@192.0.2.53 example.com +norec",
        "--short -x 192.0.2.1",
        "--json -f names.txt",
    ),
)
@click.argument("words", nargs=-1, metavar="[@SERVER] NAME... [TYPE...] [+OPTION...]")
@click.option("-t", "types", metavar="TYPE", multiple=True, help="Ask for this type. Repeatable.")
@click.option("-p", "port", type=click.IntRange(1, 65535), metavar="PORT", help="The port of @SERVER.")
@reverse_option
@click.option("-f", "path", type=FILE, metavar="FILE", help="Look up each NAME [TYPE] line; - is standard input.")
@column_option
@click.option("--concurrency", type=click.IntRange(min=1), metavar="N", help="With -f, names at once. [default: 64]")
@click.option("--format", "form", type=click.Choice(["text", "csv"]), help="With -f, csv prints a row for each name.")
@click.option("--short", is_flag=True, help="Print only the data of the records.")
@click.option("--proof", is_flag=True, help="Also print signatures, and a denial's SOA and NSEC records.")
@json_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    types: Sequence[str],
    port: int | None,
    reverse: str | None,
    path: str | None,
    column: str | None,
    concurrency: int | None,
    form: str | None,
    short: bool,
    proof: bool,
    as_json: bool,
    config: str | None,
    **flags: Any,
) -> Status:
    """Look up each name for each type, from the root down, or ask only @SERVER.

    These options of dig work: +short, +trace, +tcp, +dnssec, +cd and +norec.

    The exit status is 0 for records, 1 for no such name or data, 2 for bad input and 3 for failure.
    """
    words, dig = split_dig_words(words, port)
    output = Output(short if dig.short is None else dig.short, proof if dig.proof is None else dig.proof, as_json)
    require_list(path, column=column, concurrency=concurrency, format=form)
    as_csv = chosen_form(form, as_json) == "csv"
    if output.short and (as_json or as_csv):
        raise InputError(f"give --short or {'--json' if as_json else '--format csv'}, not both")
    given = given_settings(flags) | ({"dnssec": False} if dig.checking_disabled else {})

    # What a plain look-up does not need is imported where it is used, so that it starts sooner.
    if path is not None:
        from .resolve_list import resolve_list

        if dig.trace or dig.server:
            raise InputError(f"give {'+trace' if dig.trace else '@SERVER'} or -f FILE, not both")
        if words or reverse:
            raise InputError("give a name or -f FILE, not both; for a type, use -t TYPE")
        look_up = _resolver(load_settings(config, given)[0], dig, output)
        return resolve_list(look_up, path, output.show, types, as_csv=as_csv, column=column, concurrency=concurrency)

    questions = questions_from(words, types, reverse, at_a_server=dig.server is not None)
    settings = load_settings(config, given)[0]
    if dig.trace:
        return _trace_each(questions, settings, dig, output)
    if dig.server:
        from .at_server.asking import ask_server

        return ask_server(dig.server, questions, dig, settings, output)
    return _resolve_each(questions, _resolver(settings, dig, output), output)


_LookUp = Callable[[Name, int], Awaitable[Report]]


def _resolver(settings: Settings, dig: DigWords, output: Output) -> _LookUp:
    warn_of_idle_options(dig, short=output.short)
    engine = build_engine(checked_policy(settings), tcp_only=dig.tcp)

    async def look_up(name: Name, rdtype: int) -> Report:
        outcome = await engine.resolve(name, rdtype, validate=not dig.checking_disabled)  # a forwarder must see +cd
        return Report.of(outcome, engine, proof=output.proof)

    return look_up


def _resolve_each(questions: Sequence[Question], look_up: _LookUp, output: Output) -> Status:
    if len(questions) == 1:
        return output.show(trio.run(look_up, *questions[0]))
    from .concurrency import checked_concurrency
    from .several import run_several

    return trio.run(run_several, questions, look_up, output.show, checked_concurrency(None))


def _trace_each(questions: Sequence[Question], settings: Settings, dig: DigWords, output: Output) -> Status:
    """Each starts with an empty cache, so that its tree is whole."""
    from .trace import trace

    warn_of_idle_options(dig, short=output.short)
    policy, form = timed_policy(settings), "json" if output.as_json else "text"
    run = functools.partial(trace, form=form, verbose=output.proof, unfolding_flag="trace -v")
    return max(trio.run(run, build_engine(policy, tcp_only=dig.tcp), question) for question in questions)
