"""Keep public names from pointing into the local network (DNS rebinding)."""

from dns.rdtypes.svcbbase import IPv4HintParam, IPv6HintParam, SVCBBase

from .._protocol.addresses import PRIVATE, from_rdata
from .._protocol.codes import AAAA, HTTPS, SVCB, A
from .._protocol.ede import FILTERED
from .._protocol.text import to_dnspython_rdata
from .replies import Content


def without_private_addresses(content: Content) -> Content:
    answer, stripped = [], False
    for rrset in content.answer:
        public = tuple(rdata for rdata in rrset.rdatas if not _is_private(rrset.type, rdata))
        if len(public) < len(rrset.rdatas):
            rrset, stripped = rrset._replace(rdatas=public, signatures=()), True
        if public:
            answer.append(rrset)
    if not stripped:
        return content
    return content._replace(answer=answer, secure=False, error=(FILTERED, "private addresses were removed"))


def _is_private(rdtype: int, rdata: bytes) -> bool:
    if rdtype in (A, AAAA):
        return from_rdata(rdata) in PRIVATE
    if rdtype not in (SVCB, HTTPS):
        return False
    # A browser may connect to the address hints of these (RFC 9460 section 7.3).
    service = to_dnspython_rdata(rdtype, rdata)
    if not isinstance(service, SVCBBase):
        return True  # what cannot be read cannot be cleared
    hints = (param for param in service.params.values() if isinstance(param, IPv4HintParam | IPv6HintParam))
    return any(address in PRIVATE for hint in hints for address in hint.addresses)
