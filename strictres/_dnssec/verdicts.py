"""How validation ends badly, and the bound on its work."""

from dataclasses import dataclass
from enum import Enum, auto

from .._findings import kinds
from .._findings.catalogue import FindingKind
from .._protocol import limits
from .._protocol.names import Name
from .._protocol.text import name_text


class Bogus(Exception):
    """`kind` and `facts` make a `dnssec-bogus` finding. `child` is a zone below that lacks its delegation."""

    def __init__(self, kind: FindingKind, zone: Name, child: Name | None = None, /, **facts: object) -> None:
        self.kind, self.zone, self.child, self.facts = kind, zone, child, facts


def undelegated(child: Name, zone: Name) -> Bogus:
    return Bogus(kinds.DELEGATION_NOT_SIGNED, zone, child, child=name_text(child))


class TooMuchWork(Exception):
    def __init__(self, work: str, limit: int) -> None:
        self.work, self.limit = work, limit


class Proof(Enum):
    """What NSEC or NSEC3 records show of a claim."""

    NONE = auto()
    SECURE = auto()
    UNSIGNED_CUT = auto()  # secure, and the name is a delegation with no DS
    INSECURE = auto()  # an opt-out span or too many iterations: the claim may be true


@dataclass(slots=True)
class Work:
    """What one question has spent. Asking another server does not reset it."""

    checks: int = 0
    failed_checks: int = 0
    hashes: int = 0
    depth: int = 0
    links: int = 0
    most_hashes: int = limits.NSEC3_HASHES

    def __enter__(self) -> None:
        """Go one link further up a chain of trust."""
        if self.depth >= limits.CHAIN_LINKS:
            raise TooMuchWork("links in its chain of trust", limits.CHAIN_LINKS)
        if self.links >= limits.LINKS_FOLLOWED:
            raise TooMuchWork("steps along its chains of trust", limits.LINKS_FOLLOWED)
        self.depth += 1
        self.links += 1

    def __exit__(self, *exception: object) -> None:
        self.depth -= 1

    def spend_check(self) -> None:
        if self.failed_checks >= limits.FAILED_SIGNATURE_CHECKS:
            raise TooMuchWork("failed signature checks", limits.FAILED_SIGNATURE_CHECKS)
        if self.checks >= limits.SIGNATURE_CHECKS:
            raise TooMuchWork("signature checks", limits.SIGNATURE_CHECKS)
        self.checks += 1

    def spend_hash(self) -> None:
        if self.hashes >= self.most_hashes:
            raise TooMuchWork("NSEC3 hashes", self.most_hashes)
        self.hashes += 1
