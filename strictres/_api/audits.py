"""The audits, for programs. Each blocks."""

import os
from collections.abc import Iterable

import dns.name

from .._assemble import build_engine
from .._audit.check import Checker, require_parent, settings_for_checking
from .._audit.collect.proposal import parse_proposal
from .._audit.questions.asking import Comparisons
from .._audit.reports import CheckReport, WhyReport
from .._audit.why import Why
from .._audit.zone_file.delegations import ZoneReport, check_zone_file
from .._config import values
from .._config.settings import Settings
from .._errors import InputError
from .._input.questions import parse_name, quoted
from .._input.textfile import TextFile
from .blocking import refuse_inside_trio, run_blocking
from .resolver import checked_policy, checked_settings
from .results import question_from

__all__ = ["CheckReport", "WhyReport", "ZoneReport", "check", "check_zone", "why"]


def why(
    name: str | dns.name.Name,
    rdtype: str | int | None = None,
    *,
    settings: Settings | None = None,
    expect: str | Iterable[str] = (),
    resolvers: str | Iterable[str] = (),
) -> WhyReport:
    """Find out whether a name resolves and, if not, why not. Raises InputError.

    `expect` has values that every server should give. `resolvers` are compared with the zone, each as HOST[:PORT].
    """
    refuse_inside_trio("why")
    question = question_from(name, rdtype)
    comparisons = Comparisons.parse(question[1], _strings("expect", expect), _strings("resolvers", resolvers))
    return run_blocking(Why(build_engine(checked_policy(settings))).why, *question, comparisons)


def _strings(argument: str, given: str | Iterable[str]) -> list[str]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{argument} takes a string or a list of strings, not {quoted(given)}")
    return items


def check(
    zone: str | dns.name.Name,
    *,
    settings: Settings | None = None,
    ns: str | Iterable[str] = (),
    ds: str | Iterable[str] = (),
    compare: str | Iterable[str] = (),
) -> CheckReport:
    """Audit a zone at every server, its parent's and its own. Raises InputError.

    `ns`, `ds` and `compare` plan a change, and take what the flags of those names take.
    """
    refuse_inside_trio("check")
    name = parse_name(zone) if isinstance(zone, str) else question_from(zone, None)[0]
    policy = checked_policy(settings_for_checking(checked_settings(settings)))
    plan = _strings("ns", ns), _strings("ds", ds), _strings("compare", compare)
    proposal = parse_proposal(name, *plan) if any(plan) else None
    return run_blocking(Checker(build_engine(policy)).check, require_parent(name), proposal)


def check_zone(path: str | os.PathLike[str], *, origin: str | None = None) -> ZoneReport:
    """Audit the records and the delegations in a zone file, with no network. Raises InputError."""
    with TextFile(values.path(path)) as file:
        return check_zone_file(file, None if origin is None else values.zone(origin))
