"""Names and types as people type them."""

import contextlib
import ipaddress
import re
from urllib.parse import urlsplit

import dns.exception
import dns.name
import dns.rdatatype

from .._errors import InputError
from .._protocol.codes import PTR, A, is_resolvable
from .._protocol.names import Name
from .textfile import require_unicode

_NAME_FAULTS: dict[type[Exception], str] = {
    dns.name.EmptyLabel: "it has an empty label",
    dns.name.LabelTooLong: "a label is longer than 63 bytes",
    dns.name.NameTooLong: "it is longer than 255 bytes",
    dns.name.BadEscape: "a backslash escape is malformed",
}


def quoted(text: object) -> str:
    """User input for an error message: escaped, and cut to a readable length."""
    shown = repr(text)
    return shown if len(shown) <= 72 else shown[:68] + "..." + shown[-1]


def parse_name(text: str) -> Name:
    """An absolute name, with or without its final dot. Other scripts are encoded by IDNA 2008."""
    text = require_unicode(text)
    reject_lookalikes(text)
    try:
        return dns.name.from_text(text, idna_codec=dns.name.IDNA_2008_Practical).to_digestable()
    except (dns.exception.DNSException, ValueError, OverflowError) as error:
        raise InputError(f"{quoted(text)} is not a domain name: {name_fault(error)}") from None


def name_fault(error: Exception) -> str:
    return _NAME_FAULTS.get(type(error), str(error))


def reject_lookalikes(text: str) -> None:
    """dnspython would take each of these for a name, and the answer would mislead."""
    if not text:
        raise InputError("the name is empty")
    if text.startswith("@"):
        raise InputError(f"{quoted(text)} is not a domain name; to ask one server, run `strictres @SERVER NAME`")
    if text.startswith("+"):
        raise InputError(
            f"{quoted(text)} is an option of dig; the common ones work in a look-up, as in `strictres NAME +short`"
        )
    unescaped = re.sub(r"\\.", "_", text)
    if re.search(r"[\s\x00-\x1f\x7f]", unescaped):
        raise InputError(f"{quoted(text)} is not a domain name: it holds a space or a control character")
    # A slash is at home in the first labels of a classless reverse zone (RFC 2317), but not in the last.
    if re.search(r"[:@]|/[^.]*$", unescaped) or ("/" in unescaped and ".arpa" not in text.lower()):
        host = None
        with contextlib.suppress(ValueError):
            host = urlsplit(text if "//" in text else f"//{text}").hostname
        advice = f"; did you mean {quoted(host)}?" if host and ("." in host or host == "localhost") else ""
        raise InputError(f"{quoted(text)} is not a domain name{advice}")
    if odd := re.search(r'[,;"<>]', unescaped):
        raise InputError(f"{quoted(text)} is not a domain name: write {odd[0]} as \\{odd[0]} if it belongs there")


def parse_type(text: str | int) -> int:
    """A mnemonic, TYPE123 (RFC 3597) or a number."""
    try:
        rdtype = int(dns.rdatatype.RdataType.make(int(text) if str(text).isdecimal() else text))
    except (dns.exception.DNSException, ValueError, TypeError):
        import difflib

        known = [member.name for member in dns.rdatatype.RdataType]
        nearest = difflib.get_close_matches(str(text).upper(), known, 1)
        advice = f"; did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"{quoted(text)} is not a record type{advice}") from None
    if not is_resolvable(rdtype):
        raise InputError(f"{quoted(text)} is not a type that a resolver can look up")
    return rdtype


def reverse_name(address: str) -> Name:
    try:
        parsed = ipaddress.ip_address(address.partition("%")[0])
    except ValueError:
        raise InputError(f"{quoted(address)} is not an IP address") from None
    return parse_name(parsed.reverse_pointer)


def parse_question(name: str, rdtype: str | int | None = None) -> tuple[Name, int]:
    """The type is A unless given. A bare IP address is looked up in reverse."""
    with contextlib.suppress(InputError):
        return reverse_name(name), PTR if rdtype is None else parse_type(rdtype)
    return parse_name(name), A if rdtype is None else parse_type(rdtype)
