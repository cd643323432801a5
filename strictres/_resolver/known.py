"""What is known without asking anyone: local names, cached answers, and the closest zone."""

from .._cache.cache import referral_key
from .._protocol.answers import Answer, Delegation
from .._protocol.codes import DS, NS
from .._protocol.names import ROOT, Name, ancestors
from .state import Failure, Lookup


def local_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    answer = lookup.resolution.shared.policy.local.answer(name, rdtype)
    if answer and lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", answer.ttl, answer.records)
    return answer


def cached_answer(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    resolution = lookup.resolution
    shared = resolution.shared
    if answer := resolution.answers.get((name, rdtype)):
        return answer
    answer = shared.cache.answer(name, rdtype)
    if answer is None or (resolution.refresh and answer.refresh_at <= shared.clock.now()):
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "answer", answer.ttl_left(shared.clock.now()), answer.records)
    lookup.inherit(answer.findings)
    resolution.answers[name, rdtype] = answer
    return answer


def closest_delegation(lookup: Lookup, name: Name, rdtype: int) -> Delegation:
    """Where the descent starts. Raises Failure where a referral on the way has just been rejected."""
    resolution = lookup.resolution
    shared = resolution.shared
    for zone in ancestors(name):
        if route := shared.policy.routes.get(zone):
            return route
        if zone == ROOT or (rdtype == DS and zone == name):  # DS lives in the parent (RFC 4035 section 4.2)
            continue
        if delegation := resolution.delegations.get(zone):
            return delegation
        if delegation := shared.cache.delegation(zone):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "delegation", int(delegation.expires - shared.clock.now()))
            lookup.inherit(delegation.findings)
            resolution.delegations[zone] = delegation
            return delegation
        if held := shared.cache.failure(referral_key(zone)):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "failure")
            raise Failure(held, scope=zone)
    return shared.root
