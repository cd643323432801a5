"""What is known without asking anyone: local and blocked names, remembered answers, and the closest zone."""

from collections.abc import Sequence

from ..._memory.failures import Trouble
from ..._protocol.answers import Answer, Caveat, Delegation
from ..._protocol.codes import DNSKEY, DS, NS
from ..._protocol.names import ROOT, Name, ancestors, steps_down
from .. import holds
from ..failure import Failure, is_out_of_reach
from ..state import Checking, Lookup


def local_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    answer = lookup.policy.local.answer(name, rdtype)
    if answer and lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", answer.ttl, answer.records)
    return answer


def blocked_answer(lookup: Lookup, aliases: Sequence[Answer], name: Name, rdtype: int) -> Answer | None:
    """The servers of a zone are looked up even if they are listed, or one entry would take other domains down."""
    blocker = lookup.policy.blocker
    if blocker is None or lookup.needing or (denial := blocker.denial(aliases, name, rdtype, lookup.now())) is None:
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", denial.ttl)
    lookup.report(denial.findings[0])
    return denial


def cached_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    resolution = lookup.resolution
    if answer := resolution.answers.get((name, rdtype)):
        return answer
    answer = resolution.remembered(name, rdtype)
    if answer is None or (answer.caveat is Caveat.FOR_CD_ONLY and lookup.checking is not Checking.DISABLED):
        return None
    now, usable = lookup.now(), answer if lookup.needing else answer.for_clients()
    if (usable.refresh_at if resolution.refresh else usable.expires) <= now:
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "answer", usable.ttl_left(now), answer.records)
    if (lookup.needing or rdtype == DNSKEY) and answer.records and answer.refresh_at <= now:
        resolution.due[name, rdtype] = None
    lookup.inherit(answer.findings)
    resolution.answers[name, rdtype] = answer
    return answer


def closest_delegation(lookup: Lookup, name: Name, rdtype: int) -> Delegation:
    """Where the descent starts. Raises Failure where a referral on the way has just been rejected."""
    resolution = lookup.resolution
    for zone in ancestors(name):
        if _is_asked_above(zone, name, rdtype):
            continue
        if delegation := resolution.delegation(zone):
            if delegation.source and zone not in resolution.delegations:
                if lookup.tracer:
                    lookup.tracer.cache_hit(zone, NS, "delegation", int(delegation.expires - lookup.now()))
                lookup.inherit(delegation.findings)
                resolution.delegations[zone] = delegation
            return delegation
        holds.check_zone(lookup, Trouble.REFERRAL, zone)
    return lookup.policy.hints


def expired_delegation(
    lookup: Lookup, above: Delegation, name: Name, rdtype: int, failure: Failure
) -> Delegation | None:
    """The next one down, which may stand in as a stale answer does where the zone `above` cannot be reached."""
    if not (lookup.resolution.use_stale and is_out_of_reach(failure.finding)):
        return None
    for zone in steps_down(above.zone, name):
        known = lookup.memory.delegations.get(zone, stale=True)
        if known and known.descends_from(above) and not _is_asked_above(zone, name, rdtype):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "stale")
            lookup.inherit(known.findings)
            return known
    return None


def _is_asked_above(zone: Name, name: Name, rdtype: int) -> bool:
    """DS lives in the parent (RFC 4035 section 4.2), that of a forward or stub zone too (RFC 8375 section 4)."""
    return rdtype == DS and zone == name != ROOT
