"""One step of the walk: ask a zone, and accept its referral.

Identical steps that are outstanding at the same time are merged. The first is the leader, and the others wait for its
result. They take it only where it is theirs too, since the leader may have fallen back on its own full name, or failed
for reasons of its own. Otherwise they ask for themselves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import trio

from ..._findings import kinds, traits
from ..._findings.finding import Finding
from ..._memory.entries import PUBLIC_ROUTES, Delegation, Route
from ..._memory.failures import Extent
from ..._protocol.codes import NS
from ..._protocol.names import is_within
from .. import failure_caching, waits
from ..asking.attempts import Inquiry, UsableReply
from ..asking.faults import ring_through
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
    lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None = None
) -> UsableReply | Delegation:
    """The zone's answer, or the delegation that it refers to."""
    resolution, delegation, avoid = lookup.resolution, inquiry.delegation, tuple(inquiry.avoid)
    question, full_question = inquiry.question, inquiry.full_question
    zone, since = delegation.referral.zone, delegation.since
    if not (avoid or inquiry.brief):
        try:
            failure_caching.check_zone(lookup, Extent.ZONE, zone)
        except Failure:
            # Its servers were silent, but perhaps only for certain questions. So a few others get a brief try.
            if failure_caching.may_try_another_question(lookup, zone):
                with Ignoring(Failure):
                    return await take_step(lookup, inquiry._replace(brief=True), on_first_query)
            raise
    if lookup.needing and zone in resolution.progress.dead_ends:
        if lookup.tracer:
            lookup.tracer.cache_hit(zone, NS, "failure")
        raise resolution.progress.dead_ends[zone].copy()
    if resolution.prime and delegation.route in PUBLIC_ROUTES:
        resolution.prime()

    # Where the step for a minimised name is of no use, those with the same full question still go together.
    outstanding = resolution.shared.outstanding
    passes_cd = lookup.checking is Checking.DISABLED and delegation.route is Route.FORWARD
    leader = None
    alone = bool(avoid and lookup.cache.expired_zones)  # a recheck may have other servers than any step has
    for asked in (question, full_question):
        if leader is not None and outstanding.get((zone, since, asked, passes_cd, avoid)) is leader:
            asked = (asked[0], -asked[1])  # that key is still taken, so those who gave up on it meet at another
        leader = outstanding.get(key := (zone, since, asked, passes_cd, avoid))
        if leader is None or alone or leader.leads_to(lookup.step):
            break
        if result := await _join(leader, lookup, inquiry):
            return result

    step = OutstandingStep(resolution, full_question)
    if not alone:
        outstanding.setdefault(key, step)
    if lookup.step:
        lookup.step.waits_on.append(step)
    to_share: UsableReply | Delegation | Failure | None = None
    try:
        inner = Lookup(resolution, lookup.tracer, lookup.checking, lookup.needing, step, lookup.count)
        to_share = result = await _ask(inner, inquiry, on_first_query)
        return result
    except Failure as failure:
        failure_caching.cache_zone(lookup, failure)
        # A failure with servers left out is not cached, but it is the same for all who leave those out.
        is_shared = failure.extent is not Extent.LOOKUP or (avoid and traits.OUT_OF_REACH.matches(failure.finding))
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


async def _join(leader: OutstandingStep, lookup: Lookup, inquiry: Inquiry) -> UsableReply | Delegation | None:
    if lookup.tracer:
        lookup.tracer.joined(inquiry.question, inquiry.delegation.zone, same_question=leader.owner is lookup.resolution)
    with trio.move_on_after(math.inf if leader.question == inquiry.full_question else waits.ANOTHER_NAME):
        await leader.wait(lookup.step)
    ending: _Ending | None = leader.outcome
    if ending is None or not (leader.question == inquiry.full_question or _applies_to(inquiry, ending.result)):
        return None
    lookup.inherit(ending.findings)
    lookup.resolution.rest_on_failure(ending.failure_expires)
    if isinstance(ending.result, Failure):
        raise ending.result.copy()
    return ending.result


def _applies_to(inquiry: Inquiry, result: UsableReply | Delegation | Failure) -> bool:
    """Whether what came of a step towards another name is the result of this one too."""
    if isinstance(result, UsableReply):
        return result.question in (inquiry.question, inquiry.full_question)
    zone = result.zone if isinstance(result, Delegation) else result.scope
    return zone is not None and is_within(inquiry.question[0], zone)


async def _ask(lookup: Lookup, inquiry: Inquiry, on_first_query: Callable[[], None] | None) -> UsableReply | Delegation:
    zone = inquiry.delegation.referral.zone
    if lookup.needing and (ring := ring_through(zone, lookup.needing)):
        if lookup.tracer and lookup.resolution.progress.first_time("cycle", zone):
            lookup.tracer.cycle(ring)
        if fuller := await referrals.seek_sibling_glue(lookup, inquiry.delegation, ring):
            inquiry = inquiry._replace(delegation=fuller)
    while True:
        try:
            usable = await ask_zone(lookup, inquiry, on_first_query)
            break
        except Failure as failure:
            fuller = None
            lacks_addresses = failure.failed_zone is not None and failure.failed_zone.has_glueless
            if (
                lacks_addresses
                and not kinds.LIMIT_EXCEEDED.matches(failure.finding)
                and not (inquiry.avoid or inquiry.brief)
            ):
                fuller = await referrals.seek_sibling_glue(lookup, inquiry.delegation, failure.ring)
            if fuller is None:
                if failure.scope == zone and not kinds.NO_ROUTE.matches(failure.finding):
                    lookup.resolution.progress.dead_ends[zone] = failure.copy()
                raise
            inquiry = inquiry._replace(delegation=fuller)
    failure_caching.clear_zone(lookup, zone)
    referral = usable.reply.referral
    return await referrals.accept(lookup, usable, referral) if referral else usable
