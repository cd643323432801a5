"""Split a message into record sets, in time proportional to its size.

One bad record does not spoil the message: it is left out, and listed in `Message.damaged`.
"""

import struct
from typing import Final, NamedTuple

from .codes import AA, AAAA, IN, NS, NSEC, NSEC3, OPT, RCODE, RRSIG, A
from .names import LONGEST_NAME, ROOT, Name
from .records import LAYOUTS, NAME, ONE_NAME, REST, STRING, RRset

HEADER: Final = struct.Struct("!6H")
QUESTION_TAIL: Final = struct.Struct("!2H")
RECORD_HEAD: Final = struct.Struct("!2HIH")

ANSWER: Final = 0
AUTHORITY: Final = 1
ADDITIONAL: Final = 2
_RECORD_HEAD_SIZE: Final = RECORD_HEAD.size
_unpack_record_head: Final = RECORD_HEAD.unpack_from
_PROOFS: Final = (NSEC, NSEC3)
_ADDRESS_SIZES: Final = {A: 4, AAAA: 16}
_MOST_POINTERS: Final = 127  # one for each label of the longest name
_MOST_DAMAGED: Final = 16  # each can cost a scan of the whole message

Section = dict[tuple[Name, int], RRset]


class WireError(Exception):
    """The bytes are not a DNS message."""


class BrokenOpt(WireError):
    """The fault lies in an OPT record."""


class Edns(NamedTuple):
    size: int
    version: int
    flags: int
    options: bytes


class Damage(NamedTuple):
    section: int
    name: Name
    type: int  # 0 where the section could not be read to its end, or OPT where that record ran past it


class Message(NamedTuple):
    id: int
    flags: int
    rcode: int
    question: tuple[Name, int, int] | None  # name, type, class
    answer: Section
    authority: Section
    additional: Section
    edns: Edns | None
    damaged: list[Damage]
    has_leftovers: bool  # trailing bytes, or records of other classes before the additional section
    lowest_ns_ttl: int | None = None  # of all its NS records, even those that were skimmed


def scan(wire: bytes, *, skim: bool = False, only_class: int = IN) -> Message:
    """Read a message. Records of other classes and trailing bytes are passed over.

    With `skim`, so is all but the proofs that follow an authority's answer, since nothing else there is used.
    """
    try:
        return _scan(wire, skim, only_class)
    except (IndexError, struct.error):
        raise WireError("the message ends too early") from None


def _scan(wire: bytes, skim: bool, only_class: int) -> Message:
    ident, flags, questions, *counts = HEADER.unpack_from(wire)
    if questions > 1:
        raise WireError("it has more than one question")  # RFC 9619
    seen: dict[int, bytes] = {}
    at, size, question = HEADER.size, len(wire), None
    if questions:
        name, at = _read_name(wire, at, seen)
        rdtype, rdclass = QUESTION_TAIL.unpack_from(wire, at)
        question = (name.lower(), rdtype, rdclass)
        at += QUESTION_TAIL.size

    rcode, edns, other_class, skimming = flags & RCODE, None, False, False
    lowest_ns_ttl: int | None = None
    damaged: list[Damage] = []
    sections: tuple[Section, ...] = ({}, {}, {})
    for section, count in enumerate(counts):
        if not count:
            continue
        rrsets = sections[section]
        larger: dict[tuple[Name, int], list[tuple[int, bytes]]] = {}  # the second and later records of a set
        signatures: list[tuple[Name, bytes]] = []
        for _ in range(count):
            rdtype = 0
            try:
                # Most owners are one pointer to a name that has been read.
                if (first := wire[at]) >= 0xC0 and (known := seen.get((first & 0x3F) << 8 | wire[at + 1])):
                    name, at = known, at + 2
                elif not first:
                    name, at = ROOT, at + 1
                else:
                    name, at = _read_name(wire, at, seen)
                rdtype, rdclass, ttl, length = _unpack_record_head(wire, at)
                start = at + _RECORD_HEAD_SIZE
                at = start + length
                if at > size:
                    raise WireError("a record runs past the end of the message")
            except (WireError, IndexError, struct.error):
                if section != ADDITIONAL:
                    raise
                damaged.append(Damage(section, ROOT, OPT if rdtype == OPT else 0))
                break
            if rdtype == NS and (lowest_ns_ttl is None or ttl < lowest_ns_ttl):
                lowest_ns_ttl = ttl
            if rdtype == OPT:
                if edns or section != ADDITIONAL or name != ROOT:
                    raise BrokenOpt("it has a stray OPT record")  # RFC 6891 section 6.1.1
                edns = Edns(rdclass, ttl >> 16 & 0xFF, ttl & 0xFFFF, wire[start:at])
                rcode |= ttl >> 24 << 4
            elif rdclass != only_class:
                other_class = other_class or section != ADDITIONAL
            elif not skimming or (int.from_bytes(wire[start : start + 2]) if rdtype == RRSIG else rdtype) in _PROOFS:
                is_address = _ADDRESS_SIZES.get(rdtype) == length
                rdata = wire[start:at] if is_address else _read_rdata(wire, start, at, rdtype, seen)
                name = name.lower()
                key = (name, rdtype)
                ttl = 0 if ttl >> 31 else ttl  # RFC 2181 section 8
                if rdata is None:
                    damaged.append(Damage(section, name, rdtype))
                    if len(damaged) > _MOST_DAMAGED:
                        raise WireError("too many of its records are malformed")
                    continue
                if key in rrsets:
                    larger.setdefault(key, []).append((ttl, rdata))
                else:
                    rrsets[key] = RRset(name, rdtype, ttl, (rdata,))
                if rdtype == RRSIG:
                    signatures.append((name, rdata))
        if larger:
            _complete_sets(rrsets, larger)
        if signatures:
            _attach_signatures(rrsets, signatures)
        if skim and section == ANSWER and question and flags & AA:
            skimming = question[1] != NS and question[:2] in rrsets
    leftovers = other_class or at < size
    answer, authority, additional = sections
    return Message(
        ident, flags, rcode, question, answer, authority, additional, edns, damaged, leftovers, lowest_ns_ttl
    )


