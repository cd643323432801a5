"""`strictres check`."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine, load_policy
from .._audit.check import Checker, CheckReport
from .._audit.hosts import gather
from .._audit.parents import WAYS, Row
from .._config.file import load_settings
from .._config.settings import Settings
from .._config.values import split_endpoint
from .._errors import InputError
from .._input.questions import parse_name, quoted
from .._protocol.addresses import Address, with_port
from .._protocol.names import ROOT, Name
from .._trace.findings import write_findings
from . import Status
from .batch import run_batch
from .help import epilog
from .options import FILE, given_settings, json_option, setting_options
from .terminal import Terminal, print_json

_ZONES_AT_ONCE = 8
_CELL = 12
_TONES = {"complete": "good", "sets TC": "good", "not tested": "faint", "serves zone": "faint"}


@click.command(
    "check",
    epilog=epilog(
        "check example.com", "check --demo omitted.test", "check --server 192.0.2.53 -f zones.txt", demo=False
    ),
)
@click.argument("zones", nargs=-1, metavar="ZONE...")
@click.option("-f", "path", type=FILE, metavar="FILE", help="Check the zone on each line; - is standard input.")
@click.option("--server", metavar="ADDRESS[:PORT]", help="Audit only this parent server, and contact no other host.")
@json_option
@setting_options(Settings)
def command(
    zones: Sequence[str], path: str | None, server: str | None, as_json: bool, config: str | None, **flags: Any
) -> Status:
    """Ask every server of the parent for the referral, in four ways, then check the zone's own servers.

    It goes on past missing glue and does not validate, whatever the settings say. The exit status is 0 for no
    errors, 1 for errors, 2 for bad input and 3 where the check could not be made.
    """
    if bool(zones) == (path is not None):
        raise InputError("give either zones, as in `strictres check example.com`, or -f FILE")
    names = [_parse_zone([zone]) for zone in zones]
    settings = dataclasses.replace(load_settings(config, given_settings(flags))[0], glue="lenient", dnssec=False)
    checker = Checker(build_engine(load_policy(settings)), _parse_server(server))
    terminal, turns = Terminal(), trio.Semaphore(_ZONES_AT_ONCE)

    async def check(zone: Name) -> Callable[[], Status]:
        async with turns:
            return functools.partial(_show, await checker.check(zone), None if as_json else terminal)

    if path is None:
        return max([show() for show in trio.run(gather, check, names)])
    return trio.run(run_batch, path, lambda line: check(_parse_zone(line)), _ZONES_AT_ONCE, "Checking")


def _parse_zone(words: list[str]) -> Name:
    if len(words) > 1:
        raise InputError(f"expected one zone, not {quoted(' '.join(words))}")
    if (zone := parse_name(words[0])) == ROOT:
        raise InputError("the root has no parent, so it has no delegation to check")
    return zone


def _parse_server(server: str | None) -> Address | None:
    try:
        return None if server is None else with_port(*split_endpoint(server))
    except InputError as error:
        raise InputError(f"--server: {error}") from None


def _show(report: CheckReport, terminal: Terminal | None) -> Status:
    if terminal is None:
        servers = [{"name": row.name or None, "address": row.address, "ways": row.verdicts} for row in report.rows]
        findings = [found.to_dict() for found in report.findings]
        print_json({"zone": report.zone, "parent": report.parent, "servers": servers, "findings": findings})
    else:
        terminal.write("", report.zone + (f" (delegated from {report.parent})" if report.parent else ""), "strong")
        _show_table(report.rows, terminal)
        write_findings(report.findings, terminal.write, terminal.width)
        if not report.checked:
            terminal.write("", "The check could not be made.", "error")
        elif not report.findings:
            terminal.write("", "No findings.", "good")
        terminal.write("", "", "plain")
    return Status.of_audit(report.findings) if report.checked else Status.FAILED


def _show_table(rows: list[Row], terminal: Terminal) -> None:
    if not rows:
        return
    width = min(max(len(row.address) for row in rows) + 4, terminal.width - _CELL * len(WAYS))
    terminal.write_cells([(" " * width, "plain"), *((f"{way:{_CELL}}", "faint") for way in WAYS)])
    last_name = ""
    for row in sorted(rows, key=lambda row: row.name):
        if row.name != last_name:
            terminal.write("", last_name := row.name, "plain")
        label = f"  {row.address} "
        if len(label) > width:
            terminal.write("", label, "plain")
        cells = [(f"{verdict:{_CELL}}", _TONES.get(verdict, "error")) for verdict in row.verdicts.values()]
        terminal.write_cells([(f"{label if len(label) <= width else '':{width}}", "plain"), *cells])
    terminal.write("", "", "plain")
