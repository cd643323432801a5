"""One query to one server, on the wire."""

import functools
import os
from typing import Final

import trio

from ..._protocol import limits
from ..._protocol.addresses import is_tls
from ..._protocol.answers import PUBLIC_ROUTES, Delegation, Route
from ..._protocol.codes import CD, RD
from ..._protocol.matching import is_truncated, mismatch
from ..._protocol.names import Name
from ..._protocol.replies import Kind, Reply, classify
from ..._protocol.scanner import WireError, scan
from ..._protocol.writer import write_opt, write_padding, write_query, write_question
from ..._transport import Exchange
from ..failure import over_limit
from ..state import Checking, Lookup
from .attempts import Ask, Attempt, Way

_MOST_STRAYS_TRACED: Final = 8
_COOKIE: Final = b"\0\x0a\0\x08strictre"  # RFC 7873 section 4
_PADDED_TO: Final = 128  # bytes (RFC 8467 section 4.1)
# Reading one of more bytes can take milliseconds, so they take turns, and other clients get theirs.
_LARGE_REPLY: Final = 4096


@functools.cache
def _opt(way: Way) -> bytes:
    return write_opt(way.edns_size, dnssec_ok=way.dnssec_ok, options=_COOKIE * way.cookie) if way.edns_size else b""


def _padded_opt(way: Way, question: bytes) -> bytes:
    """So that the length of an encrypted query does not give its name away."""
    options = _COOKIE * way.cookie + write_padding(len(write_query(0, 0, question, _opt(way))), _PADDED_TO)
    return write_opt(way.edns_size, dnssec_ok=way.dnssec_ok, options=options) if way.edns_size else b""


def _flags(lookup: Lookup, delegation: Delegation, way: Way) -> int:
    if delegation.route is not Route.FORWARD:
        return RD if way.recurse else 0
    # A forwarder must hand over what it takes for bogus, where we or the client judge it (RFC 6840 section 5.9).
    return RD | CD if lookup.checking is Checking.DISABLED or lookup.policy.expects_signatures(delegation) else RD


class Query(Attempt):
    """Sent when it is made. Always close it."""

    def __init__(self, lookup: Lookup, delegation: Delegation, server: Name, ask: Ask) -> None:
        resolution = lookup.resolution
        shared = resolution.shared
        if resolution.queries >= limits.QUERIES:
            raise over_limit("queries", delegation.zone, limits.QUERIES)
        self._is_tls = is_tls(ask.address)
        if self._is_tls or shared.tcp_only:  # nothing is lost on a stream, and a truncated reply has no remedy
            ask = ask._replace(way=ask.way._replace(tcp=True))
        super().__init__(ask, trio.current_time())
        resolution.queries += 1
        resolution.attempts += 1
        shared.queries_sent += 1
        address, question, way, reason = ask
        self._lookup, self._delegation, self._number = lookup, delegation, resolution.attempts
        self._id = int.from_bytes(os.urandom(2))
        self._question = write_question(*question)
        self._exchange: Exchange | None = None
        self._strays = 0
        self._large_reply = b""
        if lookup.tracer:
            edns = bool(way.edns_size)
            lookup.tracer.query(self._number, question, delegation.zone, server, address, way.tcp, edns, reason)
        asked = write_question(question[0].upper(), question[1]) if way.upper_case else self._question
        opt = _padded_opt(way, asked) if self._is_tls else _opt(way)
        wire = write_query(self._id, _flags(lookup, delegation, way), asked, opt)
        try:
            self._exchange = shared.transport.send(address, wire, way.tcp)
            self.sent = True
            shared.meter.query_sent(way.tcp)
        except OSError as error:
            self._fail(error)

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

    async def wait_until(self, deadline: float) -> None:
        if not self.done:
            with trio.move_on_at(deadline):
                await self.wait()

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
        self.seconds = seconds = self._elapsed()
        tracer = self._lookup.tracer
        referral, route = self._delegation.referral, self._delegation.route
        servers = self._lookup.memory.servers
        round_trip = None if self.way.tcp and not self._is_tls else seconds
        servers.note_reply(self.address, round_trip, public=route in PUBLIC_ROUTES)
        # RFC 2181 section 9: with TC set the reply is ignored whole, so it need not even parse.
        self.truncated = is_truncated(wire)
        try:
            self.message = None if self.truncated else scan(wire, skim=tracer is None)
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
        if not self.sent:
            self._lookup.resolution.queries -= 1  # nothing left this host
        self.close()
        if tracer := self._lookup.tracer:
            tracer.no_reply(self._number, self._elapsed(), "no-route" if self.unroutable else "error", self.problem)

    def _elapsed(self) -> float:
        return trio.current_time() - self.started
