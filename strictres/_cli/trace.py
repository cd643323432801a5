"""`strictres trace`."""

import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import trio

from .._assemble import build_engine, transport_for
from .._config.file import load_settings
from .._config.settings import Settings
from .._dnssec import crypto
from .._errors import InputError
from .._events import Event
from .._protocol.names import Name
from .._resolver import Engine
from .._trace import tree
from .._trace.graph import to_dot
from .._trace.page import to_html
from .._trace.recording import NOT_RECORDED, Recorder, load_recording
from .._trace.report import Report
from . import Status
from .help import epilog
from .options import FILE, checked_policy, given_settings, json_option, setting_options
from .resolve import question_from, reverse_option, status_of, words_argument
from .terminal import Terminal, print_json, warn


@click.command(
    "trace",
    epilog=epilog(
        "trace --demo www.bar.test",
        "trace --demo -v www.signed.example",
        "trace --record bug.json example.com MX",
        "trace --replay bug.json --format html > trace.html",
    ),
)
@words_argument
@reverse_option
@click.option("--format", "form", type=click.Choice(["text", "dot", "html"]), help="A tree, a graph or a page.")
@json_option
@click.option("-v", "--verbose", is_flag=True, help="Fold nothing in the tree, and show every record of each reply.")
@click.option("--record", type=FILE, metavar="FILE", help="Save every exchange, for --replay.")
@click.option("--replay", type=FILE, metavar="FILE", help="Run a recording again, with no network.")
@setting_options(Settings)
def command(
    words: Sequence[str],
    reverse: str | None,
    form: str | None,
    as_json: bool,
    verbose: bool,
    record: str | None,
    replay: str | None,
    config: str | None,
    **flags: Any,
) -> Status:
    """Show each query, referral and check of a look-up, then what is wrong.

    The exit status is that of `resolve`.
    """
    if as_json and form:
        raise InputError("give --json or --format, not both")
    form = "json" if as_json else form or "text"
    given = given_settings(flags)
    if replay is not None:
        if words or reverse or record or config or given.keys() & NOT_RECORDED:
            raise InputError("a recording holds its own question and files, so --replay takes neither")
        return _replay(replay, given, form, verbose)

    question = question_from(words, reverse)
    policy = checked_policy(load_settings(config, given)[0])
    if record is not None:
        _require_writable(record)
    if policy.settings.dnssec:
        crypto.load()  # now, or the import would count as some server's round trip
    recorder, started = Recorder(transport_for(policy.settings)), time.time()
    engine = build_engine(policy, transport=recorder)
    status = trio.run(_trace, engine, *question, form, verbose)
    if record is not None:
        try:
            Path(record).write_text(recorder.to_json(engine, *question, started), "utf-8")
        except OSError as error:
            raise InputError(f"--record: cannot write {record}: {error.strerror}") from None
    return status


def _require_writable(path: str) -> None:
    """Found out before the trace, and without touching a file that is already there."""
    target = Path(path)
    if path == "-" or target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"--record: cannot write {path}; give a file in a folder that exists and is writable")


def _replay(path: str, given: dict[str, Any], form: str, verbose: bool) -> Status:
    from trio.testing import MockClock

    recording, unrecorded = load_recording(path, given), list[bool]()

    async def replay() -> Status:
        engine = recording.engine(lambda: unrecorded.append(True))
        return await _trace(engine, recording.name, recording.type, form, verbose)

    status = trio.run(replay, clock=MockClock(autojump_threshold=0))
    if unrecorded:
        warn("this replay needed queries that the recording does not hold; they count as having no route")
    return status


async def _trace(engine: Engine, name: Name, rdtype: int, form: str, verbose: bool) -> Status:
    events: list[Event] = []
    terminal = Terminal()
    branches = tree.UNICODE if terminal.has_unicode else tree.ASCII
    drawing = tree.Tree(terminal.write, terminal.width, branches, verbose=verbose)
    # Priming serves later questions and there are none, so the trace shows every query that is sent.
    outcome = await engine.resolve(name, rdtype, drawing.observe if form == "text" else events.append, prime=False)
    report = Report.of(outcome, engine)
    if form == "text":
        drawing.finish(report, unfolding_flag="-v")
    elif form == "json":
        print_json(report.to_dict() | {"events": [event.to_dict() for event in events]})
    elif form == "dot":
        print(to_dot(events, report), end="")
    else:
        print(to_html(events, report).encode("ascii", "xmlcharrefreplace").decode(), end="")
    return status_of(report)
