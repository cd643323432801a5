"""One query to one server, on the wire."""

import itertools
import math
import os
from collections.abc import Container, Sequence
from typing import Final

import trio

from ..._cache.entries import PUBLIC_ROUTES, ChildNs, Delegation, Rank, Route
from ..._protocol.addresses import Address, is_tls
from ..._protocol.codes import AA, CD, DS, RD, SERVFAIL
from ..._protocol.names import Name, is_below
from ..._protocol.queries import (
    QuerySpec,
    cookie_in,
    echoes_cookie,
    is_truncated,
    mismatch,
    padded_query_opt,
    query_opt,
)
from ..._protocol.replies import USELESS, Reply, ReplyKind, classify, shows_no_authority
from ..._protocol.scanner import Message, WireError, scan
from ..._protocol.writer import write_query, write_question
from ..._transport import Exchange
from .. import waits
from ..outcome import Failure, Ignoring
from ..state import Checking, Lookup
from .attempts import Attempt, Request, UsableReply
from .uplink import Link, Witness

_MOST_STRAYS_TRACED: Final = 8
_TRIES_OF_A_LINK: Final = 3  # so that a lossy link seldom passes for a lost one
# Reading one of more bytes can take milliseconds, so they take turns, and other clients get theirs.
_LARGE_REPLY: Final = 4096
_MOST_IN_MEMORY: Final = 64  # of those that wait for their turn; further replies over TCP wait in their sockets


def _flags(lookup: Lookup, delegation: Delegation, spec: QuerySpec) -> int:
    if delegation.route is not Route.FORWARD:
        return RD if spec.recurse else 0
    # A forwarder must hand over what it takes for bogus, where we or the client judge it (RFC 6840 section 5.9).
    return RD | CD if lookup.checking is Checking.DISABLED or lookup.policy.expects_signatures(delegation) else RD


def _rank_of(reply: Reply, message: Message, route: Route) -> Rank:
    if route is Route.FORWARD:
        return Rank.AUTHORITATIVE
    if shows_no_authority(message, reply):
        return Rank.GUESS
    return Rank.AUTHORITATIVE if message.flags & AA or reply.referral else Rank.NON_AUTHORITATIVE


