"""--record and --replay, which `trace` and `why` share."""

import contextlib
import os
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from .._assemble import build_engine, transport_for
from .._errors import InputError
from .._policy import Policy
from .._replay.recording import NOT_RECORDED, Recording, load_recording, to_json
from .._replay.tape import Recorder
from .._resolver import Engine, Question
from . import Status
from .options import FILE
from .terminal import warn

record_option = click.option("--record", type=FILE, metavar="FILE", help="Save every query and reply to this file.")
replay_option = click.option(
    "--replay", type=FILE, metavar="FILE", help="Run a saved recording again, with no network."
)


@contextlib.contextmanager
def recorded_engine(
    policy: Policy, question: Question, path: str | None, command: str, **compared: list[str]
) -> Iterator[Engine]:
    """With a path, its exchanges are saved there afterwards."""
    if path is None:
        yield build_engine(policy)
        return
    target = Path(path)
    # Found out before the first query, and without touching a file that is already there.
    if path == "-" or target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"--record: cannot write {path}; give a file in a folder that exists and is writable")
    recorder, started = Recorder(transport_for(policy.settings)), time.time()
    yield (engine := build_engine(policy, transport=recorder))
    try:
        target.write_text(to_json(recorder.tape, engine, question, started, command, **compared), "utf-8")
    except OSError as error:
        raise InputError(f"--record: cannot write {path}: {error.strerror}") from None


def open_recording(path: str, command: str, given: Mapping[str, Any], *, has_other_input: bool) -> Recording:
    if has_other_input or given.keys() & NOT_RECORDED:
        raise InputError("a recording holds its own question and files, so --replay takes neither")
    recording = load_recording(path, given)
    if recording.command != command:
        raise InputError(
            f"{path} was made by `{recording.command}`; run `strictres {recording.command} --replay` on it"
        )
    return recording


def run_replay(recording: Recording, run: Callable[[Engine], Awaitable[Status]]) -> Status:
    from .._replay.turns import run_repeatably

    async def replay() -> Status:
        return await run(recording.engine())

    status = run_repeatably(replay)
    if run_repeatably(recording.lacks_needed_queries):
        warn("this replay needed queries that the recording does not hold; they count as having no route")
    return status
