"""One query of the resolver to one server: how it is written, and what its reply is worth.

`_transport/sender.py` sends it, and ignores messages that are not its reply. Here the reply passes three more checks
before it is `usable`: it must be whole, it must have the cookie if its server gives those, and it must say something
about the name. Until then it changes nothing but what is known of its server.
"""

import functools
import os
from collections.abc import Sequence
from typing import Final

import trio

from ..._cache.entries import PUBLIC_ROUTES, ChildNs, Delegation, Route
from ..._cache.servers import ServerRecord
from ..._protocol.addresses import is_tls
from ..._protocol.codes import AA, DS
from ..._protocol.names import Name, is_below
from ..._protocol.queries import cookie_in, echoes_cookie, is_truncated, padded_query_opt, query_opt
from ..._protocol.reasons import NoReplyReason
from ..._protocol.replies import USELESS, Reply, ReplyKind
from ..._protocol.scanner import Message, WireError, scan
from ..._protocol.writer import write_query, write_question
from ..._transport.sender import send_until_done
from .. import waits
from ..state import Lookup
from .attempts import Attempt, Request, UsableReply
from .policy import POLICY_BY_ROUTE

_MOST_STRAYS_TRACED: Final = 8


async def ask_server(
    lookup: Lookup, delegation: Delegation, server: Name, request: Request, tries: Sequence[float]
) -> Attempt:
    """Ask just one server, in one exact way. `tries` has the seconds to wait after each sending.

    Returns the query that was answered, or else the last one. Raises Failure where the question's budget is spent.
    """
    return await send_until_done(functools.partial(Query, lookup, delegation, server, request), tries)


