"""Put findings in the order in which someone should act on them: the root cause first, its symptoms after it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .findings import SEVERITIES, Finding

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

_ABOUT_A_NAME = re.compile(r"^The name server (\S+)")


class Group(NamedTuple):
    """Findings that differ only in their server."""

    findings: tuple[Finding, ...]

    @property
    def first(self) -> Finding:
        return self.findings[0]

    @property
    def message(self) -> str:
        if len(self.findings) == 1:
            return self.first.message
        if names := [match[1] for found in self.findings if (match := _ABOUT_A_NAME.match(found.message))]:
            return _ABOUT_A_NAME.sub(lambda _: f"Each of the name servers {_and(names)}", self.first.message)
        return _for_any_server(self.first)

    @property
    def sentence(self) -> str:
        """The message, with the servers in it."""
        *others, last = [found.label for found in self.findings]
        labels = f"{others[0]} and {last}" if len(others) == 1 else f"{last} and {len(others)} more servers"
        return re.sub("(?<=[Ee]ach of )these servers", lambda _: labels, self.message, count=1)

    @property
    def servers(self) -> list[str]:
        """Those that the message does not name."""
        return [found.label for found in self.findings if found.server and found.label not in self.message]


def grouped(findings: Iterable[Finding]) -> list[Group]:
    groups: dict[tuple[str, str, str], list[Finding]] = {}
    for found in dict.fromkeys(findings):
        groups.setdefault((found.code, found.zone, _gist(found)), []).append(found)
    return [
        Group(tuple(sorted(members, key=lambda found: (found.label, found.message)))) for members in groups.values()
    ]


def arrange(findings: Iterable[Finding]) -> list[tuple[Group, list[Group]]]:
    """Each cause, with its symptoms. A cause counts as being as severe as the worst of them."""
    ordered = sorted(dict.fromkeys(findings), key=_rank)
    symptoms: dict[Finding, list[Finding]] = {}
    for found in ordered:
        root = found
        for _ in _ORDER:  # a bound, should two ever account for each other
            root = next((other for other in ordered if _accounts_for(other, root)), root)
        symptoms.setdefault(root, []).extend([found] * (found is not root))
    causes = [(group, grouped(s for found in group.findings for s in symptoms[found])) for group in grouped(symptoms)]
    return sorted(
        causes, key=lambda pair: (min(_rank(group.first)[0] for group in (pair[0], *pair[1])), _rank(pair[0].first)[1:])
    )


def root_cause_first(findings: Iterable[Finding]) -> list[Finding]:
    return [found for cause, symptoms in arrange(findings) for group in (cause, *symptoms) for found in group.findings]


def _rank(found: Finding) -> tuple[int, int, int, bool]:
    place = _ORDER.index(found.code) if found.code in _ORDER else len(_ORDER)
    return (
        SEVERITIES.index(found.severity),
        place,
        found.zone.count(".") - (found.zone == "."),
        found.cause != "key-missing",
    )


def _accounts_for(cause: Finding, other: Finding) -> bool:
    if cause.code in OWN_SIDE:
        return other.code in (*_SERVER_TROUBLE, "dnssec-bogus", "no-edns", "drops-queries")
    if other.cause == "no-address" and cause.zone != other.zone:
        holds_the_name = cause.zone != "." and f".{cause.zone} of " in other.message
        return (holds_the_name and cause.severity == "error") or f"({cause.code} in {cause.zone})" in other.message
    if other.cause == "undelegated":
        return cause.cause == "same-servers"
    if cause.zone != other.zone or cause == other:
        return False
    if cause.cause == "stale-ds":
        return other.cause == "key-missing"
    if cause.cause in _AT_EVERY_SERVER and other.cause not in (*_AT_EVERY_SERVER, "no-address"):
        return other.code in (cause.code, "unreachable-server")
    if other.cause == "all" and (
        cause.cause == "no-address" or cause.code in ("unregistered-domain", "stale-glue", "private-address")
    ):
        return other.code == "unreachable-server"
    if cause.severity == "error" and other.code in _IN_THE_ZONE.get(cause.code, ()):
        return True
    return (
        cause.server is not None and cause.server == other.server and other.code in _AT_THE_SERVER.get(cause.code, ())
    )


def _gist(found: Finding) -> str:
    """The message without its server, in a sample command too."""
    return _ABOUT_A_NAME.sub("", _for_any_server(found)).replace(f"@{found.server} ", "")


def _and(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _for_any_server(found: Finding) -> str:
    if not found.server or found.label not in found.message:
        return found.message
    each = "Each of these servers" if found.message.startswith(found.label) else "each of these servers"
    return found.message.replace(found.label, each, 1)
