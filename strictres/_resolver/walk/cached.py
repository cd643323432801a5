"""The walk's use of the cache: the answers and delegations that need no query, and storing new answers."""

import math
from typing import Final

from ..._cache.entries import Answer, Caveat, Delegation, Security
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
_NEVER_EXTENDED: Final = (DS, DNSKEY, RRSIG)


def answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Step 1 of the walk. What it returns may still need validation."""
    view = lookup.view
    if own := view.answers.get((name, rdtype)):
        return own
    if lookup.waiting_zones:
        # A server's address leads to other answers, so it must not be a last resort, or from a zone's former servers.
        known = usable = view.remembered_to_build_on(name, rdtype)
    else:
        known = view.remembered(name, rdtype) or lookup.cache.answers.last_resort(name, rdtype)
        usable = known and known.for_clients()
    if not (known and usable) or (known.caveat is Caveat.FOR_CD_ONLY and lookup.checking is not Checking.CLIENT_SET_CD):
        return None
    now = lookup.now()
    if (usable.refresh_at if lookup.resolution.refresh else usable.expires) <= now:
        return None
    lookup.use(usable, "answer")
    if lookup.waiting_zones or rdtype == DNSKEY:
        view.renew_if_due(known, now)
    view.answers[name, rdtype] = known
    return known


def validating_if_it_renews(lookup: Lookup, name: Name, rdtype: int) -> Lookup:
    """Only validated data can renew validated data. So a look-up that is about to do that validates, whoever asks."""
    if lookup.checking is Checking.ON or not (lookup.resolution.refresh or lookup.view.expired_answers):
        return lookup
    live = lookup.cache.answers.get(name, rdtype)
    if live is None or live.security is Security.UNCHECKED:
        return lookup
    return Lookup(lookup.resolution, lookup.tracer, Checking.ON, lookup.waiting_zones, lookup.step, lookup.count)


def store(lookup: Lookup, new: Answer, rdtype: int) -> Answer:
    """Offer the gate an answer that has had all the validation that it will get. Returns it with its final TTL."""
    failure_caching.clear_question(lookup, new.name, rdtype)
    if new.is_last_resort:
        new = _as_brief_as_the_failure(lookup, new)
    elif new.ttl < lookup.policy.min_ttl:
        new = _with_min_ttl(lookup, new)
    if rdtype == DS and new.kind is ReplyKind.NXDOMAIN and new.name in lookup.policy.routes:
        new = new._replace(outdated=True)  # the public tree lacks the private zone, which ends no stale answer in it
    if lookup.gate.admit_answer(new, rdtype) and new.records:
        dname.keep(lookup, new)
    lookup.view.answers[new.name, rdtype] = new
    return new


def closest_delegation(lookup: Lookup, name: Name, rdtype: int) -> Delegation:
    """Step 2 of the walk: the lowest zone above the name whose servers are known. At worst that is the root.

    It raises Failure where a referral on the way has just been rejected, since the parent would only send it again.
    """
    view = lookup.view
    for zone in ancestors(name):
        if is_ds_of(zone, name, rdtype):
            continue
        if delegation := view.delegation(zone):
            if delegation.source and zone not in view.delegations:  # it is from a referral to an earlier question
                lookup.trace_cache_use(zone, NS, "delegation", int(delegation.expires - lookup.now()))
                lookup.inherit(delegation.findings)
                view.delegations[zone] = delegation
            return delegation
        if rejection := failure_caching.of_zone(lookup, FailureScope.REFERRAL, zone):
            raise rejection.copy()
    return lookup.policy.hints


def go_down_to(lookup: Lookup, child: Delegation, name: Name, rdtype: int) -> Delegation:
    """Step 2 again, after a referral. Mostly the zone that it refers to is the next one to ask.

    But if it has only renewed a delegation that had expired, the cached ones below that are good again too.
    """
    lookup.view.delegations[child.referral.zone] = child
    return closest_delegation(lookup, name, rdtype) if child.since < lookup.resolution.started else child


def is_ds_of(zone: Name, name: Name, rdtype: int) -> bool:
    """DS lives in the parent (RFC 4035 section 4.2), that of a forward or stub zone too (RFC 8375 section 4)."""
    return rdtype == DS and zone == name != ROOT


def _as_brief_as_the_failure(lookup: Lookup, last_resort: Answer) -> Answer:
    """The client must not keep a last resort for longer than we would keep the failure that it stands in for."""
    now = lookup.now()
    ends = min(last_resort.expires, now + limits.FIRST_FAILURE_TTL, lookup.resolution.failure_expires)
    ttl = min(last_resort.ttl, max(0, math.floor(ends - now)))
    return last_resort._replace(ttl=ttl, expires=now + ttl)


def _with_min_ttl(lookup: Lookup, new: Answer) -> Answer:
    """Keep an answer for longer than its owner asked, where `min-ttl` says so and that is safe.

    Delegations are left alone, so that a revoked domain dies on time.
    """
    if new.may_prove_bogus or new.type in _NEVER_EXTENDED:
        return new
    ttl = lookup.policy.min_ttl
    if not new.records:
        if not any(rrset.type == SOA for rrset in new.authority):
            return new  # a denial without an SOA is not cached at all (RFC 2308 section 5)
        ttl = min(ttl, limits.NEGATIVE_TTL)
    # Nothing is kept beyond the end of its signatures (RFC 4035 section 5.3.3).
    learned_at = int(lookup.state.clock.wall() - (lookup.now() - new.learned)) + 1
    for rrset in new.records + new.authority:
        for signature in signatures_of(rrset):
            ttl = min(ttl, seconds_until(signature.expiration, learned_at))
    return new._replace(ttl=ttl, expires=new.learned + ttl) if ttl > new.ttl else new
