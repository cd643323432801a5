"""--record and --replay, which `trace` and `why` share."""

import os
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

import click
import trio

from .._errors import InputError
from .._resolver import Engine
from .._trace.recording import NOT_RECORDED, Recording, load_recording
from . import Status
from .options import FILE
from .terminal import warn

record_option = click.option("--record", type=FILE, metavar="FILE", help="Save every exchange, for --replay.")
replay_option = click.option("--replay", type=FILE, metavar="FILE", help="Run a recording again, with no network.")


def require_writable(path: str) -> None:
    """Found out before the first query, and without touching a file that is already there."""
    target = Path(path)
    if path == "-" or target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"--record: cannot write {path}; give a file in a folder that exists and is writable")


def save(path: str, text: str) -> None:
    try:
        Path(path).write_text(text, "utf-8")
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
    """On a mock clock, so that no time is spent waiting."""
    from trio.testing import MockClock

    unrecorded: list[bool] = []

    async def replay() -> Status:
        return await run(recording.engine(lambda: unrecorded.append(True)))

    status = trio.run(replay, clock=MockClock(autojump_threshold=0))
    if unrecorded:
        warn("this replay needed queries that the recording does not hold; they count as having no route")
    return status
