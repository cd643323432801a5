"""`strictres check`."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import click
import trio

from .._assemble import build_engine, load_policy
from .._audit.check import Checker, require_parent, settings_for_checking
from .._audit.gather import gather
from .._audit.proposal import parse_proposal
from .._config.file import load_settings
from .._config.settings import Settings
from .._config.values import split_endpoint
from .._errors import InputError
from .._input.questions import parse_name, quoted
from .._protocol.addresses import Address, with_port
from .._protocol.names import Name
from .._protocol.text import name_text
from . import Status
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
)
from .terminal import spinner

_ZONES_AT_ONCE = 8


@click.command(
    "check",
    cls=Command,
    epilog=epilog(
        "check example.com",
        "check --demo omitted.test",
        "check example.com --ns ns1.example.com=192.0.2.1 --ns ns.example.net",
        "check --server 192.0.2.53 -f zones.txt",
        demo=False,
    ),
)
@click.argument("zones", nargs=-1, metavar="ZONE...")
@click.option("-f", "path", type=FILE, metavar="FILE", help="Check the zone on each line; - is standard input.")
@column_option
@click.option("--server", metavar="ADDRESS[:PORT]", help="Audit only this parent server, and contact no other host.")
@click.option("--ns", multiple=True, metavar="NAME[=ADDRESS]", help="Test this server, not the parent's. Repeatable.")
@click.option("--ds", multiple=True, metavar="RECORD", help="Test this DS record, not the parent's. Repeatable.")
@format_option
@json_option
@setting_options(Settings)
def command(
    zones: Sequence[str],
    path: str | None,
    column: str | None,
    server: str | None,
    ns: Sequence[str],
    ds: Sequence[str],
    form: str | None,
    as_json: bool,
    config: str | None,
    **flags: Any,
) -> Status:
    """Audit a zone: the referral at every server of its parent, each of its own servers, and DNSSEC at each.

    It goes on past missing glue, whatever the settings say. The exit status is 0 for no errors, 1 for errors, 2 for
    bad input and 3 where the check could not be made.
    """
    if bool(zones) == (path is not None):
        raise InputError("give either zones, as in `strictres check example.com`, or -f FILE")
    require_list(path, column=column)
    names = [_parse_zone([zone]) for zone in zones]
    form = chosen_form(form, as_json, several=len(names) != 1)
    if (ns or ds) and (len(names) != 1 or server):
        raise InputError("--ns and --ds describe one zone, and do not go with --server")
    proposal = parse_proposal(names[0], ns, ds) if ns or ds else None
    settings = load_settings(config, given_settings(flags))[0]
    if ds and not settings.dnssec:
        raise InputError("--ds needs DNSSEC, which is turned off")
    settings = dataclasses.replace(settings_for_checking(settings), dnssec=settings.dnssec and not server)
    checker = Checker(build_engine(load_policy(settings)), _parse_server(server))
    turns = trio.Semaphore(_ZONES_AT_ONCE)

    async def check(zone: Name) -> Callable[[], Status]:
        async with turns:
            return functools.partial(show, await checker.check(zone, proposal), form)

    if path is not None:
        run = functools.partial(run_batch, column=column, has_types=False)
        return trio.run(run, path, lambda entry: check(_parse_zone(entry.words)), _ZONES_AT_ONCE, "Checking")
    with spinner("Finding the parent") as say:
        checker.prober.on_probe = lambda zone: say(f"Asking the servers of {name_text(zone)}")
        shows = trio.run(gather, check, names)
    return max([show_report() for show_report in shows])


def _parse_zone(words: list[str]) -> Name:
    if len(words) > 1:
        raise InputError(f"expected one zone, not {quoted(' '.join(words))}")
    return require_parent(parse_name(words[0]))


def _parse_server(server: str | None) -> Address | None:
    try:
        return None if server is None else with_port(*split_endpoint(server))
    except InputError as error:
        raise InputError(f"--server: {error}") from None
