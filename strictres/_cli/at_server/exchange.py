"""One question to one server, as dig sends it.

`Engine.probe` will not do: it cannot set CD, and it reads no more of a reply than a resolver needs.
"""

import contextlib
import itertools
import os
from typing import NamedTuple

import trio

from ..._errors import reason
from ..._protocol.addresses import Address
from ..._protocol.codes import FORMERR
from ..._protocol.matching import is_truncated, mismatch
from ..._protocol.scanner import Message, WireError, scan
from ..._protocol.writer import write_opt, write_query, write_question
from ..._resolver import Question
from ..._transport import Transport

_RESEND_AFTER = 1.0  # seconds, and twice as long each time


class Manner(NamedTuple):
    flags: int
    timeout: float
    tcp: bool = False
    dnssec_ok: bool = False
    edns: bool = True


class Received(NamedTuple):
    address: Address
    tcp: bool
    message: Message | None = None
    size: int = 0
    seconds: float = 0.0
    truncated: bool = False
    problem: str | None = None  # why there is no whole reply
    notes: tuple[str, ...] = ()  # what was tried before


async def ask(transport: Transport, address: Address, question: Question, manner: Manner) -> Received:
    """Go on over TCP after TC, and without EDNS where the server knows none (RFC 6891 section 7)."""
    first = await _exchange(transport, address, question, manner)
    if first.truncated and manner.tcp:
        return first._replace(problem="the reply is truncated even over TCP")
    if first.truncated:
        second = await ask(transport, address, question, manner._replace(tcp=True))
        if second.message is None:
            return first._replace(problem=f"the reply is truncated, and TCP failed: {second.problem}")
        return second._replace(notes=("truncated over UDP, so asked again over TCP", *second.notes))
    if manner.edns and first.message and first.message.rcode == FORMERR and not first.message.edns:
        second = await ask(transport, address, question, manner._replace(edns=False))
        if second.message:
            return second._replace(notes=("FORMERR with EDNS, so asked again without", *second.notes))
    return first


async def _exchange(transport: Transport, address: Address, question: Question, manner: Manner) -> Received:
    ident, asked = int.from_bytes(os.urandom(2)), write_question(*question)
    query = write_query(ident, manner.flags, asked, write_opt(dnssec_ok=manner.dnssec_ok) if manner.edns else b"")
    result = nothing = Received(address, manner.tcp, problem="timed out")

    async def send_and_listen() -> None:
        nonlocal result
        sent = trio.current_time()
        try:
            with contextlib.closing(transport.send(address, query, manner.tcp)) as exchange:
                while (wire := exchange.take()) is None or (fault := mismatch(ident, asked, wire)):
                    if wire is not None and not nursery.cancel_scope.cancel_called:
                        result = nothing._replace(problem=f"timed out; what came had the wrong {fault}")
                    await trio.lowlevel.checkpoint()  # a stream of strays must not outlast the timeout
                    await exchange.wait()
            ending = _read(Received(address, manner.tcp, seconds=trio.current_time() - sent), wire)
        except OSError as error:
            ending = nothing._replace(problem=reason(error))
        if not nursery.cancel_scope.cancel_called:
            result = ending
            nursery.cancel_scope.cancel()

    with trio.move_on_after(manner.timeout):
        async with trio.open_nursery() as nursery:
            for tries in range(1) if manner.tcp else itertools.count():
                nursery.start_soon(send_and_listen)
                await trio.sleep(_RESEND_AFTER * 2**tries)
    return result


def _read(received: Received, wire: bytes) -> Received:
    received = received._replace(size=len(wire), truncated=is_truncated(wire))
    try:
        return received._replace(message=scan(wire))
    except WireError as error:
        return received._replace(problem=f"the reply is malformed: {error}")