class Query(Attempt):
    """Sent when it is made. Always close it."""

    def __init__(self, lookup: Lookup, delegation: Delegation, server: Name, request: Request) -> None:
        resolution = lookup.resolution
        state = resolution.state
        resolution.budget.start_attempt(delegation.referral.zone)
        resolution.budget.queries += 1
        self._is_tls = is_tls(request.address)
        if self._is_tls or state.tcp_only:  # nothing is lost on a stream, and a truncated reply has no remedy
            request = request._replace(spec=request.spec._replace(tcp=True))
        super().__init__(request, trio.current_time())
        state.queries_sent += 1
        state.uplink.asked_at = self.started
        if lookup.count:
            lookup.count.queries += 1
        address, question, spec, reason = request
        self._lookup, self._delegation, self._number = lookup, delegation, resolution.budget.attempts
        self._request, self._asked = request, state.clock.now()
        entropy = os.urandom(10)
        self._id = int.from_bytes(entropy[:2])
        # Until a server has answered a client cookie, it never sees the same one twice (RFC 9018 section 3).
        has_cookie = spec.cookie and spec.edns_size and not self._is_tls
        self._cookie = (lookup.cache.servers.cookie(address) or entropy[2:]) if has_cookie else b""
        self._question = write_question(*question)
        self._exchange: Exchange | None = None
        self._strays = 0
        self._large_reply = b""
        if lookup.tracer:
            edns = bool(spec.edns_size)
            lookup.tracer.query(self._number, question, delegation.zone, server, address, spec.tcp, edns, reason)
        asked = write_question(question[0].upper(), question[1]) if spec.upper_case else self._question
        opt = padded_query_opt(spec, asked) if self._is_tls else query_opt(spec, self._cookie)
        wire = write_query(self._id, _flags(lookup, delegation, spec), asked, opt)
        try:
            self._exchange = state.transport.send(address, wire, spec.tcp)
            self.sent = True
            state.meter.query_sent(spec.tcp)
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
            self._large_reply, self.waits_to_be_read = wire, True
        else:
            self._read(wire)

    async def wait(self) -> None:
        """Wait for the end. It can be cancelled, then called again."""
        turn = self._lookup.state.reading_large_reply
        while self._exchange:
            if self.waits_to_be_read:
                async with turn:
                    self._read_in_turn()
                continue
            if self._strays:  # a TCP stream can hold thousands, all ready at once
                await trio.lowlevel.checkpoint()
            try:
                await self._exchange.wait()
            except OSError as error:
                self._fail(error)
                return
            if self.spec.tcp and turn.statistics().tasks_waiting >= _MOST_IN_MEMORY:
                self.waits_to_be_read = True
            else:
                self.poll()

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

    def _read_in_turn(self) -> None:
        if not self._large_reply:
            self.poll()
        wire, self._large_reply, self.waits_to_be_read = self._large_reply, b"", False
        if wire:
            self._read(wire)

    def _read(self, wire: bytes) -> None:
        tracer, message = self._lookup.tracer, None
        # RFC 2181 section 9: with TC set the reply is ignored whole, so it need not even parse.
        truncated = is_truncated(wire)
        try:
            message = None if truncated else scan(wire, skim=tracer is None)
        except WireError:
            self.reply = Reply(ReplyKind.MALFORMED)
        cookie = cookie_in(message.edns) if message and self._cookie else None
        if cookie is not None and not echoes_cookie(self._cookie, cookie):
            self._ignore("cookie")
            return
        self.done, self.truncated, self.message, self.seconds = True, truncated, message, self._elapsed()
        self.size = len(wire)
        self.close()
        if message:
            self.reply = self._classify(message)
            if self.reply.kind not in USELESS:
                self._take(self.reply, message, wire, has_cookie=bool(cookie))
        if cookie:
            self._lookup.cache.servers.note_cookie(self.address, cookie)
        self._note_timing()
        if tracer and message and self.reply:
            tracer.reply(self._number, self.seconds, wire, message, self._delegation.zone, self.reply)
        elif tracer:
            tracer.unread_reply(
                self._number, self.seconds, wire, "truncated" if truncated else ReplyKind.MALFORMED.value
            )

    def _classify(self, message: Message) -> Reply:
        is_forwarded = self._delegation.route is Route.FORWARD
        if message.flags & RD and not (is_forwarded or self.spec.recurse):  # it must not pass for a resolver's reply
            message = message._replace(flags=message.flags & ~RD)
        reply = classify(message, self._delegation.referral.zone, *self.question)
        false = self._lookup.view.false_referrals
        if reply.referral and (is_forwarded or (false and reply.referral._replace(ttl=0) in false)):
            return Reply(ReplyKind.LAME)
        return reply

    def _take(self, reply: Reply, message: Message, wire: bytes, *, has_cookie: bool) -> None:
        """Make a reply `usable`, unless it lacks the cookie that its server is known to give."""
        lookup, delegation, servers = self._lookup, self._delegation, self._lookup.cache.servers
        if self._cookie:
            gives_cookies = servers.gives_cookies(self.address)
            if gives_cookies and not has_cookie and not self.spec.tcp:
                self.lacks_cookie = True
                return
            is_unproved_denial = reply.kind is ReplyKind.NXDOMAIN and len(reply.authority) < 2
            self.may_be_for_the_cookie = is_unproved_denial and delegation.is_real and not gives_cookies
            if not has_cookie:
                servers.note_no_cookie(self.address)
        # A reply that lay unread while the process was stopped has aged meanwhile.
        received = min(lookup.now(), self._asked + waits.ZONE)
        child_ns = None
        if message.lowest_ns_ttl is not None and message.flags & AA and delegation.route is Route.REFERRAL:
            child_ns = ChildNs(wire, message.lowest_ns_ttl, received, self.address)
        rank = min(delegation.rank, _rank_of(reply, message, delegation.route))
        source = (self.address, self.spec.tcp, delegation)
        self.usable = UsableReply(reply, message, self.question, *source, rank, self._asked, received, child_ns)
        for rrset in (*message.answer.values(), *message.authority.values()):
            if rrset.type == DS and is_below(rrset.name, delegation.referral.zone):
                lookup.gate.note_ds(rrset, self._asked, received)

    def _note_timing(self) -> None:
        lookup, delegation = self._lookup, self._delegation
        round_trip = None if self.spec.tcp and not self._is_tls else self.seconds
        is_public = delegation.route in PUBLIC_ROUTES
        lookup.cache.servers.note_reply(self.address, round_trip, public=is_public, useful=self.usable is not None)
        # A router that has lost its line still replies, with SERVFAIL.
        if not (delegation.route is Route.FORWARD and self.message and self.message.rcode == SERVFAIL):
            lookup.state.uplink.note_reply(delegation, self._request, self.started)

    def _ignore(self, fault: str) -> None:
        self._strays += 1
        if self._lookup.tracer and self._strays <= _MOST_STRAYS_TRACED:
            self._lookup.tracer.no_reply(self._number, self._elapsed(), "stray", fault)

    def _fail(self, error: OSError) -> None:
        self.done, self.error = True, error.with_traceback(None)
        if not self.sent:
            self._lookup.resolution.budget.queries -= 1  # nothing left this host
            if self._lookup.count:
                self._lookup.count.queries -= 1
        self.close()
        if tracer := self._lookup.tracer:
            tracer.no_reply(self._number, self._elapsed(), "no-route" if self.unroutable else "error", self.problem)

    def _elapsed(self) -> float:
        return trio.current_time() - self.started


