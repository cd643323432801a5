"""What the type bitmap of an NSEC or NSEC3 record says about its name (RFC 4034 section 4.1.2)."""

from .._protocol.codes import ANY, CNAME, DNAME, DS, NS, NSEC, NXNAME, RRSIG, SOA
from .._protocol.names import ROOT, Name
from .verdicts import Proof

_DATA_TYPES = [rdtype for rdtype in range(1, 512) if rdtype not in (RRSIG, NSEC, NXNAME)]


def has_type(bitmap: bytes, rdtype: int) -> bool:
    window, byte, at = rdtype >> 8, (rdtype & 0xFF) >> 3, 0
    for _ in range(window + 1):  # windows are in ascending order
        if at + 2 > len(bitmap):
            break
        end = at + 2 + bitmap[at + 1]
        if bitmap[at] == window:
            bits = bitmap[at + 2 : end]
            return byte < len(bits) and bool(bits[byte] & 0x80 >> (rdtype & 7))
        at = end
    return False


def is_delegation(bitmap: bytes) -> bool:
    return has_type(bitmap, NS) and not has_type(bitmap, SOA)


def hides_names_below(bitmap: bytes) -> bool:
    """Below a cut or a DNAME, this zone can deny nothing (RFC 6840 section 4.1)."""
    return is_delegation(bitmap) or has_type(bitmap, DNAME)


def denies_type(bitmap: bytes, name: Name, rdtype: int) -> Proof:
    if has_type(bitmap, rdtype) or has_type(bitmap, CNAME):  # RFC 6840 section 4.3
        return Proof.NONE
    if rdtype == ANY and any(has_type(bitmap, other) for other in _DATA_TYPES):
        return Proof.NONE
    # At a cut, only the parent speaks of DS, and only the child of other types (RFC 6840 sections 4.1 and 4.4).
    if is_delegation(bitmap):
        return Proof.UNSIGNED_CUT if rdtype == DS else Proof.NONE
    return Proof.NONE if rdtype == DS and has_type(bitmap, SOA) and name != ROOT else Proof.SECURE
