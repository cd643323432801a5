"""One step of the walk: ask a zone, and accept its referral. Identical steps in flight are merged."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import trio

from .._cache.cache import zone_key
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import PUBLIC_ROUTES, Delegation, Route
from .._protocol.codes import NS
from .._protocol.findings import Finding
from .._protocol.names import is_within
from . import referrals
from .faults import ring_through
from .flights import Flight
from .query import Heard, Question
from .race import Race
from .state import Failure, Lookup

_RECENTLY = limits.ZONE_SECONDS + 2  # seconds
_WAIT_FOR_ANOTHER_NAME = 1.0  # its failure may not hold for this one, which then needs time for a race of its own


class Step(NamedTuple):
    delegation: Delegation
    question: Question
    full_question: Question  # what `question` was minimised from
    avoid: Collection[Address]
    on_first_query: Callable[[], None] | None


class _Landing(NamedTuple):
    result: Heard | Delegation | Failure
    findings: tuple[Finding, ...]


async def take_step(lookup: Lookup, step: Step) -> Heard | Delegation:
    """The zone's answer, or the delegation that it refers to."""
    resolution, zone = lookup.resolution, step.delegation.zone
    held = resolution.shared.cache.failure(zone_key(zone))
    if held or (lookup.needing and zone in resolution.dead_ends):
        if lookup.tracer:
            lookup.tracer.cache_hit(zone, NS, "failure")
        raise Failure(held, scope=zone) if held else resolution.dead_ends[zone].unlasting()
    if resolution.prime and step.delegation.route in PUBLIC_ROUTES:
        resolution.prime()

    # Where the flight for a minimised name is of no use, those with the same full question still go together.
    flights = resolution.shared.flights
    for question in (step.question, step.full_question):
        leader = flights.get(key := (zone, *question))
        if leader is None or step.avoid or leader.leads_to(lookup.flight):
            break
        if result := await _join(leader, lookup, step):
            return result

    flight = Flight(resolution, step.full_question)
    if not step.avoid:
        flights.setdefault(key, flight)
    if lookup.flight:
        lookup.flight.waits_on.append(flight)
    known_findings = len(resolution.findings)
    try:
        result = await _ask(Lookup(resolution, lookup.tracer, lookup.validate, lookup.needing, flight), step)
        flight.outcome = _Landing(result, tuple(resolution.findings)[known_findings:])
        return result
    except Failure as failure:
        if failure.lasting:
            flight.outcome = _Landing(failure.unlasting(), tuple(resolution.findings)[known_findings:])
        raise
    finally:
        if flights.get(key) is flight:
            del flights[key]
        if lookup.flight:
            lookup.flight.waits_on.remove(flight)
        flight.land()


async def _join(leader: Flight, lookup: Lookup, step: Step) -> Heard | Delegation | None:
    if lookup.tracer and leader.owner is not lookup.resolution:
        lookup.tracer.cache_hit(*step.question, "in-flight")
    with trio.move_on_after(math.inf if leader.question == step.full_question else _WAIT_FOR_ANOTHER_NAME):
        await leader.wait(lookup.flight)
    if result := _share(leader, step):
        lookup.inherit(leader.outcome.findings)
    if isinstance(result, Failure):
        raise result
    return result


def _share(leader: Flight, step: Step) -> Heard | Delegation | Failure | None:
    """The leader's result, where it holds for this step too: a race may have fallen back on its own full name."""
    if leader.outcome is None:
        return None
    result: Heard | Delegation | Failure = leader.outcome.result
    if isinstance(result, Heard):
        return result if result.question in (step.question, step.full_question) else None
    if isinstance(result, Delegation):
        return result if is_within(step.question[0], result.zone) or leader.question == step.full_question else None
    holds = leader.question == step.full_question or (result.scope and is_within(step.question[0], result.scope))
    return result.unlasting() if holds else None


async def _ask(lookup: Lookup, step: Step) -> Heard | Delegation:
    delegation = step.delegation
    if ring := ring_through(delegation.zone, lookup):
        if lookup.tracer and lookup.resolution.first_time("cycle", delegation.zone):
            lookup.tracer.cycle(ring)
        delegation = await referrals.seek_sibling_glue(lookup, delegation, ring) or delegation
    while True:
        race = Race(lookup, delegation, step.question, step.full_question, step.avoid)
        try:
            heard = await race.run(step.on_first_query)
            break
        except Failure as failure:
            fuller = None
            if failure.finding.code != "limit-exceeded" and not step.avoid and race.roster.glueless():
                fuller = await referrals.seek_sibling_glue(lookup, delegation, failure.ring)
            if fuller is None:
                _remember(lookup, delegation, failure, race.roster.names)
                raise
            delegation = fuller
    lookup.resolution.shared.cache.forget_failure(zone_key(delegation.zone))
    referral = heard.reply.referral
    return await referrals.accept(lookup, delegation, heard, referral) if referral else heard


def _remember(lookup: Lookup, delegation: Delegation, failure: Failure, addresses: Collection[Address]) -> None:
    """Spare other names the wait for a zone that cannot be reached (RFC 9520 section 3.3).

    Some servers drop just certain questions, so a zone is not held while any of them answers another.
    """
    zone, shared = delegation.zone, lookup.resolution.shared
    if failure.scope != zone:
        return
    lookup.resolution.dead_ends[zone] = failure.unlasting()
    since = shared.clock.now() - _RECENTLY
    alive = any(shared.cache.servers.replied_since(address, since) for address in addresses)
    if failure.lasting and not alive:
        may_double = delegation.route is Route.REFERRAL
        shared.cache.store_failure(zone_key(zone), failure.finding, may_double=may_double)
