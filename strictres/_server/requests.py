"""Read a client's query, and find what is wrong with the odd ones (RFC 8906)."""

from typing import Final, NamedTuple

from .._protocol import limits
from .._protocol.codes import (
    ANY,
    AXFR,
    BADVERS,
    CD,
    DO,
    FORMERR,
    IN,
    IXFR,
    NOTIMP,
    NXNAME,
    OPCODE,
    OPT,
    PADDING,
    QR,
    REFUSED,
    A,
    is_resolvable,
)
from .._protocol.names import Name
from .._protocol.scanner import HEADER, QUESTION_TAIL, BrokenOpt, Message, WireError, edns_options, scan

LARGEST_QUERY: Final = 4096  # an honest one is a tenth of that, and scanning costs by the byte


class Request(NamedTuple):
    id: int
    flags: int
    question: bytes = b""  # as it was sent, letter case and all
    name: Name = b""
    type: int = 0
    edns: bool = False
    dnssec_ok: bool = False
    limit: int = limits.PLAIN_UDP_SIZE  # on the size of the reply
    fault: int = 0  # the rcode, for a query that will not be answered
    padded: bool = False  # and so must the reply be (RFC 7830 section 4)


def read_request(wire: bytes, tcp: bool, encrypted: bool = False) -> Request | None:
    """None where no reply is due: replying to a reply could start an endless exchange."""
    if len(wire) < HEADER.size:
        return None
    ident, flags = HEADER.unpack_from(wire)[:2]
    if flags & QR:
        return None
    try:
        if len(wire) > LARGEST_QUERY:
            raise WireError("it is too large for a query")
        message = scan(wire)
    except WireError as error:
        # RFC 6891 section 7: an OPT in the FORMERR tells a broken OPT from a server without EDNS.
        return Request(ident, flags, edns=isinstance(error, BrokenOpt), fault=NOTIMP if flags & OPCODE else FORMERR)

    name, rdtype, question = b"", 0, b""
    if message.question:
        name, rdtype, _ = message.question
        if wire[HEADER.size : HEADER.size + len(name)].lower() == name:  # or else it is compressed, into the header
            question = wire[HEADER.size : HEADER.size + len(name) + QUESTION_TAIL.size]
    edns = message.edns
    # RFC 6891 section 6.2.3: a size below 512 means 512.
    limit = limits.TCP_SIZE if tcp else min(max(edns.size if edns else 0, limits.PLAIN_UDP_SIZE), limits.EDNS_SIZE)
    dnssec_ok = bool(edns and edns.flags & DO)
    has_opt = bool(edns) or any(damage.type == OPT for damage in message.damaged)
    fault = _fault(message, question)
    padded = encrypted and not fault and edns is not None and PADDING in dict(edns_options(edns))
    return Request(ident, flags, question, name, rdtype, has_opt, dnssec_ok, limit, fault, padded)


def question_of(request: Request) -> tuple[tuple[Name, int], bool]:
    """What to resolve, and whether to validate it."""
    return (request.name, A if request.type == ANY else request.type), not request.flags & CD


def _fault(message: Message, question: bytes) -> int:
    if message.edns and message.edns.version:
        return BADVERS
    if message.flags & OPCODE:
        return NOTIMP
    if not question or not message.question or message.damaged or message.answer:
        return FORMERR
    if message.edns and message.edns.options:
        try:
            edns_options(message.edns)
        except WireError:
            return FORMERR
    _, rdtype, rdclass = message.question
    if rdclass != IN or rdtype in (AXFR, IXFR):
        return REFUSED
    if not is_resolvable(rdtype):
        return FORMERR if rdtype in (OPT, NXNAME) else NOTIMP  # RFC 9824 section 3.5
    return 0
