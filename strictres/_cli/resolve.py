"""`strictres resolve`."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from .. import _timers
from .._assemble import build_engine
from .._config.file import load_settings
from .._config.settings import Settings
from .._errors import InputError
from .._input.questions import parse_type
from .._protocol.codes import A
from .._resolver import Question
from .._survey.in_order import checked_concurrency
from .._trace.report import Report
from .._wrappers import for_clients
from . import Status, completion
from .dig_options import HELP, OFFERED, DigOptions, split_dig_options, warn_of_ignored_options
from .help import Command, epilog
from .options import (
    FILE,
    checked_policy,
    chosen_form,
    column_option,
    given_settings,
    json_option,
    questions_from,
    require_list,
    reverse_option,
    setting_options,
    timed_policy,
)
from .other_tools import advice_on_names
from .results import Output, status_of, suggest_system
from .runner import run_in_order
from .survey import SurveyOptions, run_survey, survey_options
from .terminal import warn

if TYPE_CHECKING:
    from .._survey.job import Job

_NAMES_AT_ONCE = 64


def complete_word(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    if typed.startswith("+"):
        negated = [f"no{option}" for option in OFFERED if typed.startswith("+no") and "=" not in option]
        return completion.fitting(typed, [f"+{option}" for option in OFFERED + negated])
    # A type may come before the names, where only its capitals set it apart.
    if typed.isupper() and not completion.separator_before(context):
        return completion.types(context, parameter, typed)
    return completion.question_or_server(context, parameter, typed)


@click.command(
    "resolve",
    cls=Command,
    epilog=HELP
    + epilog(
        "example.com MX",
        "example.com example.org A AAAA +short",
        "@192.0.2.53 example.com +norec",
        "--short -x 192.0.2.1",
        "--json -f names.txt",
        "@system -f names.txt --format csv",
    ),
)
@click.argument("words", nargs=-1, metavar="[@SERVER] NAME... [TYPE...] [+OPTION...]", shell_complete=complete_word)
@click.option(
    "-t",
    "types",
    metavar="TYPE",
    multiple=True,
    help="Ask for this record type, not A. Repeatable.",
    shell_complete=completion.types,
)
@click.option("-p", "port", type=click.IntRange(1, 65535), metavar="PORT", help="The port of @SERVER.")
@reverse_option
@click.option("-q", "names", metavar="NAME", multiple=True, help="Look up this name, even if it looks like a type.")
@click.option("-c", "rdclass", metavar="CLASS", help="The class: IN, or with @SERVER also CH or HS.")
@click.option("-r", "-u", "-m", is_flag=True, hidden=True, expose_value=False)  # dig's, and of no effect here
@click.option("-f", "path", type=FILE, metavar="FILE", help="Read the names from this file, or - for stdin.")
@column_option
@survey_options(concurrency=_NAMES_AT_ONCE, rate_limit=0)
@click.option(
    "--format", "form", type=click.Choice(["text", "csv"]), help="With -f, print text or one CSV row for each name."
)
@click.option("--short", is_flag=True, help="Print only the data of the records.")
@click.option("--proof", is_flag=True, help="Also print signatures, and a denial's SOA and NSEC records.")
@json_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    types: Sequence[str],
    port: int | None,
    reverse: Sequence[str],
    names: Sequence[str],
    rdclass: str | None,
    path: str | None,
    column: str | None,
    form: str | None,
    short: bool,
    proof: bool,
    as_json: bool,
    config: str | None,
    **flags: Any,
) -> Status:
    """Resolve each NAME, starting at the root. With @SERVER, ask only that server.

    Most options of dig work, such as +short, +trace, +tcp, +dnssec and +noall +answer. @system asks this host's own
    resolvers. SERVER may have a port, and may start with udp://, tcp:// or tls://. Among the names, a URL or a mail
    address stands for its host.

    Exit status: 0 if there are records, 1 if the name or the type does not exist, 2 for bad input, and 3 if the look-up
    failed.
    """
    words, dig = split_dig_options(words, port, rdclass, names)
    output = Output(dig.is_on("short", short), dig.is_on("dnssec", proof), as_json, dig.layout)
    require_list(path, column=column, format=form)
    survey = SurveyOptions.taken_from(flags, path)
    as_csv = chosen_form(form, as_json) == "csv"
    if output.short and (as_json or as_csv):
        raise InputError(f"give --short or {'--json' if as_json else '--format csv'}, not both")
    given = given_settings(flags) | dig.settings

    if path is not None:
        if dig.trace:
            raise InputError("give +trace or -f FILE, not both")
        if words or reverse:
            raise InputError("give a name or -f FILE, not both; for a type, use -t TYPE")
        settings = load_settings(config, given)[0]
        return _resolve_list(path, column, survey, settings, dig, output, types, chosen_form(form, as_json))

    questions = questions_from(words, types, reverse, at_a_server=bool(dig.server))
    if not dig.server and (advice := advice_on_names(words)):
        warn(advice)
    settings = load_settings(config, given)[0]
    if dig.trace:
        return _trace_each(questions, settings, dig, output)
    if dig.server:
        from .at_server.asking import ask_server  # imported here, so that a plain look-up starts sooner

        return ask_server(questions, dig, settings, output)
    return _resolve_each(questions, settings, dig, output)


def _resolve_each(questions: Sequence[Question], settings: Settings, dig: DigOptions, output: Output) -> Status:
    warn_of_ignored_options(dig, short=output.short)
    engine = build_engine(checked_policy(settings), tcp_only=dig.tcp)
    source, reports = for_clients(engine), list[Report]()

    async def look_up(question: Question) -> Report:
        outcome = await source.resolve(*question, validate=not dig.checking_disabled)  # a forwarder must see +cd
        return Report.of(outcome, engine, proof=output.proof)

    def show(report: Report) -> Status:
        reports.append(report)
        return output.show(report)

    status = run_in_order(questions, look_up, show, checked_concurrency(None, _NAMES_AT_ONCE))
    if not output.as_json:
        suggest_system(reports, engine.policy)
    return status


def _resolve_list(
    path: str,
    column: str | None,
    survey: SurveyOptions,
    settings: Settings,
    dig: DigOptions,
    output: Output,
    types: Sequence[str],
    form: str,
) -> Status:
    rdtypes = tuple(dict.fromkeys(map(parse_type, types))) or (A,)
    policy = checked_policy(settings)
    job: Job
    # The jobs are imported here, so that a single look-up starts sooner.
    if dig.server:
        from .at_server.asking import find_target
        from .at_server.listing import Asking

        if not (target := find_target(dig, settings, output)):
            return Status.FAILED
        job = Asking(policy.settings, policy.data, form, output, rdtypes, dig, target, bad_line_status=Status.BAD_INPUT)
    else:
        from .._survey.resolving import Resolving

        warn_of_ignored_options(dig, short=output.short)
        job = Resolving(
            policy.settings,
            policy.data,
            form,
            output,
            rdtypes,
            tcp=dig.tcp,
            validate=not dig.checking_disabled,
            status_of=status_of,
            bad_line_status=Status.BAD_INPUT,
        )
    return run_survey(job, path, column, survey, activity="Resolving", concurrency=_NAMES_AT_ONCE)[0]


def _trace_each(questions: Sequence[Question], settings: Settings, dig: DigOptions, output: Output) -> Status:
    """Each trace starts with an empty cache, so that it shows the whole path from the root."""
    from .trace import trace

    warn_of_ignored_options(dig, short=output.short)
    policy, form = timed_policy(settings), "json" if output.as_json else "text"
    run = functools.partial(
        trace, form=form, verbose=output.proof, unfolding_flag="trace -v", split=output.layout.split
    )
    return max(_timers.run(run, build_engine(policy, tcp_only=dig.tcp), question) for question in questions)
