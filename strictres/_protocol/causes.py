"""Put findings in the order in which someone should act on them: the root cause first, its symptoms after it."""

from collections.abc import Iterable
from typing import NamedTuple

from .catalogue.entry import Severity
from .findings import SEVERITIES, Finding, worst_first
from .groups import Group, grouped

OWN_SIDE = ("intercepted", "forwarder-failure", "wrong-clock")  # no fault of any zone

# Where several are equally severe, those that others may follow from come first.
_ORDER = (
    *OWN_SIDE,
    *("local-error", "not-delegated", "unregistered-domain", "delegation-cycle", "no-edns", "drops-queries"),
    *("dnssec-bogus", "missing-glue", "parents-disagree", "stale-glue", "address-not-in-child", "private-address"),
    *("lame-server", "unreachable-server", "tcp-failure", "servers-disagree"),
)
_SERVER_TROUBLE = ("unreachable-server", "lame-server", "tcp-failure")

# What each code accounts for, at the same server; and anywhere in the same zone.
_AT_THE_SERVER = {
    "stale-glue": _SERVER_TROUBLE,
    "private-address": _SERVER_TROUBLE,
    "no-edns": (*_SERVER_TROUBLE, "dnssec-bogus"),
    "drops-queries": ("unreachable-server",),
}
_IN_THE_ZONE = {
    "delegation-cycle": ("unreachable-server",),
    "not-delegated": ("dnssec-bogus",),
}
_AT_EVERY_SERVER = ("all", "blocked")
_WRONG_ADDRESSES = ("unregistered-domain", "stale-glue", "private-address")


class Cause(NamedTuple):
    group: Group
    symptoms: list[Group]

    @property
    def severity(self) -> Severity:
        return worst_first(group.first for group in (self.group, *self.symptoms))[0].severity


def arrange(findings: Iterable[Finding]) -> list[Cause]:
    """A cause counts as being as severe as the worst of its symptoms."""
    ordered = sorted(dict.fromkeys(findings), key=_rank)
    symptoms: dict[Finding, list[Finding]] = {}
    for found in ordered:
        root = found
        for _ in _ORDER:  # a bound, should two ever account for each other
            root = next((other for other in ordered if _accounts_for(other, root)), root)
        symptoms.setdefault(root, []).extend([] if found is root else [found])
    causes = [
        Cause(group, grouped(symptom for found in group.findings for symptom in symptoms[found]))
        for group in grouped(symptoms)
    ]
    return sorted(causes, key=lambda cause: (SEVERITIES.index(cause.severity), _place(cause.group.first)))


def root_cause_first(findings: Iterable[Finding]) -> list[Finding]:
    return [found for cause, symptoms in arrange(findings) for group in (cause, *symptoms) for found in group.findings]


def _rank(found: Finding) -> tuple[int, tuple[int, int, bool]]:
    return SEVERITIES.index(found.severity), _place(found)


def _place(found: Finding) -> tuple[int, int, bool]:
    """By its code, then from the root down. A missing key explains the bad signatures beside it."""
    depth = 0 if found.zone == "." else found.zone.count(".")
    return _ORDER.index(found.code) if found.code in _ORDER else len(_ORDER), depth, found.cause != "key-missing"


def _accounts_for(cause: Finding, other: Finding) -> bool:
    if cause.code in OWN_SIDE:
        return other.code in (*_SERVER_TROUBLE, "dnssec-bogus", "no-edns", "drops-queries")
    if other.cause == "no-address" and cause.zone != other.zone:
        return _hides_the_address(cause, other)
    if other.cause == "undelegated":
        return cause.cause == "same-servers"
    return cause.zone == other.zone and cause != other and _accounts_in_its_zone(cause, other)


def _hides_the_address(cause: Finding, no_address: Finding) -> bool:
    """Whether it is a fault of the zone that holds the server's name."""
    holds_the_name = cause.zone != "." and f".{cause.zone} of " in no_address.message
    is_named = f"({cause.code} in {cause.zone})" in no_address.message
    return (holds_the_name and cause.severity == "error") or is_named


def _accounts_in_its_zone(cause: Finding, other: Finding) -> bool:
    if cause.cause == "stale-ds":
        return other.cause == "key-missing"
    if cause.cause in _AT_EVERY_SERVER and other.cause not in (*_AT_EVERY_SERVER, "no-address"):
        return other.code in (cause.code, "unreachable-server")
    is_about_addresses = cause.cause == "no-address" or cause.code in _WRONG_ADDRESSES
    if other.cause == "all" and is_about_addresses:
        return other.code == "unreachable-server"
    if cause.severity == "error" and other.code in _IN_THE_ZONE.get(cause.code, ()):
        return True
    at_one_server = cause.server is not None and cause.server == other.server
    return at_one_server and other.code in _AT_THE_SERVER.get(cause.code, ())
