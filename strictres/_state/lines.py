"""What every state file is: a header, entries and a checksum, each a JSON object on a line of its own."""

import hashlib
import json
import math
from collections.abc import Iterator
from typing import IO, Any, TypeVar

VERSION = 1
LONGEST_LINE = 1 << 20

Fields = dict[str, Any]
_Value = TypeVar("_Value")

_CHECKSUM = b'{"sha256":'
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class Unusable(Exception):
    """Its text goes on from the file's name."""


class Newer(Unusable):
    def __init__(self, version: int) -> None:
        super().__init__(f"is of format version {version}, from a newer strictres")
        self.version = version


def line(fields: Fields) -> bytes:
    return _encode(fields).encode() + b"\n"


def header_line(kind: str, fields: Fields) -> bytes:
    return line({"format": kind, "version": VERSION} | fields)


def last_line(digest: str) -> bytes:
    return line({"sha256": digest})


def read(file: IO[bytes], kind: str) -> Iterator[Fields]:
    """The header, then the entries. Trust none of them until the last has been read. Raises Unusable."""
    text = file.readline(LONGEST_LINE)
    digest = hashlib.sha256(text)
    yield _header(text, kind)
    while not (text := file.readline(LONGEST_LINE)).startswith(_CHECKSUM):
        if not text.endswith(b"\n"):
            raise Unusable("has a line that is too long" if len(text) == LONGEST_LINE else "is truncated")
        digest.update(text)
        yield _parse(text)
    if text != last_line(digest.hexdigest()) or file.read(1):
        raise Unusable("is damaged: its checksum is wrong")


def _header(text: bytes, kind: str) -> Fields:
    if not text:
        raise Unusable("is empty")
    try:
        header = _parse(text)
    except Unusable:
        header = {}
    if header.get("format") != kind:
        raise Unusable(f"is damaged, or is not a {kind} file")
    if (version := whole(header, "version", 1 << 16)) > VERSION:
        raise Newer(version)
    if version < 1:
        raise bad("version")
    return header


def _parse(text: bytes) -> Fields:
    try:
        fields = json.loads(text.decode("ascii"))
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise Unusable("is damaged: a line is not a JSON object")
    return fields


def bad(key: str) -> Unusable:
    return Unusable(f"is damaged: a value of '{key}' is missing or not valid")


def field(fields: Fields, key: str, kind: type[_Value], default: _Value | None = None) -> _Value:
    value = fields.get(key, default)
    if type(value) is not kind:
        raise bad(key)
    return value


def each(fields: Fields, key: str, kind: type[_Value]) -> list[_Value]:
    """An empty list may be left out."""
    if key not in fields:
        return []
    values = field(fields, key, list)
    for value in values:
        if type(value) is not kind:
            raise bad(key)
    return values


def whole(fields: Fields, key: str, end: int) -> int:
    value = fields.get(key)
    if type(value) is not int or not 0 <= value < end:
        raise bad(key)
    return value


def seconds(fields: Fields, key: str, least: float = -math.inf) -> float:
    value: Any = fields.get(key)
    if type(value) not in (int, float) or not abs(value) < 1e12 or value < least:
        raise bad(key)
    return float(value)


def choice(fields: Fields, key: str, words: dict[str, _Value], default: str | None = None) -> _Value:
    if (word := field(fields, key, str, default)) not in words:
        raise bad(key)
    return words[word]


def from_hex(text: str, key: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise bad(key) from None
