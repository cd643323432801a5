"""Write queries and replies."""

from collections.abc import Iterable
from typing import Final

from .codes import CNAME, DO, EXTENDED_ERROR, IN, MX, NS, OPT, PADDING, PTR, RRSIG, SOA
from .limits import EDNS_SIZE
from .names import ROOT, Name, ancestors
from .records import RRset, split_rdata
from .scanner import HEADER, QUESTION_TAIL, RECORD_HEAD

_COMPRESSIBLE: Final = {NS, CNAME, SOA, PTR, MX}  # only types that every reader knows (RFC 3597 section 4)
_FARTHEST_POINTER: Final = 0x3FFF
OPT_SIZE: Final = len(ROOT) + RECORD_HEAD.size


def write_question(name: Name, rdtype: int, rdclass: int = IN) -> bytes:
    return name + QUESTION_TAIL.pack(rdtype, rdclass)


def write_opt(size: int = EDNS_SIZE, *, dnssec_ok: bool = False, rcode: int = 0, options: bytes = b"") -> bytes:
    return ROOT + RECORD_HEAD.pack(OPT, size, rcode >> 4 << 24 | (DO if dnssec_ok else 0), len(options)) + options


def write_extended_error(code: int, text: bytes) -> bytes:
    """An EDNS option as in RFC 8914 section 2."""
    value = code.to_bytes(2) + text
    return EXTENDED_ERROR.to_bytes(2) + len(value).to_bytes(2) + value


def write_padding(size: int, block: int) -> bytes:
    """The option that brings a message of that size to a multiple of the block (RFC 7830 section 3)."""
    fill = -(size + 4) % block
    return PADDING.to_bytes(2) + fill.to_bytes(2) + bytes(fill)


def write_query(ident: int, flags: int, question: bytes, opt: bytes) -> bytes:
    return HEADER.pack(ident, flags, 1, 0, 0, 1 if opt else 0) + question + opt


class Writer:
    """Builds a reply of bounded size. Add the sections in their order, then call `finish`.

    The limit leaves out the OPT record, so take OPT_SIZE off it where there will be one.
    """

    def __init__(self, question: bytes, limit: int) -> None:
        self._wire = bytearray(HEADER.size) + question
        # Where each name so far begins, so that later ones can point there (RFC 1035 section 4.1.4).
        end = len(self._wire) - QUESTION_TAIL.size
        self._offsets = {name: end - len(name) for name in ancestors(question[: -QUESTION_TAIL.size].lower())}
        self._counts = [0, 0, 0]
        self._questions = 1 if question else 0
        self._limit = limit
        self.ttl_offsets: list[int] = []  # where the TTL of each record lies

    def __len__(self) -> int:
        return len(self._wire)

    def add(self, section: int, rrsets: Iterable[RRset], *, signed: bool = False) -> bool:
        """Add all of the record sets or, where they do not fit, none of them."""
        size, records = len(self._wire), len(self.ttl_offsets)
        for name, rdtype, ttl, rdatas, signatures in rrsets:
            if not (
                self._write_records(name, rdtype, ttl, rdatas)
                and (not signed or self._write_records(name, RRSIG, ttl, signatures))
            ):
                del self._wire[size:], self.ttl_offsets[records:]
                self._offsets = {name: at for name, at in self._offsets.items() if at < size}
                return False
        self._counts[section] += len(self.ttl_offsets) - records
        return True

    def finish(self, ident: int, flags: int, opt: bytes = b"") -> bytes:
        answer, authority, additional = self._counts
        HEADER.pack_into(self._wire, 0, ident, flags, self._questions, answer, authority, additional + bool(opt))
        return bytes(self._wire) + opt

    def _write_records(self, name: Name, rdtype: int, ttl: int, rdatas: Iterable[bytes]) -> bool:
        wire = self._wire
        for rdata in rdatas:
            self._write_name(name)
            self.ttl_offsets.append(len(wire) + 4)
            wire += RECORD_HEAD.pack(rdtype, IN, ttl, len(rdata))
            if rdtype in _COMPRESSIBLE:
                start = len(wire)
                for field, is_name in split_rdata(rdtype, rdata):
                    if is_name:
                        self._write_name(field)
                    else:
                        wire += field
                wire[start - 2 : start] = (len(wire) - start).to_bytes(2)
            else:
                wire += rdata
            if len(wire) > self._limit:
                return False
        return True

    def _write_name(self, name: bytes) -> None:
        wire, offsets = self._wire, self._offsets
        while name != ROOT:
            if name in offsets:
                wire += (0xC000 | offsets[name]).to_bytes(2)
                return
            if len(wire) <= _FARTHEST_POINTER:
                offsets[name] = len(wire)
            wire += name[: name[0] + 1]
            name = name[name[0] + 1 :]
        wire += ROOT
