"""Ask the servers of one zone, and take the first good reply.

The plan decides what to send and when. This module sends it, waits, and tells the plan what happened.
"""

import math

import trio

from ..._cache.entries import PUBLIC_ROUTES, Rank, Route
from ..._findings.finding import Finding
from .. import waits
from ..local_faults import acts_as_resolver, check_for_interception
from ..outcome import Failure
from ..state import Lookup
from .attempts import Request, UsableReply, ZoneQuestion
from .glueless import look_up_server
from .plan import Late, Plan
from .query import Query, check_link
from .server_list import AddressSearch, ServerList


async def ask_zone(lookup: Lookup, zone_question: ZoneQuestion) -> UsableReply:
    """The first good reply of the zone's servers. Raises Failure."""
    servers, first = ServerList(lookup, zone_question), None
    # Mostly the first server answers in time, and that case needs no task and no plan.
    if address := servers.next_address():
        if before_query := lookup.resolution.before_query:
            before_query(lookup, zone_question)
        first = Query(lookup, zone_question.delegation, servers.names[address], servers.first_request(address))
        if servers.companion(address):
            first.poll()  # which sends it, ahead of the plan's making
            return await _Driver(lookup, zone_question, servers).run(first, two_at_once=True)
        try:
            # On a busy server the other tasks' turn outlasts a round trip, which saves setting a timer.
            await trio.lowlevel.checkpoint()
            first.poll()
            if not first.done:
                await first.wait_until(first.started + servers.hedge_delay(first))
        except BaseException:
            first.close()
            raise
        is_in_doubt = first.may_be_for_the_cookie or (
            zone_question.delegation.route is Route.HINTS and acts_as_resolver(first)
        )
        if first.usable and first.usable.rank is not Rank.GUESS and not is_in_doubt:
            return first.usable
    return await _Driver(lookup, zone_question, servers).run(first)


class _Driver:
    def __init__(self, lookup: Lookup, zone_question: ZoneQuestion, servers: ServerList) -> None:
        self._lookup, self._delegation, self._servers = lookup, zone_question.delegation, servers
        self._zone_question = zone_question
        self._plan = Plan(zone_question, servers, lookup.resolution.deadlines)
        self._queries: list[Query] = []
        self._asleep = trio.CancelScope()
        self._must_check_uplink = zone_question.delegation.route in PUBLIC_ROUTES and not zone_question.zone_just_failed
        self._is_checking_uplink = False

    async def run(self, first: Query | None, *, two_at_once: bool = False) -> UsableReply:
        plan = self._plan
        try:
            async with trio.open_nursery() as nursery:
                if first:
                    self._watch(first, nursery)
                else:
                    plan.open_with_searches()
                if two_at_once and not plan.moves:
                    plan.advance()
                due = first.started + self._servers.hedge_delay(first) if first else math.inf
                while True:
                    if trio.current_time() > due + waits.OVERSLEPT:  # a library caller's own loop has no clock of ours
                        await trio.sleep(waits.TO_READ_REPLIES)
                    if self._take_turn(nursery):
                        break
                    due = math.inf if self._has_unread_reply() else plan.wake_at
                    with trio.move_on_at(due) as self._asleep:
                        await trio.sleep_forever()
                nursery.cancel_scope.cancel()
            for query in self._queries:
                query.close(timed_out=not plan.winner)
        finally:
            self._lookup.resolution.deadlines.pop(self._delegation.zone, None)
            if self._servers.names_forwarders and not plan.is_over(trio.current_time()):
                for found in plan.cut_short(trio.current_time()):
                    self._lookup.report(found)
            for query in self._queries:
                query.close()
        await self._check_uplink()
        result = plan.finish(trio.current_time())
        for move in plan.moves:
            if isinstance(move, Finding):
                self._lookup.report(move)
        if self._delegation.route is Route.HINTS:
            await check_for_interception(self._lookup, self._delegation, self._queries, self._servers.names)
        if isinstance(result, Failure):
            raise result.copy()
        return result

    def _take_turn(self, nursery: trio.Nursery) -> bool:
        """Returns whether the plan is over. A reply that waits in our own backlog is not a server's silence."""
        if self._has_unread_reply() and not self._plan.winner:
            return False
        self._plan.wake(trio.current_time())
        self._make_moves(nursery)
        return self._plan.is_over(trio.current_time())

    def _has_unread_reply(self) -> bool:
        return any(query.waits_to_be_read for query in self._queries)

    async def _check_uplink(self) -> None:
        """It is done once: beside the third try of a silent zone, or else when a silence is about to be blamed."""
        if self._must_check_uplink and (silent_since := self._plan.silent_since) is not None:
            since = max(silent_since, trio.current_time() - waits.UPLINK_LATELY)
            for link in self._servers.links:
                if not await check_link(self._lookup, link, since, self._servers.names):
                    break
            self._must_check_uplink = False

    def _make_moves(self, nursery: trio.Nursery) -> None:
        while self._plan.moves and not self._plan.winner:
            move = self._plan.moves.pop(0)
            if isinstance(move, Request):
                self._send(move, nursery)
            elif isinstance(move, AddressSearch):
                self._plan.searching(move, trio.current_time())
                nursery.start_soon(self._search, move)
            elif isinstance(move, Late):
                next(query for query in self._queries if query is move.attempt).note_late()
            else:
                self._lookup.report(move)

    def _send(self, request: Request, nursery: trio.Nursery) -> None:
        if before_query := self._lookup.resolution.before_query:
            before_query(self._lookup, self._zone_question)
        if request.reason == "probe" and not self._is_checking_uplink and self._plan.has_heard_nothing:
            self._is_checking_uplink = True
            nursery.start_soon(self._check_uplink)
        delegation, server = self._servers.delegation_for(request.address), self._servers.names[request.address]
        try:
            self._watch(Query(self._lookup, delegation, server, request), nursery)
        except Failure as failure:
            self._plan.not_sent(failure.copy())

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

    async def _search(self, search: AddressSearch) -> None:
        await look_up_server(self._lookup, self._servers, search)
        self._plan.searched(search)
        self._asleep.cancel()
