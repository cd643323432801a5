"""`strictres why`."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click
import trio

from .._assemble import build_engine
from .._audit.why import Why
from .._config.file import load_settings
from .._config.settings import Settings
from .._errors import InputError
from .._input.words import parse_words
from .._protocol.text import name_text
from .._resolver import Engine
from .._trace.recording import Recording
from . import Status, recordings
from .audits import format_option, show
from .batch import run_batch
from .help import epilog
from .options import (
    FILE,
    Command,
    chosen_form,
    column_option,
    given_settings,
    json_option,
    require_list,
    setting_options,
    timed_policy,
)
from .question import question_from, reverse_option, words_argument
from .terminal import spinner

if TYPE_CHECKING:
    from .._input.lists.reader import Entry

_NAMES_AT_ONCE = 4


@click.command(
    "why",
    cls=Command,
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
        has_other_input = any((words, reverse, path, record, config))
        recording = recordings.open_recording(replay, "why", given, has_other_input=has_other_input)
        return recordings.run_replay(recording, functools.partial(_replay, recording, form))
    if path is not None:
        if words or reverse or record:
            raise InputError("-f FILE takes neither a name nor --record")
        return _explain_list(Why(build_engine(timed_policy(load_settings(config, given)[0]))), path, column, form)
    question, policy = question_from(words, reverse), timed_policy(load_settings(config, given)[0])
    with recordings.recorded_engine(policy, question, record, "why") as engine:
        why = Why(engine)
        with spinner(f"Following {name_text(question[0])}") as say:
            why.checker.prober.on_probe = lambda zone: say(f"Asking the servers of {name_text(zone)}")
            report = trio.run(why.why, *question)
        return show(report, form)


def _explain_list(why: Why, path: str, column: str | None, form: str) -> Status:
    async def explain(entry: "Entry") -> Callable[[], Status]:
        return functools.partial(show, await why.why(*parse_words(entry.words)), form)

    return trio.run(run_batch, path, explain, _NAMES_AT_ONCE, "Examining", column)


async def _replay(recording: Recording, form: str, engine: Engine) -> Status:
    return show(await Why(engine).why(recording.name, recording.type), form)
