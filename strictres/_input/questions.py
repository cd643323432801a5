"""Names and types as people type them, on a command line or in a list."""

import contextlib
import ipaddress
import re
import struct
from collections.abc import Sequence
from urllib.parse import urlsplit

import dns.exception
import dns.name
import dns.rdatatype

from .._errors import InputError
from .._protocol.codes import PTR, A, is_resolvable
from .._protocol.names import Name, from_plain_text
from .textfile import require_unicode

# What dnspython raises for text that it cannot read. A number that does not fit its field gives struct.error.
UNREADABLE = (dns.exception.DNSException, ValueError, OverflowError, struct.error)
_NAME_FAULTS: dict[type[Exception], str] = {
    dns.name.EmptyLabel: "it has an empty label",
    dns.name.LabelTooLong: "a label is longer than 63 bytes",
    dns.name.NameTooLong: "it is longer than 255 bytes",
    dns.name.BadEscape: "a backslash escape is malformed",
}

_PLAIN_NAME = re.compile(r"([-\w]{1,63}\.)*[-\w]{1,63}\.?", re.ASCII)
_LONGEST_TEXT = 253  # characters; a name takes two bytes more on the wire
_LIKE_A_TYPE = 0.8  # as difflib measures it: "aaa" and "cnam" are, "com" and "net" are not


def quoted(text: object) -> str:
    """User input for an error message: escaped, and cut to a readable length."""
    shown = repr(text)
    return shown if len(shown) <= 72 else shown[:68] + "..." + shown[-1]


def parse_name(text: str) -> Name:
    """An absolute name, with or without its final dot. Other scripts are encoded by IDNA 2008."""
    if _PLAIN_NAME.fullmatch(text) and len(text) <= _LONGEST_TEXT:  # as nearly all are; dnspython is far slower
        return from_plain_text(text.lower().removesuffix(".") + ".")
    text = require_unicode(text)
    _reject_lookalikes(text)
    try:
        return dns.name.from_text(text, idna_codec=dns.name.IDNA_2008_Practical).to_digestable()
    except UNREADABLE as error:
        raise InputError(f"{quoted(text)} is not a domain name: {name_fault(error)}") from None


def host_of(text: str) -> str:
    """The host of a URL, of a mail address or of HOST:PORT. Any other text comes back as it is."""
    if _PLAIN_NAME.fullmatch(text) or _is_address(text) or re.search(r"\s", text):
        return text
    if mail := re.fullmatch(r"(?i)<?(?:mailto:)?[^@/:\\<>]+@([^@/:?<>]+)(?:\?.*)?>?", text):
        return mail[1]
    has_scheme = re.match(r"(?i)([a-z][a-z0-9+.-]*:)?//", text)
    # Neither a classless reverse zone (RFC 2317) nor a network such as 192.0.2.0/24 is a URL.
    is_bare_url = re.fullmatch(r"(?i)(?![0-9.]+/\d+$|.*\.arpa\.?$)[^/:@\\]+\.[^/:@\\]+(:\d+|(:\d+)?/.*)", text)
    if has_scheme or is_bare_url:
        with contextlib.suppress(ValueError):
            return urlsplit(text if has_scheme else f"//{text}").hostname or text
    return text


def _is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return True


def name_fault(error: Exception) -> str:
    return _NAME_FAULTS.get(dns.name.BadEscape if isinstance(error, struct.error) else type(error), str(error))


def _reject_lookalikes(text: str) -> None:
    """dnspython would take each of these for a name, and the answer would mislead."""
    if not text:
        raise InputError("the name is empty")
    if text.startswith("@"):
        raise InputError(f"{quoted(text)} is not a domain name; to ask one server, run `strictres @SERVER NAME`")
    if text.startswith("||"):
        raise InputError(f"{quoted(text)} is a rule of a block list, not a domain name")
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


