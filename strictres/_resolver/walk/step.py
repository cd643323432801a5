"""One step of the walk: ask a zone, and accept its referral.

Identical steps that are outstanding at the same time are merged. The first is the leader, and the others wait for its
result. They take it only where it is theirs too, since the leader may have fallen back on its own full name, or failed
for reasons of its own. Otherwise they ask for themselves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import trio

from ..._cache.entries import PUBLIC_ROUTES, Delegation, Route
from ..._cache.failures import FailureScope
from ..._findings import kinds, traits
from ..._findings.finding import Finding
from ..._protocol.codes import NS
from ..._protocol.names import is_within
from .. import failure_caching, waits
from ..asking.attempts import UsableReply, ZoneQuestion
from ..asking.faults import cycle_through
from ..asking.zone import ask_zone
from ..outcome import Failure, Ignoring
from ..outstanding import OutstandingStep
from ..state import Checking, Lookup
from . import referrals


class _Ending(NamedTuple):
    result: UsableReply | Delegation | Failure
    findings: tuple[Finding, ...]
    failure_expires: float


async def take_step(
    lookup: Lookup, zone_question: ZoneQuestion, on_first_query: Callable[[], None] | None = None
) -> UsableReply | Delegation:
    """The zone's answer, or the delegation that it refers to."""
    resolution, delegation, avoid = lookup.resolution, zone_question.delegation, tuple(zone_question.avoid)
    question, full_question = zone_question.question, zone_question.full_question
    zone, since = delegation.referral.zone, delegation.since
    if not (avoid or zone_question.zone_just_failed):
        try:
            failure_caching.check_zone(lookup, FailureScope.ZONE, zone)
        except Failure:
            # Its servers were silent, but perhaps only for certain questions. So a few others get a brief try.
            if failure_caching.may_try_another_question(lookup, zone):
                with Ignoring(Failure):
                    return await take_step(lookup, zone_question._replace(zone_just_failed=True), on_first_query)
            raise
    if lookup.waiting_zones and zone in resolution.progress.dead_ends:
        if lookup.tracer:
            lookup.tracer.cache_hit(zone, NS, "failure")
        raise resolution.progress.dead_ends[zone].copy()
    if resolution.prime and delegation.route in PUBLIC_ROUTES:
        resolution.prime()

    # Where the step for a minimised name is of no use, those with the same full question still go together.
    outstanding = resolution.state.outstanding
    passes_cd = lookup.checking is Checking.DISABLED and delegation.route is Route.FORWARD
    leader = None
    alone = bool(avoid and lookup.view.expired_zones)  # a recheck may have other servers than any step has
    for asked in (question, full_question):
        if leader is not None and outstanding.get((zone, since, asked, passes_cd, avoid)) is leader:
            asked = (asked[0], -asked[1])  # that key is still taken, so those who gave up on it meet at another
        leader = outstanding.get(key := (zone, since, asked, passes_cd, avoid))
        if leader is None or alone or leader.leads_to(lookup.step):
            break
        if result := await _join(leader, lookup, zone_question):
            return result

    step = OutstandingStep(resolution, full_question)
    if not alone:
        outstanding.setdefault(key, step)
    if lookup.step:
        lookup.step.waits_on.append(step)
    to_share: UsableReply | Delegation | Failure | None = None
    try:
        inner = Lookup(resolution, lookup.tracer, lookup.checking, lookup.waiting_zones, step, lookup.count)
        to_share = result = await _ask(inner, zone_question, on_first_query)
        return result
    except Failure as failure:
        failure_caching.cache_zone(lookup, failure)
        # A failure with servers left out is not cached, but it is the same for all who leave those out.
        is_shared = failure.scope is not FailureScope.LOOKUP or (avoid and traits.OUT_OF_REACH.matches(failure.finding))
        to_share = failure.copy() if is_shared or traits.LINK_FAULT.matches(failure.finding) else None
        raise
    finally:
        if outstanding.get(key) is step:
            del outstanding[key]
        if lookup.step:
            lookup.step.waits_on.remove(step)
            lookup.step.findings.update(step.findings)
        if step.is_awaited:
            step.finish(to_share and _Ending(to_share, tuple(step.findings), resolution.failure_expires))


async def _join(
    leader: OutstandingStep, lookup: Lookup, zone_question: ZoneQuestion
) -> UsableReply | Delegation | None:
    if lookup.tracer:
        lookup.tracer.joined(
            zone_question.question, zone_question.delegation.zone, same_question=leader.owner is lookup.resolution
        )
    with trio.move_on_after(math.inf if leader.question == zone_question.full_question else waits.ANOTHER_NAME):
        await leader.wait(lookup.step)
    ending: _Ending | None = leader.outcome
    if ending is None or not (
        leader.question == zone_question.full_question or _applies_to(zone_question, ending.result)
    ):
        return None
    lookup.inherit(ending.findings)
    lookup.resolution.cap_failure_ttl(ending.failure_expires)
    if isinstance(ending.result, Failure):
        raise ending.result.copy()
    return ending.result


def _applies_to(zone_question: ZoneQuestion, result: UsableReply | Delegation | Failure) -> bool:
    """Whether what came of a step towards another name is the result of this one too."""
    if isinstance(result, UsableReply):
        return result.question in (zone_question.question, zone_question.full_question)
    zone = result.zone if isinstance(result, Delegation) else result.dead_zone
    return zone is not None and is_within(zone_question.question[0], zone)


async def _ask(
    lookup: Lookup, zone_question: ZoneQuestion, on_first_query: Callable[[], None] | None
) -> UsableReply | Delegation:
    zone = zone_question.delegation.referral.zone
    if lookup.waiting_zones and (cycle := cycle_through(zone, lookup.waiting_zones)):
        if lookup.tracer and lookup.resolution.progress.first_time("cycle", zone):
            lookup.tracer.cycle(cycle)
        if fuller := await referrals.seek_sibling_glue(lookup, zone_question.delegation, cycle):
            zone_question = zone_question._replace(delegation=fuller)
    while True:
        try:
            usable = await ask_zone(lookup, zone_question, on_first_query)
            break
        except Failure as failure:
            fuller = None
            lacks_addresses = failure.failed_zone is not None and failure.failed_zone.has_glueless
            if (
                lacks_addresses
                and not kinds.LIMIT_EXCEEDED.matches(failure.finding)
                and not (zone_question.avoid or zone_question.zone_just_failed)
            ):
                fuller = await referrals.seek_sibling_glue(lookup, zone_question.delegation, failure.cycle)
            if fuller is None:
                if failure.dead_zone == zone and not kinds.NO_ROUTE.matches(failure.finding):
                    lookup.resolution.progress.dead_ends[zone] = failure.copy()
                raise
            zone_question = zone_question._replace(delegation=fuller)
    failure_caching.clear_zone(lookup, zone)
    referral = usable.reply.referral
    return await referrals.accept(lookup, usable, referral) if referral else usable
