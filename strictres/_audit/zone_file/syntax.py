"""Check the data of one record with dnspython."""

import re

import dns.rdata
import dns.rdataclass
import dns.rdatatype

from ..._errors import InputError
from ..._input.records import parse_rdata
from ..._input.zonefile import OLD_TYPES
from ..._protocol.codes import DS
from ..._protocol.text import type_text

# A registry has millions of DS records, too many for dnspython. What matches this is valid, and the rest goes on to it.
_KEY_TAG = r"(?:[0-5]?\d{1,4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5])"
_is_usual_ds = re.compile(
    rf"{_KEY_TAG} \d\d? (?:1 [\da-fA-F]{{40}}|2 [\da-fA-F]{{56}} ?[\da-fA-F]{{8}})", re.A
).fullmatch
# BIND reads these as text. dnspython reads them only in the form of RFC 3597, though newer versions know more of them.
_NOT_IN_DNSPYTHON = {*OLD_TYPES.values()} | {
    rdtype
    for rdtype in map(dns.rdatatype.from_text, ("MB", "MG", "MR", "MINFO", "NXT", "A6", "TA", "KEY", "SIG"))
    if dns.rdata.get_rdata_class(dns.rdataclass.IN, rdtype) is dns.rdata.GenericRdata
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def check_rdata(rdtype: int, words: list[str], origin: str) -> None:
    """Raises InputError if a server would refuse the data."""
    text = " ".join(words)
    if rdtype == DS and _is_usual_ds(text):
        return
    if dns.rdatatype.is_metatype(dns.rdatatype.RdataType.make(rdtype)):
        raise InputError(f"{type_text(rdtype)} is a type for messages, which no zone can hold")
    if rdtype in _NOT_IN_DNSPYTHON:
        return
    # A string in a legacy code page is only bytes to a server.
    parse_rdata(rdtype, _NOT_UTF8.sub(lambda byte: f"\\{ord(byte[0]) & 0xFF}", text), origin)
