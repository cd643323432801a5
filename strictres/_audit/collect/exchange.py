"""One question to one server, as dig sends it.

This shares the resolver's sender and wire code, but cannot use `Engine.probe`. A probe cannot set AD or CD, has its own
timeouts, and keeps only what a resolver may trust, while the user wants to see the whole reply.
"""

import os
from typing import NamedTuple

import trio

from ..._protocol.addresses import Address, is_tls
from ..._protocol.codes import EXTENDED_ERROR, FORMERR, IN, OPT
from ..._protocol.limits import EDNS_SIZE
from ..._protocol.names import ROOT
from ..._protocol.queries import is_truncated
from ..._protocol.scanner import RECORD_HEAD, Message, WireError, edns_options, scan
from ..._protocol.writer import write_padding, write_query, write_question
from ..._resolver import Question
from ..._transport import Transport
from ..._transport.sender import Transaction, send_until_done

_RESEND_AFTER = 1.0  # seconds, and twice as long each time


class Opt(NamedTuple):
    size: int = EDNS_SIZE
    version: int = 0
    flags: int = 0
    options: bytes = b""
    padding: int = 0  # the size of a block, or 0

    def write(self, size_before: int) -> bytes:
        options = self.options
        if self.padding:
            options += write_padding(size_before + len(ROOT) + RECORD_HEAD.size + len(options), self.padding)
        return ROOT + RECORD_HEAD.pack(OPT, self.size, self.version << 16 | self.flags, len(options)) + options


class QueryOptions(NamedTuple):
    flags: int
    timeout: float
    opt: Opt | None = Opt()
    tcp: bool = False
    tries: int | None = None  # spread evenly over the timeout
    rdclass: int = IN
    ident: int | None = None
    keeps_truncated: bool = False

    def write(self, ident: int, question: bytes) -> bytes:
        size = len(write_query(ident, self.flags, question, b""))
        return write_query(ident, self.flags, question, self.opt.write(size) if self.opt else b"")


class Response(NamedTuple):
    address: Address
    tcp: bool
    message: Message | None = None
    size: int = 0
    seconds: float = 0.0
    truncated: bool = False
    problem: str | None = None  # why there is no whole reply
    notes: tuple[str, ...] = ()  # what was tried before

    @property
    def transport(self) -> str:
        return "tls" if is_tls(self.address) else "tcp" if self.tcp else "udp"


async def ask(transport: Transport, address: Address, question: Question, options: QueryOptions) -> Response:
    """Go on over TCP after TC, and without EDNS where the server knows none (RFC 6891 section 7)."""
    first = await _exchange(transport, address, question, options)
    if first.truncated and options.keeps_truncated:
        return first._replace(notes=("truncated, and not asked again over TCP",))
    if first.truncated and options.tcp:
        return first._replace(problem="the reply is truncated even over TCP")
    if first.truncated:
        second = await ask(transport, address, question, options._replace(tcp=True))
        if second.message is None:
            return first._replace(problem=f"the reply is truncated, and TCP failed: {second.problem}")
        return second._replace(notes=("truncated over UDP, so asked again over TCP", *second.notes))
    if options.opt and first.message and first.message.rcode == FORMERR and not first.message.edns:
        second = await ask(transport, address, question, options._replace(opt=None))
        if second.message:
            return second._replace(notes=("FORMERR with EDNS, so asked again without", *second.notes))
    return first


async def _exchange(transport: Transport, address: Address, question: Question, options: QueryOptions) -> Response:
    ident = int.from_bytes(os.urandom(2)) if options.ident is None else options.ident
    asked = write_question(*question, options.rdclass)
    query = options.write(ident, asked)
    sent: list[Transaction] = []

    def send() -> Transaction:
        sent.append(Transaction(address, trio.current_time()))
        sent[-1].send(transport, query, asked, trio.Lock(), tcp=options.tcp)
        return sent[-1]

    last = await send_until_done(send, _pauses(options))
    if last.wire:
        return _read(Response(address, options.tcp, seconds=last.seconds), last.wire, options.rdclass)
    strays = [] if last.error else [transaction.last_stray for transaction in sent if transaction.strays]
    problem = f"timed out; what came had the wrong {strays[-1]}" if strays else last.problem
    return Response(address, options.tcp, problem=problem)


def _pauses(options: QueryOptions) -> list[float]:
    """How long to wait after each time that the query is sent. Together they make up the timeout."""
    if options.tcp:
        return [options.timeout]
    if options.tries:
        return [options.timeout / options.tries] * options.tries
    pauses = [_RESEND_AFTER]
    while sum(pauses) < options.timeout:
        pauses.append(2 * pauses[-1])
    return [*pauses[:-1], options.timeout - sum(pauses[:-1])]


def _read(response: Response, wire: bytes, rdclass: int) -> Response:
    response = response._replace(size=len(wire), truncated=is_truncated(wire))
    try:
        return response._replace(message=scan(wire, only_class=rdclass))
    except WireError as error:
        return response._replace(problem=f"the reply is malformed: {error}")


def readable_options(message: Message) -> list[tuple[int, bytes]]:
    """The EDNS options, or none if they are malformed."""
    try:
        return edns_options(message.edns) if message.edns else []
    except WireError:
        return []


def extended_errors(message: Message) -> list[tuple[int, bytes]]:
    """The code and the raw text of each (RFC 8914 section 2)."""
    values = [value for code, value in readable_options(message) if code == EXTENDED_ERROR]
    return [(int.from_bytes(value[:2]), value[2:]) for value in values if len(value) >= 2]
