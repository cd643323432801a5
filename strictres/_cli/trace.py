"""`strictres trace`."""

from collections.abc import Sequence
from typing import Any

import click

from .. import _timers
from .._config.file import load_settings
from .._config.settings import Settings
from .._events import Event
from .._render import trace_text
from .._render.graph import trace_graph
from .._render.page import trace_page
from .._resolver import Engine, Question
from .._trace.report import Report
from . import Status, recordings
from .help import Command, epilog
from .layout import Layout
from .options import (
    chosen_form,
    given_settings,
    json_option,
    question_or_addresses,
    reverse_option,
    setting_options,
    timed_policy,
    words_argument,
)
from .results import status_of, suggest_system
from .terminal import Terminal, print_json, print_page


@click.command(
    "trace",
    cls=Command,
    epilog=epilog(
        "trace --demo www.bar.test",
        "trace --demo -v www.signed.example",
        "trace --record bug.json example.com MX",
        "trace --replay bug.json --format html > trace.html",
    ),
)
@words_argument
@reverse_option
@click.option(
    "--format", "form", type=click.Choice(["text", "dot", "html"]), help="Print a tree, Graphviz or a web page."
)
@json_option
@click.option("-v", "--verbose", is_flag=True, help="Show every step, and every record of each reply.")
@recordings.record_option
@recordings.replay_option
@setting_options(Settings)
def command(
    words: Sequence[str],
    reverse: Sequence[str],
    form: str | None,
    as_json: bool,
    verbose: bool,
    record: str | None,
    replay: str | None,
    config: str | None,
    **flags: Any,
) -> Status:
    """Show each query, referral and check of a look-up, then what is wrong.

    Exit status: 0 if there are records, 1 if the name or the type does not exist, 2 for bad input, and 3 if the look-up
    failed.
    """
    form, given = chosen_form(form, as_json, several=len(reverse) > 1), given_settings(flags)
    if replay is not None:
        has_other_input = any((words, reverse, record, config))
        recording = recordings.open_recording(replay, "trace", given, has_other_input=has_other_input)
        question = (recording.name, recording.type)
        return recordings.run_replay(recording, lambda engine: trace(engine, question, form, verbose))
    questions, policy = question_or_addresses(words, reverse, record), timed_policy(load_settings(config, given)[0])
    status = Status.OK
    for question in questions:
        with recordings.recorded_engine(policy, question, record, "trace") as engine:
            status = max(status, _timers.run(trace, engine, question, form, verbose))
    return status


async def trace(
    engine: Engine, question: Question, form: str, verbose: bool, unfolding_flag: str = "-v", split: int | None = None
) -> Status:
    events: list[Event] = []
    terminal = Terminal()
    branches = trace_text.UNICODE if terminal.has_unicode else trace_text.ASCII
    drawing = trace_text.Tree(terminal.write, terminal.width, branches, verbose=verbose)
    # Priming serves later questions and there are none, so the trace shows every query that is sent.
    outcome = await engine.resolve(*question, drawing.observe if form == "text" else events.append, prime=False)
    report = Layout(split=split).split_report(Report.of(outcome, engine))
    if form == "text":
        drawing.finish(report, unfolding_flag)
        suggest_system([report], engine.policy)
    elif form == "json":
        print_json(report.to_dict() | {"events": [event.to_dict() for event in events]})
    elif form == "dot":
        print(trace_graph(events, report), end="")
    else:
        print_page(trace_page(events, report))
    return status_of(report)
