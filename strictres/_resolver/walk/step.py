"""One step of the walk: ask a zone, and accept its referral.

Identical steps in flight are merged. The first is the leader, and the others wait for its result. They take it only
where it holds for them too, since the leader may have fallen back on its own full name, or failed for reasons of its
own. Otherwise they ask for themselves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import trio

from ..._memory.failures import Trouble
from ..._protocol.answers import PUBLIC_ROUTES, Delegation, Route
from ..._protocol.codes import NS
from ..._protocol.findings import Finding
from ..._protocol.names import is_within
from .. import holds, referrals, waits
from ..asking.attempts import Heard, Inquiry
from ..asking.faults import ring_through
from ..asking.race import race
from ..failure import Failure, is_out_of_reach
from ..flights import Flight
from ..state import Checking, Lookup
from . import siblings


class _Landing(NamedTuple):
    result: Heard | Delegation | Failure
    findings: tuple[Finding, ...]
    held_until: float


async def take_step(
    lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None = None
) -> Heard | Delegation:
    """The zone's answer, or the delegation that it refers to."""
    resolution, delegation, avoid = lookup.resolution, inquiry.delegation, tuple(inquiry.avoid)
    question, full_question = inquiry.question, inquiry.full_question
    zone = delegation.referral.zone
    if not avoid:
        holds.check_zone(lookup, Trouble.ZONE, zone)
    if lookup.needing and zone in resolution.dead_ends:
        if lookup.tracer:
            lookup.tracer.cache_hit(zone, NS, "failure")
        raise resolution.dead_ends[zone].copy()
    if resolution.prime and delegation.route in PUBLIC_ROUTES:
        resolution.prime()

    # Where the flight for a minimised name is of no use, those with the same full question still go together.
    flights = resolution.shared.flights
    passes_cd = lookup.checking is Checking.DISABLED and delegation.route is Route.FORWARD
    sibling = None if avoid else siblings.worth_waiting_for(lookup, inquiry, passes_cd)
    if sibling and (alias := await siblings.alias_from(sibling, lookup, inquiry)):
        return alias
    leader = None
    alone = bool(avoid and resolution.doubted_zones)  # a second look may have other servers than any flight has
    for asked in (question, full_question):
        if leader is not None and flights.get((zone, asked, passes_cd, avoid)) is leader:
            asked = (asked[0], -asked[1])  # that key is still taken, so those who gave up on it meet at another
        leader = flights.get(key := (zone, asked, passes_cd, avoid))
        if leader is None or alone or leader.leads_to(lookup.flight):
            break
        if result := await _join(leader, lookup, inquiry):
            return result

    flight = Flight(resolution, full_question)
    if not alone:
        flights.setdefault(key, flight)
    if lookup.flight:
        lookup.flight.waits_on.append(flight)
    known_findings = len(resolution.findings)
    landed: Heard | Delegation | Failure | None = None
    try:
        inner = Lookup(resolution, lookup.tracer, lookup.checking, lookup.needing, flight)
        landed = result = await _ask(inner, inquiry, on_first_query)
        return result
    except Failure as failure:
        holds.hold_zone(lookup, failure)
        # A failure with servers left out is held for nobody, but it is the same for all who leave those out.
        is_shared = failure.trouble is not Trouble.PASSING or (avoid and is_out_of_reach(failure.finding))
        landed = failure.copy() if is_shared else None
        raise
    finally:
        if flights.get(key) is flight:
            del flights[key]
        if lookup.flight:
            lookup.flight.waits_on.remove(flight)
        if flight.is_awaited:
            flight.land(landed and _Landing(landed, tuple(resolution.findings)[known_findings:], resolution.held_until))


async def _join(leader: Flight, lookup: Lookup, inquiry: Inquiry) -> Heard | Delegation | None:
    if lookup.tracer:
        lookup.tracer.joined(inquiry.question, inquiry.delegation.zone, same_question=leader.owner is lookup.resolution)
    with trio.move_on_after(math.inf if leader.question == inquiry.full_question else waits.ANOTHER_NAME):
        await leader.wait(lookup.flight)
    landing: _Landing | None = leader.outcome
    if landing is None or not (leader.question == inquiry.full_question or _holds_for(inquiry, landing.result)):
        return None
    lookup.inherit(landing.findings)
    lookup.resolution.note_hold(landing.held_until)
    if isinstance(landing.result, Failure):
        raise landing.result.copy()
    return landing.result


def _holds_for(inquiry: Inquiry, result: Heard | Delegation | Failure) -> bool:
    """Whether what came of a step towards another name is the result of this one too."""
    if isinstance(result, Heard):
        return result.question in (inquiry.question, inquiry.full_question)
    zone = result.zone if isinstance(result, Delegation) else result.scope
    return zone is not None and is_within(inquiry.question[0], zone)


async def _ask(lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None) -> Heard | Delegation:
    zone = inquiry.delegation.referral.zone
    if lookup.needing and (ring := ring_through(zone, lookup.needing)):
        if lookup.tracer and lookup.resolution.first_time("cycle", zone):
            lookup.tracer.cycle(ring)
        if fuller := await referrals.seek_sibling_glue(lookup, inquiry.delegation, ring):
            inquiry = inquiry._replace(delegation=fuller)
    while True:
        try:
            heard = await race(lookup, inquiry, on_first_query)
            break
        except Failure as failure:
            fuller = None
            lacks_addresses = failure.suspect is not None and failure.suspect.has_glueless
            if lacks_addresses and failure.finding.code != "limit-exceeded" and not inquiry.avoid:
                fuller = await referrals.seek_sibling_glue(lookup, inquiry.delegation, failure.ring)
            if fuller is None:
                if failure.scope == zone:
                    lookup.resolution.dead_ends[zone] = failure.copy()
                raise
            inquiry = inquiry._replace(delegation=fuller)
    holds.clear_zone(lookup, Trouble.ZONE, zone)
    siblings.count_aliases(lookup.resolution.shared.alias_streaks, zone, heard)
    referral = heard.reply.referral
    return await referrals.accept(lookup, inquiry.delegation, heard, referral) if referral else heard
