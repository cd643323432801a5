"""Presentation forms, through dnspython. Whatever comes out is printable, whatever went in."""

import functools
import re
import shlex
import sys
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import dns.exception
import dns.flags
import dns.name
import dns.rcode
import dns.rdata
import dns.rdataclass
import dns.rdatatype
import dns.tokenizer
import dns.ttl

from .codes import A
from .names import Name, from_plain_text, labels
from .records import RRset

# For the types whose data ends in base64 or hexadecimal, how many fields come before that.
FIELDS_BEFORE_BINARY = {"RRSIG": 8, "SIG": 8, "IPSECKEY": 4, "SSHFP": 2, "DHCID": 0, "OPENPGPKEY": 0} | dict.fromkeys(
    ("DNSKEY", "CDNSKEY", "KEY", "DS", "CDS", "DLV", "TLSA", "SMIMEA", "CERT", "ZONEMD"), 3
)

_NEEDS_NO_ESCAPES = re.compile(rb"[-\w]+")


def printable(text: str) -> str:
    """The text with control and other invisible characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def reraise_interrupt(error: Exception) -> None:
    """While dnspython reads a record, it turns any exception into one of its own, even Ctrl-C."""
    cause = error.__cause__
    while isinstance(cause, Exception):
        cause = cause.__cause__
    if cause is not None:
        raise cause from None


def to_dnspython_name(name: Name) -> dns.name.Name:
    return dns.name.Name([*labels(name), b""])


def to_dnspython_rdata(rdtype: int, rdata: bytes) -> dns.rdata.Rdata:
    known_type = dns.rdatatype.RdataType.make(rdtype)
    try:
        return dns.rdata.from_wire(dns.rdataclass.IN, known_type, rdata, 0, len(rdata))
    except dns.exception.DNSException as error:
        reraise_interrupt(error)
        # What a zone holds is passed on, even where it breaks the rules of its type.
        return dns.rdata.GenericRdata(dns.rdataclass.IN, known_type, rdata)


def name_text(name: Name) -> str:
    parts = labels(name)
    if _NEEDS_NO_ESCAPES.fullmatch(b"".join(parts)):  # as nearly every name; a long list would feel dnspython's cost
        return b".".join(parts).decode() + "."
    return to_dnspython_name(name).to_text()


@functools.lru_cache(256)
def type_text(rdtype: int) -> str:
    return dns.rdatatype.to_text(dns.rdatatype.RdataType.make(rdtype))


def question_text(name: Name, rdtype: int) -> str:
    return f"{name_text(name)} {type_text(rdtype)}"


@functools.lru_cache(32)
def rcode_text(rcode: int) -> str:
    return dns.rcode.to_text(dns.rcode.Rcode.make(rcode))


def flags_text(flags: int) -> str:
    return dns.flags.to_text(flags)


def rdata_text(rdtype: int, rdata: bytes) -> str:
    if rdtype == A and len(rdata) == 4:
        return ".".join(map(str, rdata))
    return printable(to_dnspython_rdata(rdtype, rdata).to_text())


def record_lines(rrset: RRset) -> list[str]:
    """One zone-file line for each record."""
    head = f"{name_text(rrset.name)} {rrset.ttl} IN {type_text(rrset.type)}"
    return [f"{head} {rdata_text(rrset.type, rdata)}" for rdata in rrset.rdatas]


def date_text(unix_time: float) -> str:
    """A signature's time may lie before 1970, where `fromtimestamp` fails on Windows."""
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=unix_time):%Y-%m-%d %H:%M} UTC"


def command_text(words: Iterable[str]) -> str:
    """A command that is safe to paste into this system's shell. Its words may hold names from the network."""
    if sys.platform != "win32":
        return shlex.join(words)
    # cmd knows only double quotes, and both it and PowerShell act on some signs within them. A name can spell those
    # as \DDD.
    spelled = (re.sub(r'\\(\D)|([%!`$"])', lambda sign: f"\\{ord(sign[1] or sign[2]):03}", word) for word in words)
    return " ".join(word if re.fullmatch(r"[\w.+=:/-]+", word) else f'"{word}"' for word in spelled)


def span_text(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size)} {unit}"
    return "less than 2 minutes"


def names_listing(names: Iterable[Name]) -> str:
    return listing([name_text(name) for name in names])


def listing(items: list[str], most: int = 3) -> str:
    """The first few items, for use in a sentence."""
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


@functools.lru_cache(maxsize=4096)
def wire_name(name: str) -> Name:
    """For absolute, lower-case text that is known to be a name. What people type goes to `parse_name`."""
    if "\\" in name or name == ".":
        return dns.name.from_text(name).to_digestable()
    return from_plain_text(name)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
