"""Single records, written as in a zone file."""

import contextlib
import re
import socket
from collections.abc import Iterable

import dns.name
import dns.rdata
import dns.rdataclass
import dns.rdatatype
import dns.tokenizer
import dns.ttl

from .._errors import InputError
from .._protocol.codes import AAAA, ANY, A
from .._protocol.names import Name
from .._protocol.records import RRset
from .._protocol.scanner import Section
from .._protocol.text import FIELDS_BEFORE_BINARY, reraise_interrupt
from .questions import UNREADABLE, parse_name, parse_type, quoted

LOCAL_TTL = 300  # short, so that clients soon see a changed configuration

_FAMILIES = {A: socket.AF_INET, AAAA: socket.AF_INET6}
_RECORD = re.compile(r"(\S+)\s+(?:IN\s+)?(?:([0-9]{1,9})\s+)?(?:IN\s+)?([A-Z]\S*)\s+(.+)", re.IGNORECASE)


def parse_record(line: str, default_ttl: int = LOCAL_TTL) -> RRset:
    """NAME [TTL] [IN] TYPE DATA, where every name counts as absolute."""
    match = _RECORD.fullmatch(line.strip())
    if not match or (rdtype := parse_type(match[3])) == ANY:
        raise InputError(f"expected NAME [TTL] TYPE DATA, not {quoted(line)}")
    ttl = int(match[2]) if match[2] else default_ttl
    return RRset(parse_name(match[1]), rdtype, ttl, (parse_rdata(rdtype, match[4]),))


def merge_records(records: Iterable[RRset]) -> Section:
    """Join the records of each name and type into one set, which has the TTL of the first."""
    ttls: dict[tuple[Name, int], int] = {}
    rdatas: dict[tuple[Name, int], dict[bytes, None]] = {}
    for record in records:
        ttls.setdefault((record.name, record.type), record.ttl)
        rdatas.setdefault((record.name, record.type), {}).update(dict.fromkeys(record.rdatas))
    return {key: RRset(*key, ttl, tuple(rdatas[key])) for key, ttl in ttls.items()}


def parse_rdata(rdtype: int, text: str, origin: str = ".") -> bytes:
    if rdtype in _FAMILIES:
        with contextlib.suppress(OSError, ValueError):  # dnspython reads the other forms, and words the error
            return socket.inet_pton(_FAMILIES[rdtype], text)
    known_type = dns.rdatatype.RdataType.make(rdtype)
    try:
        _refuse_stray_characters(known_type, text)
        rdata = dns.rdata.from_text(dns.rdataclass.IN, known_type, text, dns.name.from_text(origin), relativize=False)
        return rdata.to_wire() or b""
    except UNREADABLE as error:
        reraise_interrupt(error)
        raise InputError(f"{quoted(text)} is not valid {dns.rdatatype.to_text(known_type)} data: {error}") from None


def _refuse_stray_characters(rdtype: dns.rdatatype.RdataType, text: str) -> None:
    """Older versions of dnspython skip one in base64, and so would take a damaged key for another key."""
    before = FIELDS_BEFORE_BINARY.get(dns.rdatatype.to_text(rdtype))
    if before is None:
        return
    words = re.sub(r";.*|[()]", " ", text).split()
    if words[:1] != ["\\#"] and (stray := re.search(r"[^A-Za-z0-9+/=]", "".join(words[before:]))):
        raise ValueError(f"{stray[0]!r} belongs neither to base64 nor to hexadecimal")
