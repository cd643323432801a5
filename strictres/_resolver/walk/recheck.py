"""When a zone fails with what is cached of it, find out whether a new resolver would fail too.

The zone may have moved, its servers may have new addresses, or a wrong DS may have been mended. So the question is put
once more, as if that zone's delegation, addresses and keys had expired. Other questions go on using them meanwhile.

Where all of that has only just been learned, the referral itself may have been wrong. Then another of the parent's
servers is asked for it.

A zone gets one recheck for each time that its failure is cached, so that its parent is not flooded (RFC 9520 section
3.3). There is none after a rejected referral, a limit or a lost link, where the zone's servers are not what failed.
"""

from typing import Final

import trio

from ..._cache.answers import VALIDATED_DS
from ..._cache.entries import Answer, Delegation
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._protocol import limits
from ..._protocol.codes import AAAA, DNSKEY, DS, NS, A
from ..._protocol.names import ROOT, Name, ancestors, parent
from .. import failure_caching, waits
from ..asking.attempts import ZoneQuestion
from ..asking.zone import ask_zone
from ..cache_view import Question
from ..outcome import NO_FAILED_ZONE, FailedZone, Failure
from ..state import Lookup, Once
from .entries import delegation_in
from .referrals import is_complete_referral_or_name_exists

_LEAST_AGE: Final = limits.FIRST_FAILURE_TTL  # seconds; what is younger is as good as new


async def recheck(lookup: Lookup, name: Name, rdtype: int, failure: Failure) -> Answer | None:
    """The answer once the zone has been learned anew, or None if that is no better.

    If the second try gets further and then fails, as at missing glue, that failure says more, and is raised.
    """
    if failure.failed_zone is NO_FAILED_ZONE or kinds.LIMIT_EXCEEDED.matches(failure.finding):
        return None
    doubted = _put_in_doubt(lookup, failure)
    answer = None
    try:
        with trio.move_on_after(max(waits.LEAST_FOR_RECHECK, waits.STUB_PATIENCE - lookup.time_spent())):
            if doubted or await _has_another_referral(lookup, failure):
                answer = await lookup.state.walk.descend_until_valid(lookup, name, rdtype, None)
    except Failure as second:
        if second.scope is FailureScope.REFERRAL or kinds.DNSSEC_BOGUS.matches(second.finding):
            raise
    finally:
        for zone, questions in doubted.items():
            lookup.view.trust_again(zone, questions)
            if answer is None:
                lookup.resolution.done.add((Once.RECHECK_IN_VAIN, zone))
    return answer


def _put_in_doubt(lookup: Lookup, failure: Failure) -> dict[Name, list[Question]]:
    """Have this question take for expired what may be out of date. Returns those zones, each with its answers."""
    failed = failure.failed_zone
    suspects = {failed.zone: (failed, _addresses_of_servers(lookup, failed.zone))}
    if kinds.DNSSEC_BOGUS.matches(failure.finding):
        # The keys may be old. Or the reply is from a false server, to which a forged referral led from however high up.
        suspects[failed.zone][1].extend([(failed.zone, rdtype) for rdtype in (VALIDATED_DS, DS, DNSKEY)])
        for above in filter(None, map(lookup.view.delegation, ancestors(parent(failed.zone)))):
            if not _is_hinted(lookup, above):
                suspect = FailedZone(above.zone, above.learned), _addresses_of_servers(lookup, above.zone)
                suspects.setdefault(above.zone, suspect)

    doubted = [suspect for suspect in suspects.values() if _is_due(lookup, *suspect, failure)]
    for (zone, _, addresses, _), questions in doubted:
        lookup.trace_cache_use(zone, NS, "doubted")
        if zone == ROOT:
            lookup.gate.forget_root()  # its parent is the hints
        lookup.view.take_for_expired(zone, addresses, questions)
        lookup.resolution.dead_ends.clear()
    return {suspect.zone: questions for suspect, questions in doubted}


def _is_due(lookup: Lookup, suspect: FailedZone, questions: list[Question], failure: Failure) -> bool:
    """A zone is not rechecked if all that is known of it is new, or if it has just been."""
    resolution = lookup.resolution
    answers = filter(None, [lookup.cache.answers.get(*question) for question in questions])
    is_old = min([suspect.learned, *[answer.learned for answer in answers]]) <= resolution.started - _LEAST_AGE
    was_in_vain = (Once.RECHECK_IN_VAIN, suspect.zone) in resolution.done
    return is_old and not was_in_vain and failure_caching.may_recheck(lookup, suspect.zone, failure.finding)


def _addresses_of_servers(lookup: Lookup, zone: Name) -> list[Question]:
    delegation = lookup.view.delegation(zone)
    servers = delegation.referral.servers[: limits.SERVERS] if delegation else ()
    return [(server.name, rdtype) for server in servers if server.name for rdtype in (A, AAAA)]


def _is_hinted(lookup: Lookup, delegation: Delegation) -> bool:
    """Whether it is the root, with no address but those of the hints, which no forger can have changed."""
    servers = delegation.referral.servers
    return delegation.zone == ROOT and all(lookup.policy.hinted.issuperset(server.glue) for server in servers)


async def _has_another_referral(lookup: Lookup, failure: Failure) -> bool:
    """Whether the parent, asked again, says something else of the zone. That then takes the place of the referral."""
    resolution, failed = lookup.resolution, failure.failed_zone
    delegation = lookup.view.delegation(failed.zone)
    says_nothing_of_the_referral = failure.cycle or failure.scope is FailureScope.LOOKUP
    if delegation is None or not delegation.source or says_nothing_of_the_referral:
        return False
    has_queries = resolution.budget.queries < limits.QUERIES_WITH_ALL_TRIES
    is_first = has_queries and resolution.is_first_time(Once.SEEK_ANOTHER_REFERRAL, failed.zone)
    if not (is_first and failure_caching.may_recheck(lookup, failed.zone, failure.finding)):
        return False

    # The child has used up most of the client's time, so the parent is asked as briefly as a zone that has just failed.
    question = (failed.zone, A)
    of_any = ZoneQuestion(lookup.view.parent_of(delegation), question, question, zone_just_failed=True)
    tries = [of_any._replace(avoid=(delegation.source,))]
    if failed.has_glueless and not failed.addresses:
        # Servers that do not even exist speak against the referral more than servers that fail do.
        tries += [of_any] * (limits.PARENTS_ASKED - 1)
    with trio.move_on_after(waits.PAST_A_BROKEN_ZONE):
        for zone_question in tries:
            if await _is_contradicted(lookup, delegation, zone_question):
                return True
    return False


async def _is_contradicted(lookup: Lookup, failed: Delegation, zone_question: ZoneQuestion) -> bool:
    try:
        usable = await ask_zone(lookup, zone_question)
    except Failure:
        return False
    referral = usable.reply.referral
    if not is_complete_referral_or_name_exists(usable) or (
        referral and set(referral.servers) == set(failed.referral.servers)
    ):
        return False
    lookup.resolution.dead_ends.clear()
    lookup.view.false_referrals.add(failed.referral._replace(ttl=0))
    lookup.view.delegations.pop(failed.zone, None)
    lookup.gate.end_delegation(failed.zone, usable.delegation, usable.asked, usable.received)
    if referral:
        delegation_in(lookup, usable, referral)
    return True
