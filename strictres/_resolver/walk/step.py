"""One step of the walk: put one question to one zone, and get its answer or the delegation that it refers to.

`asking/` finds a server that replies, and `referrals.py` decides whether a referral may be followed. This module joins
the two, and spares the queries where the zone is known to be down, or where another question has just sent them.
"""

from ..._cache.entries import Delegation
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._protocol.codes import NS
from .. import failure_caching
from ..asking.attempts import UsableReply, ZoneQuestion
from ..asking.zone import ask_zone
from ..outcome import Failure, Ignoring
from ..state import Lookup, Once
from . import referrals
from .merging import Step


async def take_step(lookup: Lookup, zone_question: ZoneQuestion) -> UsableReply | Delegation:
    zone = zone_question.delegation.referral.zone
    if zone_question.is_thorough and (known := failure_caching.of_zone(lookup, FailureScope.ZONE, zone)):
        return await _in_spite_of(known, lookup, zone_question)
    if lookup.waiting_zones and (dead_end := lookup.resolution.dead_ends.get(zone)):
        lookup.trace_cache_use(zone, NS, "failure")
        raise dead_end.copy()

    step = Step(lookup, zone_question)
    if step.has_leader and (shared := await step.join()):
        return shared
    inner = step.begin()
    ending: UsableReply | Delegation | Failure | None = None
    try:
        usable = await _ask(inner, zone_question)
        referral = usable.reply.referral
        ending = result = await referrals.accept_or_reject(inner, usable, referral) if referral else usable
        return result
    except Failure as failure:
        failure_caching.cache_zone(lookup, failure)
        ending = failure.copy()
        raise
    finally:
        step.end(ending)


async def _in_spite_of(known: Failure, lookup: Lookup, zone_question: ZoneQuestion) -> UsableReply | Delegation:
    """The zone's servers were silent just now, but perhaps only for certain questions. So a few others get a try."""
    if failure_caching.may_try_another_question(lookup, zone_question.delegation.zone):
        with Ignoring(Failure):
            return await take_step(lookup, zone_question._replace(zone_just_failed=True))
    raise known.copy()


async def _ask(lookup: Lookup, zone_question: ZoneQuestion) -> UsableReply:
    """Ask the zone. If its servers lack addresses, sibling glue that the parent left out may still give them one."""
    zone = zone_question.delegation.referral.zone
    if cycle := lookup.cycle_through(zone):
        if lookup.tracer and lookup.resolution.is_first_time(Once.TRACE_CYCLE, zone):
            lookup.tracer.cycle(cycle)
        fuller = await referrals.seek_sibling_glue(lookup, zone_question.delegation, cycle)
        zone_question = zone_question._replace(delegation=fuller or zone_question.delegation)
    while True:
        try:
            usable = await ask_zone(lookup, zone_question)
        except Failure as failure:
            zone_question = await _with_more_glue(lookup, zone_question, failure.copy())
        else:
            failure_caching.clear_zone(lookup, zone)
            return usable


async def _with_more_glue(lookup: Lookup, zone_question: ZoneQuestion, failure: Failure) -> ZoneQuestion:
    """The same question under a referral that has more sibling glue. Raises the failure where there is none."""
    delegation = zone_question.delegation
    lacks_addresses = failure.failed_zone.has_glueless and not kinds.LIMIT_EXCEEDED.matches(failure.finding)
    may_help = lacks_addresses and zone_question.is_thorough
    if may_help and (fuller := await referrals.seek_sibling_glue(lookup, delegation, failure.cycle)):
        return zone_question._replace(delegation=fuller)
    if failure.dead_zone == delegation.zone and not kinds.NO_ROUTE.matches(failure.finding):
        lookup.resolution.dead_ends[delegation.zone] = failure
    raise failure.copy()
