"""`strictres why`."""

import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine, transport_for
from .._audit.why import Why
from .._config.file import load_settings
from .._config.settings import Settings
from .._dnssec import crypto
from .._errors import InputError
from .._input.questions import parse_words
from .._protocol.names import Name
from .._protocol.text import name_text
from .._resolver import Engine
from .._trace.recording import Recorder, Recording
from . import Status, recordings
from .audits import format_option, show
from .batch import run_batch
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
from .resolve import question_from, reverse_option, words_argument
from .terminal import spinner

_NAMES_AT_ONCE = 4


@click.command(
    "why",
    epilog=epilog(
        "why www.example.com", "why --demo www.rolled.example", "why example.com MX --format html > why.html"
    ),
)
@words_argument
@reverse_option
@click.option("-f", "path", type=FILE, metavar="FILE", help="Explain each NAME [TYPE] line; - is standard input.")
@column_option
@format_option
@json_option
@recordings.record_option
@recordings.replay_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    reverse: str | None,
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

    It asks every server of the name's own zones, and ends within 15 seconds. The exit status is 0 for no errors, 1 for
    errors, 2 for bad input and 3 where this host cannot tell.
    """
    form, given = chosen_form(form, as_json, several=path is not None), given_settings(flags)
    require_list(path, column=column)
    if replay is not None:
        recording = recordings.open_recording(
            replay, "why", given, has_other_input=any((words, reverse, path, record, config))
        )
        return recordings.run_replay(recording, functools.partial(_replay, recording, form))
    if path is not None and (words or reverse or record):
        raise InputError("-f FILE takes neither a name nor --record")
    question = question_from(words, reverse) if path is None else None
    policy = checked_policy(load_settings(config, given)[0])
    if record is not None:
        recordings.require_writable(record)
    if policy.settings.dnssec:
        crypto.load()  # now, or the import would count as some server's round trip
    transport = transport_for(policy.settings)
    recorder, started = Recorder(transport), time.time()
    engine = build_engine(policy, transport=recorder if record else transport)
    why = Why(engine)

    async def explain(name: Name, rdtype: int) -> Callable[[], Status]:
        return functools.partial(show, await why.why(name, rdtype), form)

    if question is None:
        return trio.run(
            run_batch, path or "", lambda line: explain(*parse_words(line)), _NAMES_AT_ONCE, "Examining", column
        )
    with spinner(f"Following {name_text(question[0])}") as say:
        why.checker.prober.on_probe = lambda zone: say(f"Asking the servers of {name_text(zone)}")
        show_report = trio.run(explain, *question)
    status = show_report()
    if record is not None:
        recordings.save(record, recorder.to_json(engine, *question, started, "why"))
    return status


async def _replay(recording: Recording, form: str, engine: Engine) -> Status:
    return show(await Why(engine).why(recording.name, recording.type), form)