class Query(Attempt):
    """It is sent as it is made, unless the question's budget is spent, which raises Failure. Always close it."""

    def __init__(self, lookup: Lookup, delegation: Delegation, server: Name, request: Request) -> None:
        state, budget, zone = lookup.state, lookup.resolution.budget, delegation.referral.zone
        self._number = budget.start_attempt(zone)
        self._is_tls = is_tls(request.address)
        if self._is_tls or state.tcp_only:  # it counts as a query over TCP, so that no retry changes the transport
            request = request._replace(spec=request.spec._replace(tcp=True))
        super().__init__(request, trio.current_time())
        self._lookup, self._delegation, self._request = lookup, delegation, request
        self._query_policy = POLICY_BY_ROUTE[delegation.route]
        self._asked = state.clock.now()
        state.queries_sent += 1
        state.uplink.asked_at = self.started
        address, question, spec, purpose = request
        if lookup.tracer:
            edns = bool(spec.edns_size)
            lookup.tracer.query(self._number, question, zone, server, address, spec.tcp, edns, purpose.label)

        # The ID is random, as the port is (RFC 5452 section 9.2). So is the cookie, until the server has answered one:
        # it must never see the same one twice before that (RFC 9018 section 3).
        entropy = os.urandom(10)
        has_cookie = spec.cookie and spec.edns_size and not self._is_tls
        self._cookie = (lookup.cache.servers.cookie(address) or entropy[2:]) if has_cookie else b""
        expected = write_question(*question)
        asked = write_question(question[0].upper(), question[1]) if spec.upper_case else expected
        opt = padded_query_opt(spec, asked) if self._is_tls else query_opt(spec, self._cookie)
        wire = write_query(
            int.from_bytes(entropy[:2]), self._query_policy.query_flags(lookup, delegation, spec), asked, opt
        )
        self.send(state.transport, wire, expected, state.reading_large_reply, tcp=spec.tcp)
        if self.sent:
            state.meter.query_sent(spec.tcp)
            budget.queries += 1
            if lookup.count:
                lookup.count.queries += 1

    def on_reply(self, wire: bytes) -> None:
        lookup = self._lookup
        if is_truncated(wire):  # such a reply is ignored whole, so it need not even parse (RFC 2181 section 9)
            self.truncated = True
            self._end_unread(wire, "truncated")
            return
        try:
            message = scan(wire, skim=lookup.tracer is None)
        except WireError:
            self.reply = Reply(ReplyKind.MALFORMED)
            self._end_unread(wire, ReplyKind.MALFORMED.value)
            return
        cookie = cookie_in(message.edns) if self._cookie else None
        if cookie is not None and not echoes_cookie(self._cookie, cookie):  # it is forged (RFC 7873 section 5.3)
            self.on_stray("cookie")
            return

        super().on_reply(wire)
        server = lookup.cache.servers.record(self.address)
        self.message = message
        self.reply = reply = self._query_policy.read(lookup, self, message, self._delegation)
        if reply.kind not in USELESS and (not self._cookie or self._passes_cookie_check(server, reply, cookie)):
            self.usable = self._as_usable(message, reply)
        if cookie:
            server.note_cookie(cookie, lookup.now())
        self._note_that_it_replied(server)
        if lookup.tracer:
            lookup.tracer.reply(self._number, self.seconds, wire, message, self._delegation.zone, reply)

    def _end_unread(self, wire: bytes, verdict: str) -> None:
        super().on_reply(wire)
        self._note_that_it_replied(self._lookup.cache.servers.record(self.address))
        if self._lookup.tracer:
            self._lookup.tracer.unread_reply(self._number, self.seconds, wire, verdict)

    def _passes_cookie_check(self, server: ServerRecord, reply: Reply, cookie: bytes | None) -> bool:
        """A forger cannot know our cookie, so it would leave the option out. Over TCP there is no such forger."""
        if server.cookie and not cookie and not self.spec.tcp:
            self.lacks_cookie = True
            return False
        # Some load balancers answer NXDOMAIN to any query with a cookie. That is suspected where the denial has no
        # proof beside its SOA, the server gives no cookies, and the zone has been seen to answer before.
        is_unproved_denial = reply.kind is ReplyKind.NXDOMAIN and len(reply.authority) < 2
        self.may_be_for_the_cookie = is_unproved_denial and self._delegation.servers_have_answered and not server.cookie
        if not cookie:
            server.note_no_cookie(self._lookup.now())
        return True

    def _as_usable(self, message: Message, reply: Reply) -> UsableReply:
        lookup, delegation, asked = self._lookup, self._delegation, self._asked
        # A reply that lay unread while the process was stopped has aged meanwhile.
        received = min(lookup.now(), asked + waits.ZONE)
        child_ns = None
        if message.lowest_ns_ttl is not None and message.flags & AA and delegation.route is Route.REFERRAL:
            child_ns = ChildNs(self.wire, message.lowest_ns_ttl, received, self.address)
        # A DS can only make the resolver stricter, so the gate hears of one at once, whatever becomes of the reply.
        for rrset in (*message.answer.values(), *message.authority.values()):
            if rrset.type == DS and is_below(rrset.name, delegation.referral.zone):
                lookup.gate.note_ds(rrset, asked, received)
        rank = min(delegation.rank, self._query_policy.rank(message, reply))
        return UsableReply(
            reply, message, self.question, self.address, self.spec.tcp, delegation, rank, asked, received, child_ns
        )

    def _note_that_it_replied(self, server: ServerRecord) -> None:
        """The time of a query over TCP includes its handshake. Over TLS it does not, since the connection is kept."""
        lookup, delegation = self._lookup, self._delegation
        if self._is_tls or not self.spec.tcp:
            server.note_round_trip(self.seconds)
        is_public = delegation.route in PUBLIC_ROUTES
        lookup.cache.servers.note_reply(server, is_public=is_public, is_useful=self.usable is not None)
        if self._query_policy.proves_the_link(self):
            lookup.state.uplink.note_reply(delegation, self._request, self.started)

    # The other events only concern the trace.

    def on_error(self, error: OSError) -> None:
        super().on_error(error)
        self._trace("no-route" if self.unroutable else "error", self.problem)

    def on_stray(self, fault: str) -> None:
        super().on_stray(fault)
        if self.strays <= _MOST_STRAYS_TRACED:
            self._trace("stray", fault)

    def on_late(self) -> None:
        self._trace("late")

    def on_given_up(self, *, timed_out: bool) -> None:
        self._trace("timeout" if timed_out else "abandoned")

    def _trace(self, why: NoReplyReason, detail: str = "") -> None:
        if tracer := self._lookup.tracer:
            tracer.no_reply(self._number, trio.current_time() - self.started, why, detail)
