"""One query to one server."""

import functools
import os
from typing import NamedTuple

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import PUBLIC_ROUTES, Delegation, Route
from .._protocol.codes import BADVERS, CD, FORMERR, NOTIMP, RD, SERVFAIL
from .._protocol.matching import is_truncated, mismatch
from .._protocol.names import Name
from .._protocol.replies import USELESS, Kind, Reply, classify
from .._protocol.scanner import Message, WireError, scan
from .._protocol.writer import write_opt, write_query, write_question
from .._transport import NO_ROUTE, NO_ROUTE_AT_ONCE, Exchange
from .events import Reason
from .state import Lookup, over_limit

Question = tuple[Name, int]

_MOST_STRAYS_TRACED = 8
_LARGE_REPLY = 4096  # bytes. Reading one can take milliseconds, so they take turns, and other clients get theirs.


class Way(NamedTuple):
    """How a query is sent."""

    tcp: bool = False
    edns_size: int = limits.EDNS_SIZE  # 0 for no EDNS
    dnssec_ok: bool = False


class Heard(NamedTuple):
    """A usable reply."""

    reply: Reply
    message: Message
    question: Question
    address: Address
    over_tcp: bool


@functools.cache
def _opt(way: Way) -> bytes:
    return write_opt(way.edns_size, dnssec_ok=way.dnssec_ok) if way.edns_size else b""


class Query:
    """Sent when it is made. It ends in an `error`, in `truncated`, or in a `reply`. Always close it."""

    message: Message | None = None
    reply: Reply | None = None
    error: OSError | None = None
    truncated = False
    done = False
    _sent = False
    _large_reply = b""

    def __init__(
        self,
        lookup: Lookup,
        delegation: Delegation,
        server: Name,
        address: Address,
        question: Question,
        way: Way,
        reason: Reason,
    ) -> None:
        resolution = lookup.resolution
        shared = resolution.shared
        if resolution.queries >= limits.QUERIES:
            raise over_limit("queries", delegation.zone, limits.QUERIES)
        resolution.queries += 1
        resolution.attempts += 1
        self.address, self.question, self.way, self.reason = address, question, way, reason
        self._lookup, self._delegation, self._number = lookup, delegation, resolution.attempts
        self._id = int.from_bytes(os.urandom(2))
        self._question = write_question(*question)
        self._exchange: Exchange | None = None
        self._strays = 0
        if lookup.tracer:
            edns = bool(way.edns_size)
            lookup.tracer.query(self._number, question, delegation.zone, server, address, way.tcp, edns, reason)

        # A forwarder must hand over what it takes for bogus, since it is judged here (RFC 6840 section 5.9).
        flags = RD | CD * shared.policy.expects_signatures(delegation) if delegation.route is Route.FORWARD else 0
        self.started = trio.current_time()
        try:
            self._exchange = shared.transport.send(
                address, write_query(self._id, flags, self._question, _opt(way)), way.tcp
            )
            self._sent = True
            shared.meter.query_sent(way.tcp)
        except OSError as error:
            self._fail(error)

    @property
    def problem(self) -> str:
        return (self.error.strerror or str(self.error)).lower() if self.error else "timed out"

    @property
    def heard(self) -> Heard | None:
        if self.reply is None or self.message is None or self.reply.kind in USELESS:
            return None
        return Heard(self.reply, self.message, self.question, self.address, self.way.tcp)

    @property
    def edns_rejected(self) -> bool:
        """RFC 6891 section 7 has FORMERR for this, but old servers say other things too."""
        if not (self.way.edns_size and self.message):
            return False
        rcode = self.message.rcode
        return rcode in (FORMERR, NOTIMP, BADVERS) or (rcode == SERVFAIL and self.message.edns is None)

    @property
    def unroutable(self) -> bool:
        """Whether this host cannot reach the server, which says nothing about that server."""
        return self.error is not None and self.error.errno in (NO_ROUTE if self._sent else NO_ROUTE_AT_ONCE)

    def poll(self) -> None:
        """Read one message, if one has come."""
        try:
            wire = self._exchange.take() if self._exchange else None
        except OSError as error:
            self._fail(error)
            return
        if wire is None:
            return
        if fault := mismatch(self._id, self._question, wire):
            self._ignore(fault)
        elif len(wire) > _LARGE_REPLY:
            self._large_reply = wire
        else:
            self._read(wire)

    async def wait(self) -> None:
        """Wait for the end. It can be cancelled, then called again."""
        while self._exchange and not self._large_reply:
            if self._strays:  # a TCP stream can hold thousands, all ready at once
                await trio.lowlevel.checkpoint()
            try:
                await self._exchange.wait()
            except OSError as error:
                self._fail(error)
            self.poll()
        if self._exchange:
            async with self._lookup.resolution.shared.reading_large_reply:
                self._read(self._large_reply)

    def note_late(self) -> None:
        if self._lookup.tracer:
            self._lookup.tracer.no_reply(self._number, self._elapsed(), "late")

    def close(self, *, timed_out: bool = False) -> None:
        if self._exchange:
            self._exchange.close()
            self._exchange = None
            if self._lookup.tracer and not self.done:
                self._lookup.tracer.no_reply(self._number, self._elapsed(), "timeout" if timed_out else "abandoned")

    def _read(self, wire: bytes) -> None:
        self.done = True
        self.close()
        seconds, tracer = self._elapsed(), self._lookup.tracer
        referral, route = self._delegation.referral, self._delegation.route
        servers = self._lookup.resolution.shared.cache.servers
        servers.note_reply(self.address, None if self.way.tcp else seconds, public=route in PUBLIC_ROUTES)
        # RFC 2181 section 9: with TC set the reply is ignored whole, so it need not even parse.
        self.truncated = is_truncated(wire)
        try:
            self.message = None if self.truncated else scan(wire)
        except WireError:
            self.reply = Reply(Kind.MALFORMED)
        if self.message:
            self.reply = classify(self.message, referral.zone, *self.question)
            if self.reply.referral and route is Route.FORWARD:
                self.reply = Reply(Kind.LAME)
            if tracer:
                tracer.reply(self._number, seconds, wire, self.message, referral.zone, self.reply)
        elif tracer:
            tracer.unread_reply(self._number, seconds, wire, "truncated" if self.truncated else Kind.MALFORMED.value)

    def _ignore(self, fault: str) -> None:
        self._strays += 1
        if self._lookup.tracer and self._strays <= _MOST_STRAYS_TRACED:
            self._lookup.tracer.no_reply(self._number, self._elapsed(), "stray", fault)

    def _fail(self, error: OSError) -> None:
        self.done, self.error = True, error.with_traceback(None)
        if not self._sent:
            self._lookup.resolution.queries -= 1  # nothing left this host
        self.close()
        if tracer := self._lookup.tracer:
            tracer.no_reply(self._number, self._elapsed(), "no-route" if self.unroutable else "error", self.problem)

    def _elapsed(self) -> float:
        return trio.current_time() - self.started
