"""The ways in which a query can be sent, its EDNS options, and how its reply is told from a forgery."""

import functools
from typing import Final, NamedTuple

from . import limits
from .codes import NOERROR, NXDOMAIN, OPCODE, QR, RCODE, TC
from .scanner import HEADER, QUESTION_TAIL, Edns, WireError, edns_options
from .writer import write_opt, write_padding, write_query

COOKIE: Final = 10  # the option's code (RFC 7873 section 4)
CLIENT_COOKIE_SIZE: Final = 8
_COOKIE_SIZES: Final = frozenset({CLIENT_COOKIE_SIZE, *range(16, 41)})  # RFC 7873 section 5.2.2
_PADDED_TO: Final = 128  # bytes (RFC 8467 section 4.1)


class QuerySpec(NamedTuple):
    """How a query is sent."""

    tcp: bool = False
    edns_size: int = limits.EDNS_SIZE  # 0 for no EDNS
    dnssec_ok: bool = False
    recurse: bool = False
    upper_case: bool = False  # as some resolvers send it; only for audits
    cookie: bool = False


# DO is set even with validation off, since a client may validate (RFC 4035 section 3.2.1).
USUAL_SPEC: Final = QuerySpec(dnssec_ok=True, cookie=True)
WITHOUT_COOKIE: Final = QuerySpec(dnssec_ok=True)
WITHOUT_EDNS: Final = QuerySpec(edns_size=0)


def query_opt(spec: QuerySpec, cookie: bytes) -> bytes:
    return _opt_before_cookie(spec, len(cookie)) + cookie


def padded_query_opt(spec: QuerySpec, question: bytes) -> bytes:
    """So that the length of an encrypted query does not give its name away."""
    padding = write_padding(len(write_query(0, 0, question, query_opt(spec, b""))), _PADDED_TO)
    return write_opt(spec.edns_size, dnssec_ok=spec.dnssec_ok, options=padding) if spec.edns_size else b""


def cookie_in(edns: Edns | None) -> bytes | None:
    """The client's cookie and then the server's, or None where the reply has no such option."""
    if edns is None or not edns.options:
        return None
    try:
        return next((value for code, value in edns_options(edns) if code == COOKIE), None)
    except WireError:
        return None


def echoes_cookie(sent: bytes, received: bytes) -> bool:
    """RFC 7873 section 5.3: a reply with any other cookie is discarded."""
    return len(received) in _COOKIE_SIZES and received.startswith(sent[:CLIENT_COOKIE_SIZE])


@functools.cache
def _opt_before_cookie(spec: QuerySpec, size: int) -> bytes:
    option = COOKIE.to_bytes(2) + size.to_bytes(2) + bytes(size) if size else b""
    opt = write_opt(spec.edns_size, dnssec_ok=spec.dnssec_ok, options=option) if spec.edns_size else b""
    return opt[: len(opt) - size]


def mismatch(ident: int, question: bytes, wire: bytes) -> str | None:
    """What keeps the message from being the reply (`header`, `id` or `question`), or None (RFC 5452 section 9.1)."""
    if len(wire) < HEADER.size:
        return "header"
    reply_id, flags, questions = HEADER.unpack_from(wire)[:3]
    if flags & (QR | OPCODE) != QR:
        return "header"
    if reply_id != ident:
        return "id"
    if not questions:
        # Old servers send a bare header. That may report trouble, but never anything about a name.
        return None if flags & TC or flags & RCODE not in (NOERROR, NXDOMAIN) else "question"
    echoed = wire[HEADER.size : HEADER.size + len(question)]
    if echoed == question:
        return None
    name_length = len(question) - QUESTION_TAIL.size
    echoed = echoed[:name_length].lower() + echoed[name_length:]
    return None if echoed == question or (flags & TC and question.startswith(echoed)) else "question"


def is_truncated(wire: bytes) -> bool:
    return bool(wire[2] << 8 & TC)
