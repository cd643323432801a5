"""What one cell of a table holds, and what a heading says of its column."""

import contextlib
import enum
import ipaddress
import re

import dns.rdatatype

_TYPES = frozenset(member.name.replace("_", "-") for member in dns.rdatatype.RdataType) - {"NONE", "TYPE0"}
_COMMENT = re.compile(r"\s[#;]")
_PADDING = " \t\n\xa0\u200b\ufeff\udca0"  # the last is the no-break space of Windows-1252
_LETTER = r"[A-Za-z\x80-\U0010ffff]"
_LABEL = r"[-\w*\x80-\U0010ffff]{1,63}"
_NAME = re.compile(rf"(?:{_LABEL}\.)+{_LETTER}{_LABEL}\.?|[-\w/.]+\.arpa\.?")
_WORD = re.compile(rf"{_LABEL}\.?")
_NUMBER = re.compile(r"[-+$€£]?\d[-+\d.,:/' \xa0%eETZ]*")  # dates and times too
_LONGEST_NAME = 255

_NAME_HEADINGS = re.compile(
    r"(domain|host|zone|dns|q|query|sub ?domain)( ?name)?s?|fqdns?|tlds?"
    r"|dom(ä|\udce4)nen?|(nom de )?domaines?|dominios?"
)
_VAGUE_HEADINGS = re.compile(r"names?|(web ?)?sites?")
_NAME_WORDS = re.compile(r"\b(domain|host|hostname|zone|fqdn)s?\b")
_TYPE_HEADINGS = re.compile(r"(q|rr|rd|r|record|query|dns|dns record) ?type")


class Kind(enum.Enum):
    NAME = enum.auto()  # of two labels or more
    WORD = enum.auto()  # perhaps a name of one label
    TYPE = enum.auto()
    ADDRESS = enum.auto()
    NUMBER = enum.auto()
    OTHER = enum.auto()  # prose, a URL, an e-mail address


class Says(enum.IntEnum):
    """How clearly a heading names what is sought."""

    NOTHING = 0
    IN_PASSING = 1  # "Domain type"
    VAGUELY = 2  # "Name"
    CLEARLY = 3  # "Domain name"


def trimmed(cell: str) -> str:
    """Without padding, a comment, or the ="..." by which exports keep a cell as text."""
    cell = _COMMENT.split(cell, maxsplit=1)[0].strip(_PADDING).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def kind_of(cell: str) -> Kind:
    if len(cell) > _LONGEST_NAME:
        return Kind.OTHER
    if cell.count(".") == 3 or ":" in cell:
        with contextlib.suppress(ValueError):
            ipaddress.ip_address(cell)
            return Kind.ADDRESS
    if _NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if _NAME.fullmatch(cell):
        return Kind.NAME
    if is_mnemonic(cell):
        return Kind.TYPE
    return Kind.WORD if _WORD.fullmatch(cell) else Kind.OTHER


def is_mnemonic(text: str) -> bool:
    return text.upper() in _TYPES or bool(re.fullmatch(r"TYPE[0-9]{1,5}", text))


def folded(heading: str) -> str:
    return " ".join(re.split(r"[-_\s]+", heading.casefold())).strip(" :*#")


def says_names(heading: str) -> Says:
    text = folded(heading)
    if _NAME_HEADINGS.fullmatch(text):
        return Says.CLEARLY
    if _VAGUE_HEADINGS.fullmatch(text):
        return Says.VAGUELY
    return Says.IN_PASSING if _NAME_WORDS.search(text) and "." not in text else Says.NOTHING


def says_types(heading: str) -> Says:
    text = folded(heading)
    if _TYPE_HEADINGS.fullmatch(text):
        return Says.CLEARLY
    return Says.VAGUELY if text in ("type", "typ", "tipo", "record") else Says.NOTHING


def from_windows_1252(name: str) -> str | None:
    """The name that bytes which are not UTF-8 stand for, unless another code page is as likely."""
    raw = name.encode("utf-8", "surrogateescape")
    # In Cyrillic, Greek and Asian pages whole words are high bytes. Mac and DOS pages have letters below 0xC0.
    if re.search(rb"[\x80-\xbf]|[\xc0-\xff]{3}|(^|\.)[\xc0-\xff]+(\.|$)", raw):
        return None
    western = raw.decode("cp1252")
    return western if western == raw.decode("cp1250") else None
