"""Answers, delegations and failures."""

from collections.abc import Callable
from typing import NamedTuple

from .._protocol import limits
from .._protocol.answers import Answer, Delegation, Security
from .._protocol.codes import ANY, CNAME, DNSKEY, DS, NS, NSEC, RRSIG, SOA
from .._protocol.findings import Finding
from .._protocol.names import Name
from .._protocol.replies import Kind
from .health import ServerHealth
from .store import Store

# How the one bound is shared out. The last share is for the server's rendered replies.
_ANSWERS, _DELEGATIONS, _FAILURES, _SERVERS, _REPLIES = 0.42, 0.25, 0.04, 0.04, 0.25

# Types that a cached CNAME says nothing about: they stand beside it, or at a zone cut where some put one anyway.
_BESIDE_ALIAS = frozenset({CNAME, ANY, RRSIG, NSEC, DS, DNSKEY, NS, SOA})

# Pseudo-types, for keys of the answer store.
CHAIN_LINK = -1  # the validated DS, or its denial, which may have come with a referral
NO_CUT = -2  # minimisation found no zone cut at this name

# A name, a type, and what failed for them: a question, a whole zone, or the referral to a zone.
FailureKey = tuple[Name, int, str]


def referral_key(zone: Name) -> FailureKey:
    """For a zone whose referral was rejected."""
    return zone, NS, "referral"


def zone_key(zone: Name) -> FailureKey:
    """For a zone none of whose servers can be reached."""
    return zone, NS, "zone"


class _Hold(NamedTuple):
    finding: Finding
    since: float
    seconds: float


class Cache:
    def __init__(self, size: int, now: Callable[[], float]) -> None:
        self._now = now
        self._answers: Store[tuple[Name, int], Answer] = Store(size * _ANSWERS, _answer_size)
        self._delegations: Store[Name, Delegation] = Store(size * _DELEGATIONS, _delegation_size)
        self._failures: Store[FailureKey, _Hold] = Store(size * _FAILURES, _hold_size)
        self.servers = ServerHealth(size * _SERVERS, now)
        self.room_for_replies = size * _REPLIES

    @property
    def bytes_used(self) -> float:
        return (
            self._answers.bytes_used
            + self._delegations.bytes_used
            + self._failures.bytes_used
            + self.servers.bytes_used
        )

    def answer(self, name: Name, rdtype: int, *, stale: bool = False) -> Answer | None:
        """The records, the denial or the alias that answers the question."""
        grace = limits.STALE_SECONDS if stale else 0
        answer = self._answers.get((name, rdtype))
        if answer and answer.expires + grace > self._now():
            return self._answers.touch((name, rdtype))
        alias = self._answers.get((name, CNAME))
        if alias and alias.kind is Kind.ANSWER and _follows_aliases(rdtype) and alias.expires + grace > self._now():
            return self._answers.touch((name, CNAME))._replace(type=rdtype, kind=Kind.ALIAS)
        return None

    def store_answer(self, answer: Answer, rdtype: int) -> None:
        key = (answer.name, rdtype)
        if answer.kind is Kind.ALIAS and _follows_aliases(rdtype):
            self._answers.remove(key)
            key, answer = (answer.name, CNAME), answer._replace(type=CNAME, kind=Kind.ANSWER)
        known = self._answers.get(key)
        if known and answer.security is Security.UNCHECKED is not known.security and known.expires > self._now():
            return  # unvalidated data never displaces validated data
        if answer.ttl:
            self._answers.put(key, answer)
        else:
            self._answers.remove(key)  # outdated now, so it must not be served stale

    def forget_unchecked(self, answer: Answer) -> None:
        for key in ((answer.name, answer.type), (answer.name, CNAME)):
            if (known := self._answers.get(key)) and known.security is Security.UNCHECKED:
                self._answers.remove(key)

    def delegation(self, zone: Name) -> Delegation | None:
        delegation = self._delegations.get(zone)
        return self._delegations.touch(zone) if delegation and delegation.expires > self._now() else None

    def store_delegation(self, delegation: Delegation) -> None:
        self._delegations.put(delegation.zone, delegation)

    def failure(self, key: FailureKey) -> Finding | None:
        hold = self._failures.get(key)
        return hold.finding if hold and hold.since + hold.seconds > self._now() else None

    def store_failure(self, key: FailureKey, finding: Finding, *, may_double: bool = True) -> None:
        """RFC 9520 section 3.2: hold a failure briefly, and longer each time that it comes back."""
        now, seconds = self._now(), float(limits.FIRST_FAILURE_HOLD)
        if last := self._failures.get(key):
            if last.since + last.seconds > now:
                return
            # If nobody at all has answered since, the fault may be this host's own link, which can return at any time.
            network_was_up = self.servers.last_reply > last.since
            if may_double and network_was_up and now - last.since < 3 * limits.LONGEST_FAILURE_HOLD:
                seconds = min(2 * last.seconds, limits.LONGEST_FAILURE_HOLD)
        self._failures.put(key, _Hold(finding, now, seconds))

    def forget_failure(self, key: FailureKey) -> None:
        self._failures.remove(key)


def _follows_aliases(rdtype: int) -> bool:
    return rdtype >= 0 and rdtype not in _BESIDE_ALIAS


# Sizes include CPython's overhead for each object and for the store's own tables; a test holds them to tracemalloc.


def _answer_size(answer: Answer) -> int:
    size = 640 + len(answer.name) + len(answer.zone) + _findings_size(answer.findings)
    for rrset in answer.records + answer.authority:
        parts = rrset.rdatas + rrset.signatures
        size += 250 + len(rrset.name) + 48 * len(parts) + sum(map(len, parts))
    return size


def _delegation_size(delegation: Delegation) -> int:
    size = 720 + 2 * len(delegation.zone) + _findings_size(delegation.findings)
    for server in delegation.referral.servers:
        size += 170 + len(server.name) + 96 * len(server.glue)
    return size + (_answer_size(delegation.ds) if delegation.ds else 0)


def _findings_size(findings: tuple[Finding, ...]) -> int:
    return sum(300 + len(found.zone) + len(found.message) for found in findings) if findings else 0


def _hold_size(hold: _Hold) -> int:
    return 700 + _findings_size((hold.finding,))
