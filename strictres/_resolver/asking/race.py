"""Carry out a plan: send what it asks for, wait, and tell it what happened."""

from collections.abc import Callable

import trio

from ..._protocol.addresses import Address
from ..._protocol.answers import Route
from ..._protocol.findings import Finding
from ..._protocol.reasons import Reason
from .. import waits
from ..failure import Failure
from ..state import Lookup
from .attempts import Ask, Heard, Inquiry
from .faults import Faults
from .plan import Late, Plan
from .query import Query
from .roster import Roster, Search
from .searches import look_up_server
from .witness import acts_as_resolver, look_for_interception


async def race(lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None = None) -> Heard:
    """The first good reply of the zone's servers. Raises Failure."""
    roster, first = Roster(lookup, inquiry), None
    # Mostly the first server answers in time, and that case needs no task and no plan.
    if address := roster.next_address():
        if on_first_query:
            on_first_query()
        first = Query(lookup, inquiry.delegation, roster.names[address], roster.first_ask(address))
        if roster.companion(address):
            first.poll()  # which sends it, ahead of the plan's making
            return await _Driver(lookup, inquiry, roster, on_first_query).run(first, two_at_once=True)
        try:
            # On a busy server the other tasks' turn outlasts a round trip, which saves setting a timer.
            await trio.lowlevel.checkpoint()
            first.poll()
            if not first.done:
                await first.wait_until(first.started + roster.patience(first))
        except BaseException:
            first.close()
            raise
        route = inquiry.delegation.route
        may_be_intercepted = route is Route.HINTS and acts_as_resolver(first)
        if (heard := first.heard) and heard.is_first_hand(route) and not may_be_intercepted:
            return heard
    return await _Driver(lookup, inquiry, roster, on_first_query).run(first)


async def ask_over_tcp(lookup: Lookup, inquiry: Inquiry, address: Address, reason: Reason) -> Heard | None:
    """Ask just one server."""
    roster = Roster(lookup, inquiry)
    ask = Ask(address, inquiry.question, roster.first_ask(address).way._replace(tcp=True), reason)
    query = Query(lookup, inquiry.delegation, roster.names.get(address, b""), ask)
    wait = min(max(4 * roster.servers.patience(address), waits.LEAST_FOR_TCP), waits.ZONE)
    try:
        await query.wait_until(query.started + wait)
        query.close(timed_out=True)
    finally:
        query.close()
    if not (heard := query.heard):
        Faults(inquiry, roster, lookup.report).note(query)
    return heard


class _Driver:
    def __init__(
        self, lookup: Lookup, inquiry: Inquiry, roster: Roster, on_first_query: Callable[[], None] | None
    ) -> None:
        self._lookup, self._delegation, self._roster = lookup, inquiry.delegation, roster
        self._on_first_query = on_first_query
        self._plan = Plan(inquiry, roster, lookup.resolution.deadlines)
        self._queries: list[Query] = []
        self._asleep = trio.CancelScope()

    async def run(self, first: Query | None, *, two_at_once: bool = False) -> Heard:
        plan = self._plan
        try:
            async with trio.open_nursery() as nursery:
                if first:
                    self._watch(first, nursery)
                else:
                    plan.open_with_searches()
                if two_at_once and not plan.moves:
                    plan.advance()
                while True:
                    plan.wake(trio.current_time())
                    self._make_moves(nursery)
                    if plan.is_over(trio.current_time()):
                        break
                    with trio.move_on_at(plan.wake_at) as self._asleep:
                        await trio.sleep_forever()
                nursery.cancel_scope.cancel()
            for query in self._queries:
                query.close(timed_out=not plan.winner)
        finally:
            self._lookup.resolution.deadlines.pop(self._delegation.zone, None)
            if self._roster.names_forwarders and not plan.is_over(trio.current_time()):
                for found in plan.cut_short(trio.current_time()):
                    self._lookup.report(found)
            for query in self._queries:
                query.close()
        result = plan.finish(trio.current_time())
        for move in plan.moves:
            if isinstance(move, Finding):
                self._lookup.report(move)
        if self._delegation.route is Route.HINTS:
            await look_for_interception(self._lookup, self._delegation, self._queries, self._roster.names)
        if isinstance(result, Failure):
            raise result
        return result

    def _make_moves(self, nursery: trio.Nursery) -> None:
        while self._plan.moves and not self._plan.winner:
            move = self._plan.moves.pop(0)
            if isinstance(move, Ask):
                self._send(move, nursery)
            elif isinstance(move, Search):
                self._plan.searching(move, trio.current_time())
                nursery.start_soon(self._search, move)
            elif isinstance(move, Late):
                next(query for query in self._queries if query is move.attempt).note_late()
            else:
                self._lookup.report(move)

    def _send(self, ask: Ask, nursery: trio.Nursery) -> None:
        if self._on_first_query:
            self._on_first_query()
        try:
            self._watch(Query(self._lookup, self._delegation, self._roster.names[ask.address], ask), nursery)
        except Failure as failure:
            self._plan.not_sent(failure)

    def _watch(self, query: Query, nursery: trio.Nursery) -> None:
        self._queries.append(query)
        self._plan.sent(query)
        if query.done:
            self._plan.ended(query, trio.current_time())
        else:
            nursery.start_soon(self._attend, query)

    async def _attend(self, query: Query) -> None:
        await query.wait()
        self._plan.ended(query, trio.current_time())
        self._asleep.cancel()

    async def _search(self, search: Search) -> None:
        await look_up_server(self._lookup, self._roster, search)
        self._plan.searched(search)
        self._asleep.cancel()
