"""When a zone fails with what is cached of it, find out whether a new resolver would fail too.

The zone may have moved, its servers may have new addresses, or a wrong DS may have been mended. So the question is put
once more, as if that zone's delegation, addresses and keys had expired. The cache changes only if there is news.

Where all of that is new, the referral itself may have been wrong, so another of the parent's servers is asked for it.
"""

from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple

import trio

from ..._cache.answers import VALIDATED_DS
from ..._cache.entries import Answer, Delegation
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.codes import AAAA, DNSKEY, DS, NS, A
from ..._protocol.names import ROOT, Name, ancestors, parent
from .. import failure_caching, waits
from ..outcome import FailedZone, Failure
from ..state import Lookup
from . import referrals

_LEAST_AGE = limits.FIRST_FAILURE_TTL  # what is younger is as good as new
_IN_VAIN = "recheck in vain"


class _Recheck(NamedTuple):
    zone: Name
    failed: Collection[Address]
    questions: list[tuple[Name, int]]  # whose cached answers the zone depends on


async def after(lookup: Lookup, failure: Failure, again: Callable[[], Awaitable[Answer]]) -> Answer:
    """What `again` gives once the zone has been learned anew. Raises the failure where that is no better."""
    progress, zones = lookup.resolution.progress, _failed_zones(lookup, failure)
    rechecks = [recheck for zone in zones if (recheck := _recheck_of(lookup, zone, failure))]
    for recheck in rechecks:
        if lookup.tracer:
            lookup.tracer.cache_hit(recheck.zone, NS, "doubted")
        if recheck.zone == ROOT:
            lookup.gate.forget_root()  # its parent is the hints
        lookup.view.take_for_expired(*recheck)
        progress.dead_ends.clear()
    answer = None
    try:
        with trio.move_on_after(max(waits.LEAST_FOR_RECHECK, waits.STUB_PATIENCE - lookup.time_spent())):
            if rechecks or (zones and await _has_another_referral(lookup, zones[0], failure)):
                answer = await again()
    except Failure as second:
        if second.scope is FailureScope.REFERRAL or kinds.DNSSEC_BOGUS.matches(second.finding):
            raise  # it got further, and so says more
    finally:
        for recheck in rechecks:
            lookup.view.trust_again(recheck.zone, recheck.questions)
            if answer is None:
                progress.first_time(_IN_VAIN, recheck.zone)
    if answer is None:
        raise failure.copy()
    return answer


async def _has_another_referral(lookup: Lookup, failed_zone: FailedZone, failure: Failure) -> bool:
    resolution, zone = lookup.resolution, failed_zone.zone
    delegation = resolution.view.delegation(zone)
    if delegation is None or not delegation.source or failure.cycle or failure.scope is FailureScope.LOOKUP:
        return False
    if resolution.budget.queries >= limits.QUERIES_WITH_ALL_TRIES or not resolution.progress.first_time(
        "another referral", zone
    ):
        return False
    if not failure_caching.may_recheck(lookup, zone, failure.finding):
        return False
    # Servers that do not even exist speak against the referral more than servers that fail do.
    tries = limits.PARENTS_ASKED if failed_zone.has_glueless and not failed_zone.addresses else 1
    return await referrals.seek_another(lookup, delegation, tries)


def _failed_zones(lookup: Lookup, failure: Failure) -> list[FailedZone]:
    """A bogus reply may come from a false server, to which a forged referral led from however high up."""
    if failure.failed_zone is None or kinds.LIMIT_EXCEEDED.matches(failure.finding):
        return []
    if not kinds.DNSSEC_BOGUS.matches(failure.finding):
        return [failure.failed_zone]
    above = filter(None, map(lookup.view.delegation, ancestors(parent(failure.failed_zone.zone))))
    return [
        failure.failed_zone,
        *(FailedZone(known.zone, known.learned) for known in above if not _is_hinted(lookup, known)),
    ]


def _is_hinted(lookup: Lookup, delegation: Delegation) -> bool:
    servers = delegation.referral.servers
    return delegation.zone == ROOT and all(lookup.policy.hinted.issuperset(server.glue) for server in servers)


def _recheck_of(lookup: Lookup, failed_zone: FailedZone, failure: Failure) -> _Recheck | None:
    """None where nothing is old enough to be rechecked, or where it has just been."""
    resolution, zone = lookup.resolution, failed_zone.zone
    with_keys = kinds.DNSSEC_BOGUS.matches(failure.finding) and failed_zone is failure.failed_zone
    questions = _what_it_rests_on(lookup, zone, with_keys=with_keys)
    answers = filter(None, (lookup.cache.answers.get(*question) for question in questions))
    is_old = min([failed_zone.learned, *(answer.learned for answer in answers)]) <= resolution.started - _LEAST_AGE
    was_in_vain = resolution.progress.is_done(_IN_VAIN, zone)
    if is_old and not was_in_vain and failure_caching.may_recheck(lookup, zone, failure.finding):
        return _Recheck(zone, failed_zone.addresses, questions)
    return None


def _what_it_rests_on(lookup: Lookup, zone: Name, *, with_keys: bool) -> list[tuple[Name, int]]:
    delegation = lookup.view.delegation(zone)
    servers = delegation.referral.servers[: limits.SERVERS] if delegation else ()
    addresses = [(server.name, rdtype) for server in servers if server.name for rdtype in (A, AAAA)]
    return addresses + [(zone, rdtype) for rdtype in (VALIDATED_DS, DS, DNSKEY) if with_keys]
