"""How a question ended."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from .._protocol.answers import Answer, Security
from .._protocol.codes import NOERROR, NXDOMAIN, SERVFAIL, YXDOMAIN
from .._protocol.findings import Finding
from .._protocol.names import Name
from .._protocol.records import RRset
from .._protocol.replies import Kind
from .failure import is_out_of_reach

_RCODES = {Kind.NXDOMAIN: NXDOMAIN, Kind.YXDOMAIN: YXDOMAIN}


class Outcome(NamedTuple):
    name: Name
    type: int
    chain: Sequence[Answer]  # empty on failure
    findings: tuple[Finding, ...]
    failure: Finding | None = None
    due: tuple[tuple[Name, int], ...] = ()  # for `Engine.renew`: what it relied on that is about to expire

    @property
    def rcode(self) -> int:
        """That of the last link (RFC 6604 section 3)."""
        return _RCODES.get(self.chain[-1].kind, NOERROR) if self.chain else SERVFAIL

    @property
    def has_records(self) -> bool:
        return bool(self.chain) and self.chain[-1].kind is Kind.ANSWER

    @property
    def is_secure(self) -> bool:
        return bool(self.chain) and all(link.security is Security.SECURE for link in self.chain)

    @property
    def is_out_of_reach(self) -> bool:
        return self.failure is not None and is_out_of_reach(self.failure)

    @property
    def blocked(self) -> Finding | None:
        """What says that a block list has denied it."""
        return next((found for found in self.findings if found.code == "blocked"), None)

    def dnssec(self, validating: bool) -> Literal["secure", "insecure", "bogus", "off"]:
        if not validating:
            return "off"
        if self.failure and (self.failure.code == "dnssec-bogus" or self.failure.cause == "validation"):
            return "bogus"
        return "secure" if self.is_secure else "insecure"

    def records(self, now: float) -> list[RRset]:
        """The answer section, with the TTLs that are left. A DNAME that applies twice stands once."""
        return _counted_down([(link, link.records) for link in self.chain], now)

    def authority(self, now: float) -> list[RRset]:
        return _counted_down([(link, link.authority) for link in self.chain], now)


def _counted_down(sections: list[tuple[Answer, tuple[RRset, ...]]], now: float) -> list[RRset]:
    rrsets: dict[tuple[Name, int], RRset] = {}
    for link, section in sections:
        ttl = link.ttl_left(now)
        for name, rdtype, _, rdatas, signatures in section:
            rrsets.setdefault((name, rdtype), RRset(name, rdtype, ttl, rdatas, signatures))
    return list(rrsets.values())
