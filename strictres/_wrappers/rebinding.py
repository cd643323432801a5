"""Keep a public name from pointing into the local network, which would let a web page reach it (DNS rebinding).

The filter changes only what a client is given. The cache keeps the records as they came.
"""

from collections.abc import Container, Sequence
from typing import TYPE_CHECKING, Unpack

from dns.rdtypes.svcbbase import IPv4HintParam, IPv6HintParam, SVCBBase

from .._cache.entries import Answer
from .._protocol.addresses import PRIVATE, from_rdata
from .._protocol.codes import AAAA, HTTPS, SVCB, A
from .._protocol.names import Name, closest
from .._protocol.replies import ReplyKind
from .._protocol.text import to_dnspython_rdata
from .._resolver import AnswerSource, Engine, Outcome, RecallOptions, ResolveOptions

if TYPE_CHECKING:
    from .._events import Observer


class RebindingFilter:
    def __init__(self, inner: AnswerSource, exempt_zones: Container[Name]) -> None:
        self._inner, self._exempt_zones = inner, exempt_zones
        self._policy = inner.engines[0].policy

    @property
    def engines(self) -> Sequence[Engine]:
        return self._inner.engines

    async def resolve(
        self, name: Name, rdtype: int, observer: "Observer | None" = None, **options: Unpack[ResolveOptions]
    ) -> Outcome:
        return self._filtered(await self._inner.resolve(name, rdtype, observer, **options))

    def recall(self, name: Name, rdtype: int, **options: Unpack[RecallOptions]) -> Outcome | None:
        outcome = self._inner.recall(name, rdtype, **options)
        return outcome and self._filtered(outcome)

    async def renew(self, name: Name, rdtype: int) -> None:
        await self._inner.renew(name, rdtype)

    def must_not_be_stale(self, outcome: Outcome, *, validate: bool) -> bool:
        return self._inner.must_not_be_stale(outcome, validate=validate)

    def with_empty_cache(self) -> "RebindingFilter":
        return RebindingFilter(self._inner.with_empty_cache(), self._exempt_zones)

    def _filtered(self, outcome: Outcome) -> Outcome:
        """It goes by the name that was asked, since a public alias may lead to a local name."""
        if closest(outcome.name, self._exempt_zones) or self._policy.is_private(outcome.name):
            return outcome
        chain = list(map(_without_private_addresses, outcome.chain))
        return outcome if chain == list(outcome.chain) else outcome._replace(chain=chain, unfiltered=outcome)


def _without_private_addresses(link: Answer) -> Answer:
    """A set that has lost a record loses its signatures too, which no longer fit it."""
    kept = []
    for rrset in link.records:
        public = tuple(rdata for rdata in rrset.rdatas if not is_private(rrset.type, rdata))
        if public:
            kept.append(rrset if public == rrset.rdatas else rrset._replace(rdatas=public, signatures=()))
    has_lost_all = link.records and not kept
    return link._replace(records=tuple(kept), kind=ReplyKind.NODATA if has_lost_all else link.kind)


def is_private(rdtype: int, rdata: bytes) -> bool:
    if rdtype in (A, AAAA):
        return from_rdata(rdata) in PRIVATE
    if rdtype not in (SVCB, HTTPS):
        return False
    # A browser may connect to the address hints of these (RFC 9460 section 7.3).
    service = to_dnspython_rdata(rdtype, rdata)
    if not isinstance(service, SVCBBase):
        return True  # a record that cannot be parsed may hide one
    hints = (param for param in service.params.values() if isinstance(param, IPv4HintParam | IPv6HintParam))
    return any(address in PRIVATE for hint in hints for address in hint.addresses)
