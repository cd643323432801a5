"""How a question ends: with an Outcome. On the way, whatever fails raises a Failure."""

import math
from collections.abc import Sequence
from typing import Final, Literal, NamedTuple

from .._cache.entries import Answer, Security
from .._cache.failures import FailureScope
from .._findings import kinds, traits
from .._findings.catalogue import FindingKind
from .._findings.finding import Finding, finding
from .._protocol.addresses import Address
from .._protocol.codes import NOERROR, NSEC, NXDOMAIN, SERVFAIL, YXDOMAIN
from .._protocol.names import ROOT, Name
from .._protocol.records import RRset
from .._protocol.replies import ReplyKind

_RCODES = {ReplyKind.NXDOMAIN: NXDOMAIN, ReplyKind.YXDOMAIN: YXDOMAIN}


class Outcome(NamedTuple):
    name: Name
    type: int
    chain: Sequence[Answer]  # any aliases, and then the records or the denial; it is empty on failure
    findings: tuple[Finding, ...]
    failure: Finding | None = None
    due: tuple[tuple[Name, int], ...] = ()  # for `Engine.renew`: what it relied on that is about to expire
    unfiltered: "Outcome | None" = None  # as it was resolved, where the rebinding filter has removed addresses

    @property
    def rcode(self) -> int:
        """The RCODE of a chain of aliases is that of its last link (RFC 6604 section 3)."""
        return _RCODES.get(self.chain[-1].kind, NOERROR) if self.chain else SERVFAIL

    @property
    def has_records(self) -> bool:
        return bool(self.chain) and self.chain[-1].kind is ReplyKind.ANSWER

    @property
    def is_secure(self) -> bool:
        return bool(self.chain) and all(link.security is Security.SECURE for link in self.chain)

    @property
    def is_out_of_reach(self) -> bool:
        return self.failure is not None and traits.OUT_OF_REACH.matches(self.failure)

    @property
    def cause(self) -> Finding | None:
        """The failure as people are told of it, which must not blame a zone for a fault on this side."""
        return self.failure and next(filter(traits.LOCAL_FAULT.matches, self.findings), self.failure)

    @property
    def blocked(self) -> Finding | None:
        """The finding that says that a block list has denied the name."""
        return next(filter(kinds.BLOCKED.matches, self.findings), None)

    def dnssec(self, validating: bool) -> Literal["secure", "insecure", "bogus", "off"]:
        if not validating:
            return "off"
        if self.failure and traits.FAILS_VALIDATION.matches(self.failure):
            return "bogus"
        return "secure" if self.is_secure else "insecure"

    def records(self, now: float) -> list[RRset]:
        """The answer section, with the TTLs that are left. A DNAME that applies twice stands once."""
        section: _Section = {}
        for link in self.chain:
            _add_counted_down(section, link.records, link, now)
        return list(section.values())

    def authority(self, now: float) -> list[RRset]:
        section: _Section = {}
        for link in self.chain:
            _add_counted_down(section, link.authority, link, now)
        return list(section.values())


_Section = dict[tuple[Name, int, bytes], RRset]


def _add_counted_down(section: _Section, rrsets: tuple[RRset, ...], link: Answer, now: float) -> None:
    for name, rdtype, _, rdatas, signatures in rrsets:
        side = rdatas[0] if rdtype == NSEC else b""  # a zone cut has two, the parent's and the child's
        section.setdefault((name, rdtype, side), RRset(name, rdtype, link.ttl_left(now), rdatas, signatures))


class FailedZone(NamedTuple):
    """A zone that has just failed, perhaps only because what is cached of it is out of date."""

    zone: Name
    learned: float  # when its delegation was
    addresses: tuple[Address, ...] = ()  # those that were of no use
    has_glueless: bool = False  # some of its servers got no address


NO_FAILED_ZONE: Final = FailedZone(ROOT, math.inf)  # for a failure that no asking of servers has just led to


class Failure(Exception):
    """Whoever raises it says what failed, and `failure_caching` alone decides what follows from that."""

    def __init__(
        self,
        finding: Finding,
        scope: FailureScope = FailureScope.LOOKUP,
        *,
        dead_zone: Name | None = None,
        cycle: tuple[Name, ...] = (),
        failed_zone: FailedZone = NO_FAILED_ZONE,
    ) -> None:
        self.finding = finding  # the cause, as the client is told
        self.scope = scope  # which later questions it stops
        self.dead_zone = dead_zone  # a zone in which every name fails alike
        self.cycle = cycle  # the zones that were found to wait for each other
        self.failed_zone = failed_zone  # what a recheck would doubt

    @property
    def is_out_of_reach(self) -> bool:
        """Whether expired data may stand in (RFC 8767). A broken delegation or a bogus answer is never covered up."""
        return traits.OUT_OF_REACH.matches(self.finding)

    def copy(self) -> "Failure":
        """Use this to keep a failure, or to raise one that a variable holds.

        A traceback holds its frames. If one of those holds the exception in turn, only the garbage collector can free
        them, and the server seldom runs that.
        """
        return Failure(
            self.finding, self.scope, dead_zone=self.dead_zone, cycle=self.cycle, failed_zone=self.failed_zone
        )


def over_limit(kind: FindingKind, zone: Name, limit: float) -> Failure:
    return Failure(finding(kind, zone, limit=limit))


class Ignoring:
    """`contextlib.suppress`, which from Python 3.12 on makes a reference cycle of a cancellation that passes it."""

    def __init__(self, *kinds: type[Exception]) -> None:
        self._kinds = kinds

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        return isinstance(error, self._kinds)
