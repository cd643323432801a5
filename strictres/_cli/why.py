"""`strictres why`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from .. import _timers
from .._assemble import build_engine
from .._audit.plans.for_a_name import PlannedChange
from .._audit.questions.asking import Comparisons
from .._audit.reports import WhyReport
from .._audit.why import Why
from .._config.file import load_settings
from .._config.settings import Settings
from .._config.system_servers import parse_servers
from .._errors import InputError
from .._input.questions import parse_words, without_flags
from .._protocol.text import name_text
from .._replay.recording import Recording
from .._resolver import Engine, Question
from . import Status, completion, recordings
from .audits import ds_option, format_option, ns_option, show
from .help import Command, epilog
from .options import (
    FILE,
    chosen_form,
    column_option,
    given_settings,
    json_option,
    question_or_addresses,
    require_list,
    reverse_option,
    setting_options,
    timed_policy,
)
from .results import suggest_system
from .runner import run_list
from .terminal import spinner

_NAMES_AT_ONCE = 4


@click.command(
    "why",
    cls=Command,
    epilog=epilog(
        "why www.example.com",
        "why --demo www.rolled.example",
        "why --demo www.moving.test A --expect 203.0.113.80",
        "why --demo www.moved.test @198.51.100.53",
        "why www.example.com CAA",
        "why example.com MX --format html > why.html",
    ),
)
@click.argument("words", nargs=-1, metavar="NAME [TYPE] [@RESOLVER]...", shell_complete=completion.question_or_server)
@click.option("--expect", multiple=True, metavar="VALUE", help="Say which servers have this value. Repeatable.")
@click.option("-p", "port", type=click.IntRange(1, 65535), metavar="PORT", help="The port of each @RESOLVER.")
@ns_option
@ds_option
@reverse_option
@click.option("-f", "path", type=FILE, metavar="FILE", help="Read the names from this file, or - for stdin.")
@column_option
@format_option
@json_option
@recordings.record_option
@recordings.replay_option
@setting_options(Settings, filtering=True)
def command(
    words: Sequence[str],
    expect: Sequence[str],
    port: int | None,
    ns: Sequence[str],
    ds: Sequence[str],
    reverse: Sequence[str],
    path: str | None,
    column: str | None,
    form: str | None,
    as_json: bool,
    record: str | None,
    replay: str | None,
    config: str | None,
    **flags: Any,
) -> Status:
    """Say whether a name resolves and, if not, why not and who must fix it.

    It resolves the name in each of the ways in which real resolvers differ, asks every server of the name's own zones,
    and ends within 15 seconds. It compares the answer of each @RESOLVER with theirs. For CAA it searches as a
    certificate authority does, and for MX, SRV and HTTPS it follows each target. With --ns or --ds, it tells what
    becomes of the name once that change is made.

    Exit status: 0 if it found no errors, 1 if it found some or a server lacks an expected value, 2 for bad input, and
    3 if it cannot tell from this host.
    """
    form, given = chosen_form(form, as_json, several=path is not None or len(reverse) > 1), given_settings(flags)
    require_list(path, column=column)
    resolvers = [word for word in words if word.startswith("@")]
    words = [word for word in words if word not in resolvers]
    if port is not None and not resolvers:
        raise InputError("-p is the port of @RESOLVER, so give both, as in `strictres why example.com @::1 -p 5300`")
    compare = functools.partial(Comparisons.parse, expect=expect, resolvers=resolvers, port=port)
    if replay is not None:
        has_other_input = any((words, resolvers, ns, ds, reverse, path, record, config))
        recording = recordings.open_recording(replay, "why", given, has_other_input=has_other_input)
        comparisons = Comparisons.parse(recording.type, expect or recording.expect, recording.resolvers)
        return recordings.run_replay(recording, functools.partial(_replay, recording, comparisons, form))
    if path is not None:
        if words or reverse or record:
            raise InputError("-f FILE takes neither a name nor --record")
        if ns or ds:
            raise InputError("--ns and --ds describe one zone, and do not go with -f")
        for word in resolvers:  # a bad one is reported once, and not for each line
            parse_servers(word, port)
        why = Why(build_engine(timed_policy(load_settings(config, given, filtering=True)[0])))
        return _explain_list(why, compare, path, column, form)
    questions = question_or_addresses(words, reverse, record)
    policy = timed_policy(load_settings(config, given, filtering=True)[0])
    if ds and not policy.settings.dnssec:
        raise InputError("--ds needs DNSSEC, which is turned off")

    def explain(question: Question) -> Status:
        comparisons, change = compare(question[1]), PlannedChange.parse(question, ns, ds)
        typed = comparisons.as_typed() | ({"ns": list(ns), "ds": list(ds)} if change else {})
        with recordings.recorded_engine(policy, question, record, "why", **typed) as engine:
            why = Why(engine)
            with spinner(f"Following {name_text(question[0])}") as say:
                why.checker.prober.on_probe = lambda zone: say(f"Asking the servers of {name_text(zone)}")
                report = _timers.run(why.why, *question, comparisons, change)
            status = show(report, form)
        if form == "text" and not resolvers:
            suggest_system([report.result], policy)
        return status

    return max(map(explain, questions))


def _explain_list(why: Why, compare: Callable[[int], Comparisons], path: str, column: str | None, form: str) -> Status:
    async def explain(words: Sequence[str]) -> WhyReport:
        name, rdtype = parse_words(without_flags(words))
        return await why.why(name, rdtype, compare(rdtype))

    show_report = functools.partial(show, form=form)
    return run_list(path, lambda entry: explain(entry.words), show_report, _NAMES_AT_ONCE, "Examining", column)


async def _replay(recording: Recording, comparisons: Comparisons, form: str, engine: Engine) -> Status:
    change = PlannedChange.parse((recording.name, recording.type), recording.ns, recording.ds)
    return show(await Why(engine).why(recording.name, recording.type, comparisons, change), form)
