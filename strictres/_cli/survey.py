"""The command line's side of `resolve -f` and `check -f`: the flags, the terminal and the exit status."""

import functools
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from .._errors import InputError
from .._survey.in_order import checked_concurrency
from . import Status
from .options import FILE, Decorator, require_list
from .terminal import flush_stdout, progress_bar, warn, write_stdout

if TYPE_CHECKING:
    from .._audit.reports import CheckReport
    from .._survey.job import Job


class SurveyOptions(NamedTuple):
    concurrency: int | None
    rate_limit: int | None
    workers: int | None
    scheduler: str | None
    output: str | None
    resume: bool | None

    @classmethod
    def taken_from(cls, flags: dict[str, Any], path: str | None) -> "SurveyOptions":
        """Removes them from a command's arguments, which leaves the settings."""
        options = cls(*map(flags.pop, cls._fields))
        require_list(path, **{name.replace("_", "-"): value for name, value in options._asdict().items()})
        if options.resume and options.output is None:
            raise InputError("--resume goes with --output FILE")
        return options


def survey_options(*, concurrency: int, rate_limit: int) -> Decorator:
    """The arguments are the defaults that the help shows."""
    options = [
        click.option(
            "--concurrency",
            type=click.IntRange(min=1),
            metavar="N",
            help=f"With -f, the names that each process works on at once. [default: {concurrency}]",
        ),
        click.option(
            "--rate-limit",
            type=click.IntRange(0, 1_000_000),
            metavar="N",
            help=f"With -f, the most queries a second to any one server, or 0 for no limit. [default: {rate_limit}]",
        ),
        click.option("--workers", type=click.IntRange(1, 4096), metavar="N", help="With -f, use this many processes."),
        click.option("--scheduler", metavar="tcp://HOST:PORT", help="With -f, use the workers of this Dask cluster."),
        click.option("--output", type=FILE, metavar="FILE", help="With -f, write the results to this file."),
        click.option(
            "--resume", is_flag=True, default=None, help="Finish the --output file of a run that was stopped."
        ),
    ]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def run_survey(
    job: "Job",
    path: str,
    column: str | None,
    options: SurveyOptions,
    *,
    activity: str,
    concurrency: int,
    rate_limit: int = 0,
    on_report: Callable[["CheckReport"], object] = lambda report: None,
) -> tuple[Status, bool]:
    """Returns the worst status, and whether any input was bad.

    `activity` labels the progress bar. The two numbers are the command's defaults, which `options` override.
    """
    # These are imported here, so that a single look-up starts sooner.
    from .._survey.console import Console
    from .._survey.job import BAD_LINE
    from .._survey.run import Survey

    console = Console(
        write=write_stdout,
        flush=flush_stdout,
        warn=warn,
        show_report=on_report,
        progress=functools.partial(progress_bar, activity, unit="names"),
        shows_progress=sys.stderr.isatty(),
    )
    totals = Survey(
        job=job,
        console=console,
        list_path=path,
        column=column,
        at_once=checked_concurrency(options.concurrency, concurrency),
        rate_limit=rate_limit if options.rate_limit is None else options.rate_limit,
        workers=options.workers or 1,
        scheduler=options.scheduler,
        output_path=options.output,
        resume=bool(options.resume),
    ).run()
    if totals.error:
        warn(str(totals.error))
    for line in job.summary(totals.counts):
        warn(line)
    status = max(Status(totals.status), Status.BAD_INPUT if totals.error else Status.OK)
    return status, bool(totals.error or totals.counts[BAD_LINE])
