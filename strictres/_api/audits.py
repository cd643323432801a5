"""The audits, for programs. Each blocks."""

import os

import dns.name
import trio

from .._assemble import build_engine
from .._audit.check import Checker, require_parent, settings_for_checking
from .._audit.reports import CheckReport, WhyReport
from .._audit.why import Why
from .._audit.zone_file.delegations import ZoneReport, check_zone_file
from .._config import values
from .._config.settings import Settings
from .._input.questions import parse_name
from .._input.textfile import TextFile
from .resolver import checked_policy
from .results import question_from

__all__ = ["CheckReport", "WhyReport", "ZoneReport", "check", "check_zone", "why"]


def why(name: str | dns.name.Name, rdtype: str | int | None = None, *, settings: Settings | None = None) -> WhyReport:
    """Find out whether a name resolves and, if not, why not. Raises InputError."""
    return trio.run(Why(build_engine(checked_policy(settings))).why, *question_from(name, rdtype))


def check(zone: str | dns.name.Name, *, settings: Settings | None = None) -> CheckReport:
    """Audit a zone at every server, its parent's and its own. Raises InputError."""
    name = parse_name(zone) if isinstance(zone, str) else question_from(zone, None)[0]
    policy = checked_policy(settings_for_checking(settings or Settings()))
    return trio.run(Checker(build_engine(policy)).check, require_parent(name))


def check_zone(path: str | os.PathLike[str], *, origin: str | None = None) -> ZoneReport:
    """Audit the delegations in a zone file, with no network. Raises InputError."""
    with TextFile(values.path(path)) as file:
        return check_zone_file(file, None if origin is None else values.zone(origin))
