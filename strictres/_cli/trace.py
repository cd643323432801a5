"""`strictres trace`."""

import time
from collections.abc import Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine, transport_for
from .._config.file import load_settings
from .._config.settings import Settings
from .._dnssec import crypto
from .._events import Event
from .._protocol.names import Name
from .._resolver import Engine
from .._trace import tree
from .._trace.graph import to_dot
from .._trace.page import to_html
from .._trace.recording import Recorder
from .._trace.report import Report
from . import Status, recordings
from .help import epilog
from .options import checked_policy, chosen_form, given_settings, json_option, setting_options
from .resolve import question_from, reverse_option, status_of, words_argument
from .terminal import Terminal, print_json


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
@recordings.record_option
@recordings.replay_option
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
    form, given = chosen_form(form, as_json), given_settings(flags)
    if replay is not None:
        recording = recordings.open_recording(
            replay, "trace", given, has_other_input=any((words, reverse, record, config))
        )
        return recordings.run_replay(
            recording, lambda engine: _trace(engine, recording.name, recording.type, form, verbose)
        )

    question = question_from(words, reverse)
    policy = checked_policy(load_settings(config, given)[0])
    if record is not None:
        recordings.require_writable(record)
    if policy.settings.dnssec:
        crypto.load()  # now, or the import would count as some server's round trip
    recorder, started = Recorder(transport_for(policy.settings)), time.time()
    engine = build_engine(policy, transport=recorder)
    status = trio.run(_trace, engine, *question, form, verbose)
    if record is not None:
        recordings.save(record, recorder.to_json(engine, *question, started))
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