def _complete_sets(rrsets: Section, larger: dict[tuple[Name, int], list[tuple[int, bytes]]]) -> None:
    """RFC 2181 section 5: a set has no duplicates, and the lowest of its TTLs."""
    for key, records in larger.items():
        name, rdtype, lowest, (first,), _ = rrsets[key]
        rdatas = {first: None}
        for ttl, rdata in records:
            rdatas[rdata] = None
            lowest = ttl if ttl < lowest else lowest
        rrsets[key] = RRset(name, rdtype, lowest, tuple(rdatas))


def _attach_signatures(rrsets: Section, signatures: list[tuple[Name, bytes]]) -> None:
    covering: dict[tuple[Name, int], dict[bytes, None]] = {}
    for name, signature in signatures:
        covering.setdefault((name, signature[0] << 8 | signature[1]), {})[signature] = None
    for key, own in covering.items():
        if key in rrsets and key[1] != RRSIG:
            name, rdtype, ttl, rdatas, _ = rrsets[key]
            ttl = min(ttl, rrsets[name, RRSIG].ttl)  # RFC 4035 section 5.3.3
            rrsets[key] = RRset(name, rdtype, ttl, rdatas, tuple(own))


def _read_name(wire: bytes, at: int, seen: dict[int, bytes], pointers: int = 0) -> tuple[bytes, int]:
    """The name at an offset, and the offset after it. `seen` saves following a pointer twice."""
    start = at
    while 0 < (length := wire[at]) < 64:
        at += length + 1
    if length == 0:
        name, end = wire[start : at + 1], at + 1
    elif length >= 0xC0:
        target = (length & 0x3F) << 8 | wire[at + 1]
        if target not in seen:
            if target >= start or pointers >= _MOST_POINTERS:
                raise WireError("a compression pointer does not lead back to a name")
            _read_name(wire, target, seen, pointers + 1)
        name, end = wire[start:at] + seen[target], at + 2
    else:
        raise WireError("a label has an unknown type")
    if len(name) > LONGEST_NAME:
        raise WireError("a name is longer than 255 bytes")
    seen[start] = name
    return name, end


def _read_rdata(wire: bytes, at: int, end: int, rdtype: int, seen: dict[int, bytes]) -> bytes | None:
    """The rdata with its names uncompressed, or None where it does not fit its type."""
    layout = LAYOUTS.get(rdtype)
    if layout is None:
        return wire[at:end]
    rdata = b""
    try:
        if layout is ONE_NAME:
            rdata, at = _read_name(wire, at, seen)
            return rdata if at == end else None
        for field in layout:
            if field == NAME:
                part, at = _read_name(wire, at, seen)
            else:
                stop = max(at, end) if field == REST else at + (wire[at] + 1 if field == STRING else field)
                part, at = wire[at:stop], stop
            rdata += part
    except (WireError, IndexError):
        return None
    return rdata if at == end and len(rdata) <= 0xFFFF else None


def edns_options(edns: Edns) -> list[tuple[int, bytes]]:
    """The code and the value of each option."""
    options, rest = [], memoryview(edns.options)
    while rest:
        end = 4 + int.from_bytes(rest[2:4])
        if len(rest) < end:
            raise WireError("an EDNS option runs past the end of its record")
        options.append((int.from_bytes(rest[:2]), bytes(rest[4:end])))
        rest = rest[end:]
    return options
