"""Put findings in the order in which someone should act on them: the root cause first, its symptoms after it."""

from collections.abc import Iterable
from typing import NamedTuple

from .catalogue import CATALOGUE
from .catalogue.entry import Entry, Severity
from .finding import SEVERITIES, Finding, code_in_zone, facts_of, fill, worst_first

OWN_SIDE = ("intercepted", "forwarder-failure", "wrong-clock")  # the user's network or clock is at fault, not a zone
_NO_ZONES_FAULT = (
    ("unreachable-server", "no-route"),
    ("unreachable-server", "blocked"),
    ("unreachable-server", "offline"),
    ("dnssec-bogus", "forwarded"),
    ("expected-value", "forwarder"),
    ("expected-value", "untested"),
)

# Among findings that are equally severe, a code comes before the codes that it can lead to.
_ORDER = (
    *OWN_SIDE,
    *("local-error", "not-delegated", "unregistered-domain", "delegation-cycle", "no-edns", "drops-queries"),
    *("dnssec-bogus", "missing-glue", "parents-disagree", "stale-glue", "address-not-in-child", "private-address"),
    *("lame-server", "unreachable-server", "tcp-failure", "servers-disagree"),
)
_SERVER_TROUBLE = ("unreachable-server", "lame-server", "tcp-failure")

# The symptoms that each code explains: first those at the same server, then those anywhere in the same zone.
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
NO_MATCHING_KEY = ("key-missing", "ds-mismatch", "ds-of-wrong-key")
_AT_EVERY_SERVER = ("all", "blocked", "denies-apex", "expired")
_WRONG_ADDRESSES = ("unregistered-domain", "stale-glue", "private-address")


class Group(NamedTuple):
    """Findings that differ only in their server, told as one."""

    findings: tuple[Finding, ...]

    @property
    def first(self) -> Finding:
        return self.findings[0]

    @property
    def message(self) -> str:
        """For a layout that lists `servers` below it."""
        return self._fill(_entry(self.first).message, "these servers") if self.findings[1:] else self.first.message

    @property
    def defect(self) -> str:
        """`message` without the remedy, which for a symptom would send the reader to the wrong party."""
        if facts_of(self.first) is None:
            return self.first.message
        return self._fill(_entry(self.first).message.split("; ")[0], "these servers").rstrip(".") + "."

    @property
    def servers(self) -> list[str]:
        """The servers that `message` does not name."""
        blanks = _entry(self.first).blanks
        is_only_glue = "glue" in blanks and not self.first.server_name  # the message lists that address
        is_named = len(self.findings) == 1 and ("server" in blanks or is_only_glue)
        return [] if is_named else [found.label for found in self.findings if found.server]

    @property
    def sentence(self) -> str:
        """The message with the servers named in it, for a layout that has only one line."""
        return self._fill(_entry(self.first).message) if self.findings[1:] else self.first.message

    @property
    def defect_and_remedy(self) -> tuple[str, str]:
        """The two halves of `sentence`, each as a sentence of its own."""
        if facts_of(self.first) is None:
            return self.first.message, ""
        defect, remedy = map(self._fill, _entry(self.first).message.split("; ", 1))
        return defect.rstrip(".") + ".", remedy[:1].upper() + remedy[1:]

    def _fill(self, template: str, servers: str = "") -> str:
        *others, last = [found.label for found in self.findings]
        facts = dict(facts_of(self.first) or {})
        if not others:
            return fill(template, self.first.zone, last, facts)
        if "name_server" in _entry(self.first).blanks:
            *names, last_name = [str((facts_of(found) or {})["name"]) for found in self.findings]
            facts["name_server"] = f"Each of the name servers {', '.join(names)} and {last_name}"
        if not servers:
            servers = f"{others[0]} and {last}" if len(others) == 1 else f"{last} and {len(others)} more servers"
        each = "Each" if template.startswith("{server}") else "each"
        return fill(template, self.first.zone, f"{each} of {servers}", facts)


class Cause(NamedTuple):
    group: Group
    symptoms: list[Group]

    @property
    def severity(self) -> Severity:
        return worst_first(group.first for group in (self.group, *self.symptoms))[0].severity