async def ask_server(
    lookup: Lookup, delegation: Delegation, server: Name, request: Request, tries: Sequence[float]
) -> Attempt:
    """Ask just one server, in one exact way. `tries` has the seconds to wait after each sending.

    Returns the query that was answered, or else the last one. Raises Failure where the question's budget is spent.
    """
    queries, timed_out = [Query(lookup, delegation, server, request)], False
    try:
        async with trio.open_nursery() as nursery:
            for number, seconds in enumerate(tries):
                if number:
                    queries.append(Query(lookup, delegation, server, request))
                nursery.start_soon(_cancel_when_done, queries[-1], nursery.cancel_scope)
                await trio.sleep(seconds)
            timed_out = True
            nursery.cancel_scope.cancel()
    finally:
        for query in queries:
            query.close(timed_out=timed_out)
    return next((query for query in queries if query.done), queries[-1])


async def _cancel_when_done(query: Query, scope: trio.CancelScope) -> None:
    await query.wait()
    scope.cancel()


async def check_link(lookup: Lookup, link: Link, since: float, suspects: Container[Address] = ()) -> bool:
    """Whether the link has worked at any time since then. It has, for all that is known, if nobody can tell."""
    if link.worked_at >= since or not (witnesses := link.witnesses(suspects)):
        return True
    hedge_delays = [lookup.cache.servers.hedge_delay(witness.request.address) for witness in witnesses]
    wait = max(waits.WITNESS, 2 * max(hedge_delays))

    # Many questions may want to know at once. One of them asks, and another takes over if that one ends first.
    is_asking = False
    try:
        with trio.move_on_after(wait) as waiting:
            async with trio.open_nursery() as nursery:
                while link.worked_at < since:
                    if link.checked_at < since:
                        is_asking, link.checked_at = True, trio.current_time()
                        waiting.deadline = link.checked_at + wait
                        for number, witness in zip(range(_TRIES_OF_A_LINK), itertools.cycle(witnesses)):
                            nursery.start_soon(_ask_witness, lookup, witness, number * wait / _TRIES_OF_A_LINK, wait)
                    await trio.sleep(waits.UPLINK_POLL)
                nursery.cancel_scope.cancel()
        is_asking = False
    finally:
        if is_asking:
            link.checked_at = -math.inf
    if link.worked_at < since:
        link.note_loss(trio.current_time())
    elif link.worked_at > link.checked_at + hedge_delays[0]:
        link.faltered_at = trio.current_time()
    return link.worked_at >= since


async def _ask_witness(lookup: Lookup, witness: Witness, after: float, wait: float) -> None:
    await trio.sleep(after)
    with Ignoring(Failure):
        await ask_server(lookup, witness.delegation, b"", witness.request._replace(reason="uplink"), [wait])
