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
from ..._protocol.codes import AAAA, CNAME, HTTPS, NS, A
from ..._protocol.findings import Finding
from ..._protocol.names import Name, is_within
from ..._protocol.replies import Kind
from .. import holds, referrals
from ..asking.attempts import Heard, Inquiry
from ..asking.faults import ring_through
from ..asking.race import race
from ..failure import Failure
from ..flights import Flight
from ..state import Checking, Lookup

_WAIT_FOR_ANOTHER_NAME = 1.0  # its failure may not hold for this one, which then needs time for a race of its own

_BROWSER_TYPES = (A, AAAA, HTTPS)  # asked for together
_ALIASES_IN_A_ROW = 6  # two names' worth
_WAIT_FOR_A_SIBLING = 0.3  # seconds; a server may drop just that type
_ZONES_COUNTED = 512


class _Landing(NamedTuple):
    result: Heard | Delegation | Failure
    findings: tuple[Finding, ...]
    held_until: float


async def take_step(
    lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None = None
) -> Heard | Delegation:
    """The zone's answer, or the delegation that it refers to."""
    resolution, delegation, avoid = lookup.resolution, inquiry.delegation, inquiry.avoid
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
    if question[1] in _BROWSER_TYPES and not avoid and (alias := await _alias_of_a_sibling(lookup, inquiry, passes_cd)):
        return alias
    for asked in (question, full_question):
        leader = flights.get(key := (zone, asked, passes_cd))
        if leader is None or avoid or leader.leads_to(lookup.flight):
            break
        if result := await _join(leader, lookup, inquiry):
            return result

    flight = Flight(resolution, full_question)
    if not avoid:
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
        landed = None if failure.trouble is Trouble.PASSING else failure.copy()
        raise
    finally:
        if flights.get(key) is flight:
            del flights[key]
        if lookup.flight:
            lookup.flight.waits_on.remove(flight)
        if flight.is_awaited:
            flight.land(landed and _Landing(landed, tuple(resolution.findings)[known_findings:], resolution.held_until))


async def _alias_of_a_sibling(lookup: Lookup, inquiry: Inquiry, passes_cd: bool) -> Heard | None:
    """An alias holds for every type. Where one is likely, the first type to be asked for finds it for all."""
    shared, zone, (name, rdtype) = lookup.resolution.shared, inquiry.delegation.referral.zone, inquiry.question
    for other in _BROWSER_TYPES:
        leader = shared.flights.get((zone, (name, other), passes_cd))
        if leader and other != rdtype and not leader.leads_to(lookup.flight):
            break
    else:
        return None
    last = lookup.memory.answers.get(name, CNAME, stale=True)
    was_alias = last is not None and last.kind is Kind.ANSWER and not is_within(last.target, zone)
    if not (was_alias or shared.alias_streaks.get(zone, 0) >= _ALIASES_IN_A_ROW):
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, other, "in-flight")
    with trio.move_on_after(_WAIT_FOR_A_SIBLING):
        await leader.wait(lookup.flight)
    heard = leader.outcome.result if leader.outcome else None
    if not (isinstance(heard, Heard) and heard.question[0] == name and _leads_elsewhere(heard, zone)):
        return None
    lookup.inherit(leader.outcome.findings)
    return heard._replace(question=inquiry.question)


def _leads_elsewhere(heard: Heard, zone: Name) -> bool:
    return heard.reply.kind is Kind.ALIAS and not is_within(heard.reply.records[-1].rdatas[0].lower(), zone)


def _count_aliases(streaks: dict[Name, int], zone: Name, heard: Heard) -> None:
    if not _leads_elsewhere(heard, zone):
        streaks.pop(zone, None)
        return
    streaks[zone] = streaks.pop(zone, 0) + 1
    if len(streaks) > _ZONES_COUNTED:
        del streaks[next(iter(streaks))]


async def _join(leader: Flight, lookup: Lookup, inquiry: Inquiry) -> Heard | Delegation | None:
    if lookup.tracer and leader.owner is not lookup.resolution:
        lookup.tracer.cache_hit(*inquiry.question, "in-flight")
    with trio.move_on_after(math.inf if leader.question == inquiry.full_question else _WAIT_FOR_ANOTHER_NAME):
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
    _count_aliases(lookup.resolution.shared.alias_streaks, zone, heard)
    referral = heard.reply.referral
    return await referrals.accept(lookup, inquiry.delegation, heard, referral) if referral else heard