def parse_words(words: Sequence[str]) -> tuple[Name, int]:
    """NAME [TYPE], or TYPE NAME as dig allows. The class IN may stand between or after."""
    for word in words:
        if word.startswith(("@", "+")):
            _reject_lookalikes(word)
    if len(words) > 1:
        words = [words[0], *(word for word in words[1:] if word.upper() != "IN")]
    if len(words) == 1:
        return parse_question(words[0])
    if len(words) != 2:
        raise InputError(f"expected NAME [TYPE], not {quoted(' '.join(words))}")
    first, second = words
    type_first = not _is_type(second) and (_is_type(first) or ("." in second and "." not in first))
    return parse_question(second, first) if type_first else parse_question(first, second)


def without_flags(words: Sequence[str]) -> Sequence[str]:
    """A line of a list as `parse_words` takes it. As in dig's batch files, it may have -x, -q, -t and -c IN."""
    if len(words) == 1:
        return words
    names, types, rest = [], [], iter(words)
    for word in rest:
        if word.startswith(("@", "+")) or re.fullmatch("-[46bkpy]", word):
            raise _not_on_a_line(word)
        if word not in ("-x", "-q", "-t", "-c"):
            names.append(word)
        elif not (value := next(rest, None)):
            raise InputError(f"{word} needs a value")
        elif word == "-x":
            reverse_name(value)  # which refuses anything but an address
            names.append(value)
        elif word == "-q":
            names.append(value if is_plainly_a_name(value) else f"{value}.")
        elif word == "-t":
            parse_type(value)
            types.append(value)
        elif value.upper() != "IN":
            raise _not_on_a_line(f"-c {value}")
    if not names:
        raise InputError(f"{quoted(' '.join(words))} has no name")
    # In `ch NS`, the word is Switzerland's domain, and so a class is looked for only beside a name and a type.
    if len(names + types) > 2 and any(map(is_plainly_a_name, names)):
        for word in names:
            if word.upper() in ("CH", "CHAOS", "HS", "HESIOD"):
                raise _not_on_a_line(f"-c {word}")
    return names + types


def _not_on_a_line(option: str) -> InputError:
    return InputError(f"a line holds only a name and a type; give {quoted(option)} on the command line, for all lines")


def parse_questions(words: Sequence[str], types: Sequence[str] = ()) -> list[tuple[Name, int]]:
    """Each name with each type, from words in any order. `types` are known to be types.

    Whatever `parse_words` accepts means what it does there, so `mx ns` asks for the servers of Mexico's domain.
    """
    if not types:
        with contextlib.suppress(InputError):
            return [parse_words(words)]
    has_plain_name = any(map(is_plainly_a_name, words))
    words = [word for at, word in enumerate(words) if word.upper() != "IN" or not (at or has_plain_name)]
    if has_plain_name:
        names = [word for word in words if is_plainly_a_name(word)]
    elif types or len(words) == 1:
        names = words
    else:
        names = [word for word in words if not _resembles_a_type(word)] or words[:1]
    rdtypes = [*map(parse_type, types), *(_type_among_names(word) for word in words if word not in names)]
    return [parse_question(name, rdtype) for name in names for rdtype in dict.fromkeys(rdtypes) or [None]]


def is_plainly_a_name(word: str) -> bool:
    """Beside such a name, a word with no dot is taken for a type, so that a mistyped one is not looked up."""
    return word.lower() == "localhost" or not re.fullmatch(r"[A-Za-z0-9_-]+", word)


def _resembles_a_type(word: str) -> bool:
    import difflib

    if _is_type(word) or word.isupper() or re.fullmatch(r"(?i)(type)?\d+", word):
        return True
    known = [member.name for member in dns.rdatatype.RdataType]
    return len(word) > 2 and bool(difflib.get_close_matches(word.upper(), known, 1, _LIKE_A_TYPE))


def _type_among_names(word: str) -> int:
    try:
        return parse_type(word)
    except InputError:
        if _resembles_a_type(word):
            raise
        raise InputError(f"{quoted(word)} is not a record type; for a name, write {quoted(word + '.')}") from None


def _is_type(word: str) -> bool:
    try:
        parse_type(word)
    except InputError:
        return False
    return True


def words_of(line: str) -> list[str]:
    """The words of a line in a list, up to a comment that starts with '#' or ';'."""
    return re.split(r"(?<!\\)[#;]", line, maxsplit=1)[0].split()
