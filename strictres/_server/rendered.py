"""Replies kept as bytes, so that a repeated UDP query costs one look-up and one concatenation.

The key is the query without its ID. Flags, type, DO and the size limit are thus part of it, and only a query that
has passed every check gets an entry. Letter case and EDNS options change nothing but the echoed question, so a query
that has either is first reduced to its plain form. The common one, with just a client cookie, then gets a key of its
own: all but the cookie, in a tuple, which no whole query can equal.
"""

import math
import struct
from dataclasses import dataclass

from .._memory.store import Store
from .._protocol.codes import AAAA, IN, A
from .._protocol.scanner import HEADER, QUESTION_TAIL
from .._resolver import Outcome
from .requests import LARGEST_QUERY

_ID = 2
_QUESTION = HEADER.size - _ID  # where it starts in a key or a body
_TTL = struct.Struct("!I")
_TYPE_AND_CLASS, _OPT_HEAD = 4, 9  # bytes; the OPT record's head ends before the length of its options

_BEFORE_TTL = 6  # bytes, in a record whose owner is a pointer
_ADDRESS_HEADS = (QUESTION_TAIL.pack(A, IN), QUESTION_TAIL.pack(AAAA, IN))

_COOKIE, _BEFORE_COOKIE = 8, bytes([0, 12, 0, 10, 0, 8])  # the length of all options, and the head of that one


@dataclass(slots=True)
class Rendered:
    body: bytes  # the reply without its ID
    good_until: float  # when the TTLs in it next change
    ends: float
    ttl_offsets: tuple[int, ...]
    addresses: tuple[int, int, int] | None  # where the first and the second of several start, and where the last ends


def _size(entry: Rendered) -> int:
    """With CPython's overhead, and with its key, which holds the name again."""
    name_length = entry.body.find(0, _QUESTION)
    return 570 + len(entry.body) + name_length + 40 * len(entry.ttl_offsets) + (160 if entry.addresses else 0)


class RenderedReplies:
    def __init__(self, size: float) -> None:
        self._store: Store[bytes | tuple[bytes], Rendered] = Store(size, _size)
        self._get = self._store.get

    @property
    def bytes_used(self) -> float:
        return self._store.bytes_used

    def find(self, query: bytes, now: float) -> bytes | None:
        entry = self._get(query[_ID:]) or self._get((query[_ID:-_COOKIE],))
        if entry is not None and now < entry.good_until:
            return query[:_ID] + (entry.body if entry.addresses is None else _rotated(entry, entry.addresses))
        return self._find_plain_form(query, now)

    def _find_plain_form(self, query: bytes, now: float) -> bytes | None:
        key, name = _plain_form(query[_ID:])
        if (entry := self._get(key)) is None:
            return None
        if now >= entry.good_until:
            self._store.touch(key)
            if not _count_down(entry, now):
                return None
        if name == name.lower() and query[_ID:-_COOKIE] == key[:-2] + _BEFORE_COOKIE:
            self._store.put((query[_ID:-_COOKIE],), entry)
        body = entry.body if entry.addresses is None else _rotated(entry, entry.addresses)
        return query[:_ID] + body[:_QUESTION] + name + body[_QUESTION + len(name) :]

    def keep(self, query: bytes, reply: bytes, ttl_offsets: list[int], outcome: Outcome, now: float) -> None:
        key, name = _plain_form(query[_ID:])
        if name.lower() != outcome.name or any(link.expires == math.inf for link in outcome.chain):
            return  # a name with a zero byte in it has no plain form, and local records do not count down
        body = reply[_ID : HEADER.size] + outcome.name + reply[HEADER.size + len(name) :]
        good_until = min(link.expires - link.ttl_left(now) + 1 for link in outcome.chain)
        # The entry ends early, so that the last queries of a record's life are seen, and have it refreshed.
        ends = min(link.refresh_at for link in outcome.chain)
        offsets = tuple([offset - _ID for offset in ttl_offsets])
        starts = [offset - _BEFORE_TTL for offset in offsets if body[offset - 4 : offset] in _ADDRESS_HEADS]
        addresses = None
        if len(starts) > 1:
            if body[starts[0] : starts[0] + 2] != body[starts[1] : starts[1] + 2]:
                return  # the first spells its owner out, so the records cannot change places
            addresses = (starts[0], starts[1], starts[-1] + starts[1] - starts[0])
        if ends > now:
            self._store.put(key, Rendered(body, min(good_until, ends), ends, offsets, addresses))


def _rotated(entry: Rendered, addresses: tuple[int, int, int]) -> bytes:
    body, (first, second, end) = entry.body, addresses
    entry.body = body = body[:first] + body[second:end] + body[first:second] + body[end:]
    return body


def _plain_form(key: bytes) -> tuple[bytes, bytes]:
    """The key with its name in lower case and no EDNS options, and the name as it was."""
    name_end = key.find(0, _QUESTION) + 1
    if not name_end or len(key) > LARGEST_QUERY - _ID:
        return key, b""
    name, tail = key[_QUESTION:name_end], key[name_end:]
    length_at = _TYPE_AND_CLASS + _OPT_HEAD
    at = length_at + 2
    if len(tail) > at and tail[_TYPE_AND_CLASS:].startswith(b"\0\0\x29"):
        while at + 4 <= len(tail):
            at += 4 + (tail[at + 2] << 8 | tail[at + 3])
        if at == len(tail) == length_at + 2 + (tail[length_at] << 8 | tail[length_at + 1]):
            tail = tail[:length_at] + b"\0\0"
    return key[:_QUESTION] + name.lower() + tail, name


def _count_down(entry: Rendered, now: float) -> bool:
    if now >= entry.ends:
        return False
    seconds, body = int(now - entry.good_until) + 1, bytearray(entry.body)
    for offset in entry.ttl_offsets:
        _TTL.pack_into(body, offset, max(0, _TTL.unpack_from(body, offset)[0] - seconds))
    entry.body, entry.good_until = bytes(body), min(entry.good_until + seconds, entry.ends)
    return True
