"""`strictres resolve`."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
import trio

from .._assemble import build_engine, transport_for
from .._config.file import load_settings
from .._config.settings import Settings
from .._errors import InputError
from .._input.questions import parse_questions, parse_words, reverse_name
from .._protocol.causes import grouped, root_cause_first
from .._protocol.codes import NS, PTR
from .._protocol.names import ROOT, Name
from .._protocol.text import name_text, type_text
from .._trace.report import Report
from .._transport import Transport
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

if TYPE_CHECKING:  # what a plain look-up does not need is imported where it is used
    from .dig_words import DigWords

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


@click.command(
    "resolve",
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
    dig = None
    if port is not None or any(word.startswith(("@", "+")) for word in words):
        from .dig_words import split_dig_words

        words, dig = split_dig_words(words, port)
        short, proof = short if dig.short is None else dig.short, proof if dig.proof is None else dig.proof
        if dig.checking_disabled:
            flags["dnssec"] = False
        if path is not None and (dig.server or dig.trace):
            raise InputError(f"give {'+trace' if dig.trace else '@SERVER'} or -f FILE, not both")
    if path is not None and (words or reverse):
        raise InputError("give a name or -f FILE, not both")
    if short and as_json:
        raise InputError("give --short or --json, not both")
    require_list(path, column=column, concurrency=concurrency, format=form)
    if chosen_form(form, as_json) == "csv" and short:
        raise InputError("give --short or --format csv, not both")
    questions = _questions(words, types, reverse, at_a_server=bool(dig and dig.server)) if path is None else []
    if dig and dig.trace:
        _warn_of_idle_options(dig, short=short)
        return max(_trace(*question, as_json=as_json, verbose=proof, config=config, **flags) for question in questions)
    settings = load_settings(config, given_settings(flags))[0]
    if dig and dig.server:
        from .one_server import ask_server

        return ask_server(dig.server, questions, dig._replace(proof=proof), settings, short=short, as_json=as_json)
    if dig:
        _warn_of_idle_options(dig, short=short)
    engine = build_engine(checked_policy(settings), transport=_tcp_only(settings) if dig and dig.tcp else None)
    validate = not (dig and dig.checking_disabled)  # a forwarder must be told as well

    show = functools.partial(_show, short=short, as_json=as_json)

    async def look_up(name: Name, rdtype: int) -> Report:
        return Report.of(await engine.resolve(name, rdtype, validate=validate), engine, proof=proof)

    if len(questions) == 1:
        return show(trio.run(look_up, *questions[0]))
    if questions:
        from .descriptors import checked_concurrency
        from .several import run_several

        return trio.run(run_several, questions, look_up, show, checked_concurrency(None))
    from .resolve_list import resolve_list

    return resolve_list(look_up, path or "", show, types, as_csv=form == "csv", column=column, concurrency=concurrency)


def _questions(
    words: Sequence[str], types: Sequence[str], reverse: str | None, *, at_a_server: bool
) -> list[tuple[Name, int]]:
    if reverse is not None:
        name = reverse_name(reverse)
        questions = parse_questions([reverse, *words], types)
        if any(asked != name for asked, _ in questions):
            raise InputError("give NAME or -x ADDRESS, not both; among names, an address needs no -x")
        return questions
    if words:
        return parse_questions(words, types)
    if at_a_server:  # as dig does
        return parse_questions(["."], types) if types else [(ROOT, NS)]
    return [question_from(words, reverse)]


def _warn_of_idle_options(dig: "DigWords", *, short: bool) -> None:
    """For a look-up that starts at the root."""
    if dig.recurse is not None:
        warn(f"+{'rec' if dig.recurse else 'norec'} means nothing without @SERVER: strictres follows referrals itself")
    if dig.trace and dig.server:
        warn("+trace starts at the root, so @SERVER is not asked")
    if dig.trace and short:
        warn("+trace has no short form, so the tree is shown")
    if dig.trace and dig.tcp:
        warn("+trace shows where a resolver chooses UDP or TCP, so +tcp is not applied")


def _trace(name: Name, rdtype: int, **options: Any) -> Status:
    from . import trace

    words = (name_text(name), type_text(rdtype))
    status: Status = click.get_current_context().invoke(trace.command, words=words, **options)
    return status


def _tcp_only(settings: Settings) -> Transport:
    from .tcp_only import TcpOnly

    return TcpOnly(transport_for(settings))


def _lines(report: Report, short: bool) -> list[str]:
    records = report.answers + (report.proof.signatures if report.proof else [])
    if short:
        return [record.data for record in records]
    lines = [record.line for record in records]
    if report.proof and report.proof.authority:
        lines += [";; AUTHORITY SECTION:", *(record.line for record in report.proof.authority)]
    if report.proof and lines:
        lines.insert(0, f";; {report.name} {report.type}: {report.summary}")
    return lines


def _show(report: Report, short: bool, as_json: bool) -> Status:
    if as_json:
        print_json(report.to_dict())
        return status_of(report)
    if lines := _lines(report, short):
        print("\n".join(lines), flush=True)
    if not report.has_records:
        warn(f"{report.name} {report.type}: {report.summary}")
    for group in grouped(root_cause_first(report.findings)):
        if group.first.severity != "info" or group.first.code == "blocked":
            warn(f"{group.first.severity}: {group.first.code}: {group.sentence}")
    return status_of(report)
