"""`strictres check-zone`."""

import contextlib
import itertools
import signal
import sys
from collections.abc import Iterator

import click

from .._audit.zone_file.delegations import ZoneReport, check_zone_file
from .._config import values
from .._errors import InputError
from .._input.textfile import TextFile
from .._input.zonefile import BadLines
from .._protocol.text import counted
from .._render.text import write_group
from . import Status
from .help import Command, epilog
from .options import FILE, json_option
from .terminal import Terminal, print_json, progress_bar, warn

_ALL_SHOWN = 25  # of more findings than this, only the first few of each kind are shown
_FEW = 3


@click.command(
    "check-zone",
    cls=Command,
    epilog=epilog("check-zone --origin example.com db.example", "check-zone --json com.zone.gz", demo=False),
)
@click.argument("path", type=FILE, metavar="FILE")
@click.option("--origin", metavar="NAME", help="The zone's name, if the file does not give it.")
@json_option
def command(path: str, origin: str | None, as_json: bool) -> Status:
    """Check a zone file before you load it.

    It finds malformed records, breaches of the CNAME rules, missing final dots, targets with no address, and
    delegations that are dead, lack glue or form a cycle. The file may be an ordinary zone's, a registry's, or a zone
    transfer saved from dig, and may be compressed with gzip. No queries are sent.

    Exit status: 0 if it found no errors, 1 if it found some, 2 for bad input, such as a line that cannot be read, and 3
    if the check could not be made.
    """
    try:
        origin = None if origin is None else values.zone(origin)
    except InputError as error:
        raise InputError(f"--origin: {error}") from None
    try:
        with _ending_cleanly_on_sigterm(), TextFile(path) as file, progress_bar("Reading", file) as advance:
            report = check_zone_file(file, origin, lambda: advance(file.position))
    except BadLines as error:
        for problem in error.problems:
            warn(problem)
        return Status.BAD_INPUT
    if as_json:
        print_json(report.to_dict())
    else:
        _show(report, Terminal())
    return Status.of_audit(report.findings)


@contextlib.contextmanager
def _ending_cleanly_on_sigterm() -> Iterator[None]:
    """So that the temporary files, which can be gigabytes, are removed."""
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _show(report: ZoneReport, terminal: Terminal) -> None:
    counts = f"{counted(report.delegations, 'delegation')}, {counted(len(report.findings), 'finding')}"
    terminal.write("", f"{report.origin} has {counts}", "strong")
    if report.dead:
        terminal.write("", f"No usable server, for any resolver: {counted(report.dead, 'delegation')}", "error")
    if report.lenient_only:
        terminal.write("", f"Usable by lenient resolvers only: {counted(report.lenient_only, 'delegation')}", "warning")
    if report.ignored:
        terminal.write("", f"Ignored {counted(report.ignored, 'NS set')} outside the zone or below a cut.", "warning")
    shown = _FEW if len(report.findings) > _ALL_SHOWN else _ALL_SHOWN
    for _, group in itertools.groupby(report.findings, lambda found: (found.code, found.cause)):
        findings = list(group)
        terminal.write("", "", "plain")
        write_group(findings[:shown], terminal.write, terminal.width, f": {len(findings):,}")
        if len(findings) > shown:
            terminal.write("  ", f"and {len(findings) - shown:,} more; --json has them all", "faint")
