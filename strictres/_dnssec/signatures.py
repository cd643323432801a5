"""Check the RRSIGs on one record set (RFC 4035 section 5.3)."""

import functools
import struct
from typing import Final, NamedTuple

import trio

from .._findings import kinds
from .._findings.catalogue import FindingKind
from .._protocol import limits
from .._protocol.codes import IN
from .._protocol.names import WILDCARD, Name, ancestors, depth, is_within
from .._protocol.records import RRset, canonical_rdata
from .._protocol.scanner import RECORD_HEAD
from .._protocol.text import date_text, listing, name_text, question_text
from .crypto import ALGORITHMS, verifies
from .keys import KeyRing
from .verdicts import Bogus, TooMuchWork, Work

SIGNATURE_HEAD: Final = struct.Struct("!HBBIIIH")
_CHECKS_BETWEEN_YIELDS: Final = 4

# Of several bad signatures, the one that came closest to being right says most.
_CAUSES: Final = (kinds.BAD_SIGNATURE, kinds.SIGNATURE_EXPIRED, kinds.SIGNATURE_NOT_YET_VALID, kinds.KEY_MISSING)
_SIGN_WITH_THEM: Final = "the operator of {} must publish that key on every server, or sign with another"


class Signature(NamedTuple):
    covered: int
    algorithm: int
    labels: int
    original_ttl: int
    expiration: int
    inception: int
    tag: int
    signer: Name
    value: bytes

    @classmethod
    def from_rdata(cls, rdata: bytes) -> "Signature":
        start = end = SIGNATURE_HEAD.size
        while rdata[end]:
            end += rdata[end] + 1
        return cls._make((*SIGNATURE_HEAD.unpack_from(rdata), rdata[start : end + 1].lower(), rdata[end + 1 :]))


_read_signature: Final = functools.lru_cache(maxsize=64)(Signature.from_rdata)  # validation looks at each several times


class Verified(NamedTuple):
    tag: int
    ttl: int  # how long the signature vouches for the records
    wildcard_parent: Name | None  # set where the records were made from a wildcard
    starts_in: int  # seconds; above zero where the signer's clock is ahead


def signatures_of(rrset: RRset) -> list[Signature]:
    return [_read_signature(rdata) for rdata in rrset.signatures]


def label_count(owner: Name) -> int:
    """RFC 4034 section 3.1.3: a leading asterisk does not count."""
    return depth(owner) - owner.startswith(WILDCARD)


def canonical(rrset: RRset) -> RRset:
    """RFC 4034 section 6.3."""
    if sum(map(len, rrset.rdatas)) + len(rrset.rdatas) * len(rrset.name) > limits.SIGNED_BYTES:
        raise TooMuchWork("bytes in one record set", limits.SIGNED_BYTES)
    rdatas = tuple(sorted({canonical_rdata(rrset.type, rdata) for rdata in rrset.rdatas}))
    return rrset if rdatas == rrset.rdatas else rrset._replace(rdatas=rdatas)


def signed_data(rrset: RRset, signature: Signature) -> bytes:
    """RFC 4035 section 5.3.2, for a set in canonical form."""
    parent = _wildcard_parent(rrset.name, signature)
    owner = WILDCARD + parent if parent else rrset.name
    records = [
        owner + RECORD_HEAD.pack(rrset.type, IN, signature.original_ttl, len(rdata)) + rdata for rdata in rrset.rdatas
    ]
    return SIGNATURE_HEAD.pack(*signature[:7]) + signature.signer + b"".join(records)


async def verify(rrset: RRset, zone: Name, keys: KeyRing, now: int, work: Work) -> Verified:
    """One good signature by the zone is enough (RFC 6840 section 5.4). Raises Bogus."""
    rrset = canonical(rrset)
    faults: dict[FindingKind, Signature] = {}
    for signature in signatures_of(rrset):
        if signature.signer != zone or signature.algorithm not in ALGORITHMS or not is_within(rrset.name, zone):
            continue
        candidates = keys.get((signature.tag, signature.algorithm), [])
        if not candidates:
            faults[kinds.KEY_MISSING] = signature
        elif seconds_until(signature.expiration, now) < 0:
            faults[kinds.SIGNATURE_EXPIRED] = signature
        elif seconds_until(signature.inception, now) > _allowed_skew(signature):
            faults[kinds.SIGNATURE_NOT_YET_VALID] = signature
        elif await _any_key_verifies(rrset, signature, candidates, work):
            ttl = min(signature.original_ttl, seconds_until(signature.expiration, now))  # section 5.3.3
            starts_in = seconds_until(signature.inception, now)
            return Verified(signature.tag, ttl, _wildcard_parent(rrset.name, signature), starts_in)
        else:
            faults[kinds.BAD_SIGNATURE] = signature

    records = question_text(rrset.name, rrset.type)
    for cause in _CAUSES:
        if fault := faults.get(cause):
            dates = f"{_date(fault.inception, now)} to {_date(fault.expiration, now)}"
            needed_by = f"the signature on {records}"
            raise Bogus(
                cause,
                zone,
                records=records,
                tag=fault.tag,
                dates=dates,
                needed_by=needed_by,
                published=tags_of(keys),
                remedy=_SIGN_WITH_THEM.format(name_text(zone)),
            )
    raise Bogus(kinds.SIGNATURES_MISSING, zone, records=records, tag=tags_of(keys))


def tags_of(keys: KeyRing) -> str:
    return listing([str(tag) for tag, _ in sorted(keys)])


async def _any_key_verifies(rrset: RRset, signature: Signature, keys: list[bytes], work: Work) -> bool:
    for key in keys:
        work.spend_check()
        if work.failed_checks or work.checks % _CHECKS_BETWEEN_YIELDS == 0:
            await trio.lowlevel.checkpoint()  # other clients get their turn
        labels_fit = depth(signature.signer) <= signature.labels <= depth(rrset.name)
        if labels_fit and verifies(key, signature.value, signed_data(rrset, signature)):
            return True
        work.failed_checks += 1
    return False


def _allowed_skew(signature: Signature) -> int:
    """Some signers write local time for UTC. The zone's key made the signature, so taking it early forges nothing."""
    life = seconds_until(signature.expiration, signature.inception)
    return min(max(life // 10, limits.LEAST_INCEPTION_SKEW), limits.MOST_INCEPTION_SKEW)


def _wildcard_parent(owner: Name, signature: Signature) -> Name | None:
    if signature.labels >= label_count(owner):
        return None
    return list(ancestors(owner))[-1 - signature.labels]


def seconds_until(moment: int, now: int) -> int:
    """Times in signatures wrap around (RFC 4034 section 3.1.5)."""
    return (moment - now + 2**31) % 2**32 - 2**31


def _date(moment: int, now: int) -> str:
    return date_text(max(0, now + seconds_until(moment, now)))


def is_signed_by(zone: Name, rrset: RRset) -> bool:
    return any(signature.signer == zone for signature in signatures_of(rrset))
