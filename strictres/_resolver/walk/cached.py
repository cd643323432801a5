"""The walk's use of the cache: local names, answers and delegations that need no query, and storing new answers."""

import math
from collections.abc import Sequence

from ..._cache.entries import Answer, Caveat, Delegation
from ..._cache.failures import FailureScope
from ..._dnssec.signatures import seconds_until, signatures_of
from ..._protocol import limits
from ..._protocol.codes import DNSKEY, DS, NS, RRSIG, SOA
from ..._protocol.names import ROOT, Name, ancestors
from ..._protocol.replies import ReplyKind
from .. import failure_caching
from ..short_cuts import dname
from ..state import Checking, Lookup

# Key rollovers are timed by these TTLs (RFC 7583 section 3), and bare signatures expire unseen.
_NEVER_EXTENDED = (DS, DNSKEY, RRSIG)


def local_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    is_remote = lookup.resolution.is_remote and not lookup.waiting_zones
    answer = (lookup.policy.local_for_others if is_remote else lookup.policy.local).answer(name, rdtype)
    if answer and lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", answer.ttl, answer.records)
    return answer


def blocked_answer(lookup: Lookup, aliases: Sequence[Answer], name: Name, rdtype: int) -> Answer | None:
    """The servers of a zone are looked up even if they are listed, or one entry would take other domains down."""
    blocker = lookup.policy.blocker
    if (
        blocker is None
        or lookup.waiting_zones
        or (denial := blocker.denial(aliases, name, rdtype, lookup.now())) is None
    ):
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", denial.ttl)
    lookup.report(denial.findings[0])
    return denial


def cached_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    resolution = lookup.resolution
    if answer := resolution.view.answers.get((name, rdtype)):
        return answer
    if lookup.waiting_zones:
        answer = resolution.view.remembered_to_build_on(name, rdtype)
    else:
        answer = resolution.view.remembered(name, rdtype) or lookup.cache.answers.last_resort(name, rdtype)
    if answer is None or (answer.caveat is Caveat.FOR_CD_ONLY and lookup.checking is not Checking.DISABLED):
        return None
    now, usable = lookup.now(), answer if lookup.waiting_zones else answer.for_clients()
    if (usable.refresh_at if resolution.refresh else usable.expires) <= now:
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "answer", usable.ttl_left(now), answer.records)
    if (lookup.waiting_zones or rdtype == DNSKEY) and answer.records and answer.refresh_at <= now:
        resolution.view.due[name, rdtype] = None
    lookup.inherit(answer.findings)
    resolution.view.answers[name, rdtype] = answer
    return answer


def store(lookup: Lookup, answer: Answer, rdtype: int) -> Answer:
    """Offer the gate an answer that has had all the validation that it will get, and return it as clients see it."""
    if answer.is_last_resort:
        answer = _as_brief_as_the_failure(lookup, answer)
    elif answer.ttl < lookup.policy.min_ttl:
        answer = _with_min_ttl(lookup, answer)
    if rdtype == DS and answer.kind is ReplyKind.NXDOMAIN and answer.name in lookup.policy.routes:
        answer = answer._replace(outdated=True)  # the public tree lacks the zone, which ends no stale answer in it
    if lookup.gate.admit_answer(answer, rdtype) and answer.records:
        dname.keep(lookup, answer)
    lookup.view.answers[answer.name, rdtype] = answer
    return answer


def closest_delegation(lookup: Lookup, name: Name, rdtype: int) -> Delegation:
    """Where the descent starts. Raises Failure where a referral on the way has just been rejected."""
    resolution = lookup.resolution
    for zone in ancestors(name):
        if is_asked_above(zone, name, rdtype):
            continue
        if delegation := resolution.view.delegation(zone):
            if delegation.source and zone not in resolution.view.delegations:
                if lookup.tracer:
                    lookup.tracer.cache_hit(zone, NS, "delegation", int(delegation.expires - lookup.now()))
                lookup.inherit(delegation.findings)
                resolution.view.delegations[zone] = delegation
            return delegation
        failure_caching.check_zone(lookup, FailureScope.REFERRAL, zone)
    return lookup.policy.hints


def is_asked_above(zone: Name, name: Name, rdtype: int) -> bool:
    """DS lives in the parent (RFC 4035 section 4.2), that of a forward or stub zone too (RFC 8375 section 4)."""
    return rdtype == DS and zone == name != ROOT


def _as_brief_as_the_failure(lookup: Lookup, answer: Answer) -> Answer:
    """The client must not keep a last resort for longer than we would keep the failure that it stands in for."""
    now = lookup.now()
    ends = min(answer.expires, now + limits.FIRST_FAILURE_TTL, lookup.resolution.failure_expires)
    ttl = min(answer.ttl, max(0, math.floor(ends - now)))
    return answer._replace(ttl=ttl, expires=now + ttl)


def _with_min_ttl(lookup: Lookup, answer: Answer) -> Answer:
    """Keep an answer for longer than its owner asked, where that is safe.

    Delegations are left alone, so that a revoked domain dies on time.
    """
    if answer.may_prove_bogus or answer.type in _NEVER_EXTENDED:
        return answer
    ttl = lookup.policy.min_ttl
    if not answer.records:
        if not any(rrset.type == SOA for rrset in answer.authority):
            return answer  # RFC 2308 section 5
        ttl = min(ttl, limits.NEGATIVE_TTL)
    learned_at = int(lookup.resolution.state.clock.wall() - (lookup.now() - answer.learned)) + 1
    for rrset in answer.records + answer.authority:
        for signature in signatures_of(rrset):  # RFC 4035 section 5.3.3
            ttl = min(ttl, seconds_until(signature.expiration, learned_at))
    return answer._replace(ttl=ttl, expires=answer.learned + ttl) if ttl > answer.ttl else answer
