"""What is known about a name, and about a zone, once a reply has been accepted."""

import math
from enum import StrEnum
from typing import NamedTuple

from . import limits
from .addresses import Address
from .codes import SOA
from .findings import Finding
from .glue import Referral
from .names import Name
from .records import RRset
from .replies import Kind, Reply

_REFRESH_SHARE = 0.1  # a record that is asked for in the last tenth of its life counts as popular


class Security(StrEnum):
    UNCHECKED = "unchecked"  # fetched under CD, or for the resolver's own use
    INSECURE = "insecure"
    SECURE = "secure"


class Answer(NamedTuple):
    """One link of an answer: records, an alias or a denial. It has one TTL, the lowest of its records."""

    name: Name
    type: int
    kind: Kind
    records: tuple[RRset, ...]
    authority: tuple[RRset, ...]
    zone: Name  # whose server sent it; the data may be from a zone below that one
    ttl: int
    expires: float
    findings: tuple[Finding, ...] = ()  # glue faults on the way to the zone
    security: Security = Security.UNCHECKED
    unsigned_cut: bool = False  # a denial of DS which proves that a zone starts here

    @property
    def target(self) -> Name:
        return self.records[-1].rdatas[0].lower()

    @property
    def refresh_at(self) -> float:
        return self.expires - self.ttl * _REFRESH_SHARE

    def ttl_left(self, now: float) -> int:
        return self.ttl if self.expires == math.inf else max(0, min(self.ttl, math.ceil(self.expires - now)))


class Route(StrEnum):
    """How a zone's servers came to be known."""

    REFERRAL = "referral"
    HINTS = "hints"
    STUB = "stub"
    FORWARD = "forward"


PUBLIC_ROUTES = (Route.REFERRAL, Route.HINTS)  # the others lead to the user's own servers


class Delegation(NamedTuple):
    referral: Referral
    route: Route = Route.REFERRAL
    expires: float = math.inf
    source: Address = ""  # the parent's server that sent it
    over_tcp: bool = False
    findings: tuple[Finding, ...] = ()  # glue faults in this referral and those above it
    ds: Answer | None = None  # what the referral said about DS, not yet validated
    spares: tuple[Address, ...] = ()  # root hints that priming did not confirm

    @property
    def zone(self) -> Name:
        return self.referral.zone


def lifetime(reply: Reply) -> int:
    """How long a reply's records may be cached."""
    ttl = limits.TTL if reply.records else limits.NEGATIVE_TTL
    for rrset in reply.records + reply.authority:
        ttl = min(ttl, rrset.ttl)
    if reply.records or reply.referral:
        return ttl
    # RFC 2308 section 5: the SOA's last field bounds a denial, and one without a SOA is not cached.
    minimums = [int.from_bytes(rrset.rdatas[0][-4:]) for rrset in reply.authority if rrset.type == SOA]
    return min(ttl, *minimums) if minimums else 0