def is_on_this_host(found: Finding) -> bool:
    """Whether it is for the user to act on, and not for the owner of any zone."""
    if found.code == "resolver-differs":
        return found.cause not in ("old-server", "zone-fails")
    return found.code in (*OWN_SIDE, "local-error") or (found.code, found.cause) in _NO_ZONES_FAULT


def may_be_an_outage(found: Finding) -> bool:
    """Whether it may mean that this host reaches no server at all, directly or through its forwarder."""
    return found.cause in ("no-route", "blocked", "offline", "time") or found.code == "forwarder-failure"


def arrange(findings: Iterable[Finding]) -> list[Cause]:
    """Each root cause with its symptoms, worst first. A cause counts as being as severe as its worst symptom."""
    ordered = sorted(dict.fromkeys(findings), key=_rank)
    symptoms: dict[Finding, list[Finding]] = {}
    for found in ordered:
        root = found
        for _ in _ORDER:  # the loop is bounded in case two findings explain each other
            deeper = next((other for other in ordered if _accounts_for(other, root)), None)
            if deeper is None:
                break
            root = deeper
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
    """Sort by code, and then from the root down. A missing key goes first, since it explains bad signatures."""
    depth = 0 if found.zone == "." else found.zone.count(".")
    return _ORDER.index(found.code) if found.code in _ORDER else len(_ORDER), depth, found.cause not in NO_MATCHING_KEY


def _accounts_for(cause: Finding, other: Finding) -> bool:
    if cause.code in OWN_SIDE:
        return other.code in (*_SERVER_TROUBLE, "dnssec-bogus", "no-edns", "drops-queries")
    if other.cause == "no-address" and cause.zone != other.zone:
        return _hides_the_address(cause, other)
    if other.cause == "undelegated":
        return cause.cause == "same-servers"
    return cause.zone == other.zone and cause != other and _accounts_in_its_zone(cause, other)


def _hides_the_address(cause: Finding, no_address: Finding) -> bool:
    """A server has no address because its look-up failed with this cause, or because its name lies in a broken zone."""
    facts = facts_of(no_address) or {}
    holds_the_name = cause.zone != "." and str(facts.get("name")).endswith(f".{cause.zone}")
    return (holds_the_name and cause.severity == "error") or facts.get("error") == code_in_zone(cause)


def _accounts_in_its_zone(cause: Finding, other: Finding) -> bool:
    if cause.cause == "stale-ds":
        return other.cause in NO_MATCHING_KEY
    if cause.cause == "two-hosts":
        return other.code in ("servers-disagree", "ns-mismatch")
    if cause.code == "no-edns" and other.cause == "some-types":
        return False  # it was asked in the way that it answers
    if (
        cause.code != "dnssec-bogus"
        and cause.cause in _AT_EVERY_SERVER
        and other.cause not in (*_AT_EVERY_SERVER, "no-address", "forbidden")
    ):
        return other.code in (cause.code, "unreachable-server")
    is_about_addresses = cause.cause in ("no-address", "forbidden") or cause.code in _WRONG_ADDRESSES
    if other.cause == "all" and is_about_addresses:
        return other.code == "unreachable-server"
    if cause.severity == "error" and other.code in _IN_THE_ZONE.get(cause.code, ()):
        return True
    at_one_server = cause.server is not None and cause.server == other.server
    return at_one_server and other.code in _AT_THE_SERVER.get(cause.code, ())


def grouped(findings: Iterable[Finding]) -> list[Group]:
    groups: dict[object, list[Finding]] = {}
    for found in dict.fromkeys(findings):
        groups.setdefault(_all_but_the_server(found), []).append(found)
    return [
        Group(tuple(sorted(members, key=lambda found: (found.label, found.message)))) for members in groups.values()
    ]


def _all_but_the_server(found: Finding) -> object:
    facts, blanks = facts_of(found), _entry(found).blanks
    if facts is None or ("server" in blanks and not found.server):
        return found  # it cannot be worded for several servers, so it stands alone
    return found.code, found.cause, found.severity, found.zone, *(facts.get(blank) for blank in blanks)


def _entry(found: Finding) -> Entry:
    return CATALOGUE[found.code, found.cause]
