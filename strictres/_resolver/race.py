"""Put one question to the servers of one zone.

The best server is asked first. When it is late the next one is asked as well, and the first good reply wins. A
server that replies with something else gets one follow-up that fits: TCP, no EDNS, or the full name.
"""

import contextlib
import math
from collections.abc import Callable, Collection

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Delegation, Route
from .._protocol.codes import SERVFAIL, A
from .._protocol.replies import Kind, is_second_hand
from .events import Reason
from .faults import Faults
from .query import Heard, Query, Question, Way
from .retries import Retries
from .roster import Roster, Search
from .state import Failure, Lookup

_ALL_ASKED_WITHIN = 2.0  # seconds, however many addresses there are
_LEAST_WAIT = 0.7  # for an address that is first asked near the deadline
_SEARCH_PATIENCE = 0.4
_WAIT_FOR_BETTER = 0.5  # with a second-hand reply in hand
_SECOND_OPINIONS = 3  # after that many second-hand replies, no further server is asked
_TCP_ROUND_TRIPS = 3

_USUAL_WAY = Way(dnssec_ok=True)  # even with validation off, since a client may validate (RFC 4035 section 3.2.1)


def _has_content(heard: Heard) -> bool:
    return bool(heard.reply.records or heard.reply.authority)


class Race:
    """`question` is asked first. `full_question` is the one that it was minimised from."""

    def __init__(
        self,
        lookup: Lookup,
        delegation: Delegation,
        question: Question,
        full_question: Question,
        avoid: Collection[Address] = (),
    ) -> None:
        shared = lookup.resolution.shared
        self._lookup, self._delegation = lookup, delegation
        self._question, self._full_question = question, full_question
        self._health, self._policy = shared.cache.servers, shared.policy
        self.roster = Roster(lookup, delegation, avoid)
        self._avoiding = bool(avoid)
        self._on_first_query: Callable[[], None] | None = None

    async def run(self, on_first_query: Callable[[], None] | None = None) -> Heard:
        self._on_first_query = on_first_query
        # Mostly the first server answers in time, and that case needs no task and no bookkeeping.
        first = None
        if address := self.roster.next_address():
            first = self._query(address, self._question, self._first_way(address), "first")
            try:
                # On a busy server the other tasks' turn outlasts a round trip, which saves setting a timer.
                await trio.lowlevel.checkpoint()
                first.poll()
                if not first.done:
                    await _ends_by(first, first.started + self._patience(first))
            except BaseException:
                first.close()
                raise
            if (heard := first.heard) and self._is_first_hand(heard):
                return heard
        return await self._run_in_parallel(first)

    async def run_over_tcp(self, address: Address, reason: Reason) -> Heard | None:
        """Ask just one server, over TCP."""
        query = self._query(address, self._question, self._first_way(address)._replace(tcp=True), reason)
        faults = Faults(self._lookup, self._delegation)
        try:
            with trio.move_on_after(min(max(4 * self._health.patience(address), 1.1), limits.ZONE_SECONDS)):
                await query.wait()
            query.close(timed_out=True)
        finally:
            query.close()
        if not (heard := query.heard):
            faults.note(query)
        return heard

    async def _run_in_parallel(self, first: Query | None) -> Heard:
        self._faults = Faults(self._lookup, self._delegation)
        self._open: list[Query] = [first] if first else []
        self._retries = Retries(self._full_question, needs_edns=self._policy.expects_signatures(self._delegation))
        self._second_chances: list[tuple[Address, Question, Way]] = []  # for when all else has failed
        self._replied: set[Address] = set()
        self._winner: Heard | None = None
        self._second_hand: list[Heard] = []
        self._searching = 0
        try:
            async with trio.open_nursery() as self._nursery:
                if first:
                    self._watch(first)
                else:
                    self._advance()
            for query in self._open:
                query.close(timed_out=not self._winner)
                if query.address not in self._replied or query.reason == "truncated":
                    self._faults.note_unanswered(query, lost_race=bool(self._winner or self._second_hand))
        finally:
            self._lookup.resolution.deadlines.pop(self._delegation.zone, None)
            for query in self._open:
                query.close()
        if heard := self._winner or max(self._second_hand, key=_has_content, default=None):
            return heard
        raise self._faults.failure(self.roster, avoiding=self._avoiding)

    def _advance(self) -> None:
        """Bring in one more server."""
        if self._winner or len(self._second_hand) >= _SECOND_OPINIONS:
            return
        if address := self.roster.next_address():
            self._send(address, self._question, self._first_way(address), "first")
        elif search := self.roster.next_search():
            self._nursery.start_soon(self._search, search)
        elif address := self.roster.last_resort():
            self._send(address, self._question, self._first_way(address), "first")
        elif self._second_chances and not self._second_hand:
            self._send(*self._second_chances.pop(0), "retry")

    async def _search(self, search: Search) -> None:
        async def advance_when_late() -> None:
            await trio.sleep(_SEARCH_PATIENCE)
            if self._searching + self._lookup.resolution.failed_lookups < limits.FAILED_LOOKUPS:
                self._advance()

        self._searching += 1
        async with trio.open_nursery() as nursery:
            nursery.start_soon(advance_when_late)
            await self.roster.search(search)
            nursery.cancel_scope.cancel()
        self._searching -= 1
        self._advance()

    def _send(self, address: Address, question: Question, way: Way, reason: Reason) -> None:
        try:
            query = self._query(address, question, way, reason)
        except Failure as failure:  # the budget is spent, but a query that is out may yet be answered
            self._faults.out_of_budget = failure
            return
        self._open.append(query)
        self._watch(query)

    def _watch(self, query: Query) -> None:
        scope = self._nursery.cancel_scope
        if not query.error and not any(map(_has_content, self._second_hand)):
            if scope.deadline == math.inf:
                deadlines = self._lookup.resolution.deadlines
                scope.deadline = deadlines.setdefault(self._delegation.zone, query.started + limits.ZONE_SECONDS)
            if query.reason in ("first", "truncated"):
                scope.deadline = max(scope.deadline, query.started + _LEAST_WAIT)
        self._nursery.start_soon(self._attend, query)

    async def _attend(self, query: Query) -> None:
        is_retry = query.address in self._retries and query.address not in self._replied
        if not is_retry and not await _ends_by(query, query.started + self._patience(query)):
            query.note_late()
            if query.way.tcp and query.question != self._full_question:
                self._ask_in_full(query)
            self._advance()
        if not query.done and (is_retry or not query.way.tcp):
            wait = self._retries.wait_before_next(query.address, self._health.patience(query.address))
            if not await _ends_by(query, query.started + wait):
                self._retry(query)
        await query.wait()
        self._open.remove(query)
        if is_retry and query.way.tcp and query.error:
            self._retry(query)  # a server that is silent on UDP is not blamed for TCP as well
        else:
            self._judge(query)

    def _retry(self, query: Query) -> None:
        if retry := self._retries.after(query):
            if retry.way.tcp and query.question != (self._delegation.zone, A):
                self._nursery.start_soon(self._probe, query.address)
            self._send(query.address, *retry)

    async def _probe(self, address: Address) -> None:
        """Any reply shows that the server drops only this question, so its zone is not held for dead."""
        with contextlib.suppress(Failure):
            probe = self._query(address, (self._delegation.zone, A), self._first_way(address), "probe")
            with contextlib.closing(probe):
                await probe.wait()

    def _ask_in_full(self, query: Query) -> None:
        """RFC 9156 section 3."""
        self._send(query.address, self._full_question, self._first_way(query.address), "full-name")

    def _judge(self, query: Query) -> None:
        address, question, way = query.address, query.question, query.way
        if not query.error:
            self._replied.add(address)
        kind = query.reply.kind if query.reply else None

        if heard := query.heard:
            self._accept(heard, query)
        elif (query.truncated or kind is Kind.MALFORMED) and not way.tcp:
            self._send(address, question, way._replace(tcp=True), "truncated" if query.truncated else "malformed")
        elif query.edns_rejected or (query.reason == "malformed" and way.edns_size):  # RFC 6891 section 6.2.2
            self._send(address, question, Way(edns_size=0), "no-edns")
        elif (kind or way.tcp) and question != self._full_question:
            self._ask_in_full(query)
        else:
            self._faults.note(query)
            self._plan_second_chance(query)
            self._advance()

    def _plan_second_chance(self, query: Query) -> None:
        """SERVFAIL may pass in a moment, and a closed UDP port may have an open TCP one."""
        if query.reason == "retry" or query.way.tcp:
            return
        if query.message and query.message.rcode == SERVFAIL:
            self._second_chances.append((query.address, query.question, query.way))
        elif isinstance(query.error, ConnectionRefusedError):
            self._second_chances.append((query.address, query.question, query.way._replace(tcp=True)))

    def _accept(self, heard: Heard, query: Query) -> None:
        if query.reason == "no-edns":
            self._faults.note_lack_of_edns(query.address)
        scope = self._nursery.cancel_scope
        if self._is_first_hand(heard):
            self._winner = self._winner or heard
            scope.cancel()
        else:
            self._faults.note(query)
            self._second_hand.append(heard)
            if _has_content(heard):
                scope.deadline = min(scope.deadline, trio.current_time() + _WAIT_FOR_BETTER)
            self._advance()

    def _is_first_hand(self, heard: Heard) -> bool:
        return self._delegation.route is Route.FORWARD or not is_second_hand(heard.message, heard.reply)

    def _first_way(self, address: Address) -> Way:
        if self._health.lacks_edns(address) and not self._policy.expects_signatures(self._delegation):
            return Way(edns_size=0)
        return _USUAL_WAY

    def _patience(self, query: Query) -> float:
        patience = min(self._health.patience(query.address), _ALL_ASKED_WITHIN / len(self.roster.names))
        return patience * _TCP_ROUND_TRIPS if query.way.tcp else patience

    def _query(self, address: Address, question: Question, way: Way, reason: Reason) -> Query:
        if self._on_first_query:
            self._on_first_query()
            self._on_first_query = None
        server = self.roster.names.get(address, b"")
        return Query(self._lookup, self._delegation, server, address, question, way, reason)


async def _ends_by(query: Query, deadline: float) -> bool:
    if not query.done:
        with trio.move_on_at(deadline):
            await query.wait()
    return query.done
