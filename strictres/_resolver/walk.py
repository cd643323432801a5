"""The algorithm of RFC 1034 section 5.3.3.

`follow` goes along the aliases, and `fetch` gets each link: from the cache, or by `_descend`ing from the closest
known zone. Where a zone's servers have no glue, the step comes back to `follow` for their addresses.
"""

import functools
from collections.abc import Collection

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation, Security, lifetime
from .._protocol.names import Name, closest
from .._protocol.replies import Kind
from . import validation
from .known import cached_answer, closest_delegation, local_answer
from .minimiser import Minimiser
from .query import Heard
from .state import Failure, Lookup, over_limit
from .step import Step, take_step


async def follow(lookup: Lookup, name: Name, rdtype: int) -> list[Answer]:
    """The chain of aliases from the name, and the records or the denial at its end."""
    chain = [local_answer(lookup, name, rdtype) or await fetch(lookup, name, rdtype)]
    while chain[-1].kind is Kind.ALIAS:
        target = chain[-1].target
        if any(link.name == target for link in chain):
            raise over_limit("alias-loop", name, limits.ALIASES)
        if len(chain) > limits.ALIASES:
            raise over_limit("aliases", name, limits.ALIASES)
        if lookup.tracer:
            lookup.tracer.lookup(target, rdtype, "alias")
        chain.append(local_answer(lookup, target, rdtype) or await fetch(lookup, target, rdtype))
    return chain


async def fetch(lookup: Lookup, name: Name, rdtype: int) -> Answer:
    """One link of an answer, validated where the look-up asks for that.

    It knows no local names, since validation fetches keys with it, and a local record must not stand in for those.
    """
    known = cached_answer(lookup, name, rdtype)
    if known and not (lookup.validate and known.security is Security.UNCHECKED):
        return known

    shared = lookup.resolution.shared
    key = (name, rdtype, "validated" if lookup.validate else "unchecked")
    if held := shared.cache.failure(key):
        if lookup.tracer:
            lookup.tracer.cache_hit(name, rdtype, "failure")
        raise Failure(held)
    try:
        if lookup.validate:
            descend = functools.partial(_descend, lookup, name, rdtype)
            answer = await validation.first_valid(lookup, known, descend, fetch)
        else:
            answer, _ = await _descend(lookup, name, rdtype)
    except Failure as failure:
        if failure.lasting:
            # A private zone's servers come and go with a VPN, so they are always tried again soon.
            shared.cache.store_failure(key, failure.finding, may_double=not closest(name, shared.policy.routes))
        raise
    shared.cache.forget_failure(key)
    shared.cache.store_answer(answer, rdtype)
    lookup.resolution.answers[name, rdtype] = answer
    return answer


async def _descend(
    lookup: Lookup, name: Name, rdtype: int, avoid: Collection[tuple[Name, Address]] = ()
) -> tuple[Answer, Address]:
    """Follow referrals until a server answers. Returns that answer, not yet validated, and who gave it."""
    delegation = closest_delegation(lookup, name, rdtype)
    minimiser = Minimiser(lookup, name, rdtype)
    while True:
        question = minimiser.question_for(delegation)
        avoided = [address for zone, address in avoid if zone == delegation.zone] if avoid else ()
        fetch_keys = validation.key_fetcher(lookup, delegation, question, fetch) if lookup.validate else None
        try:
            result = await take_step(lookup, Step(delegation, question, (name, rdtype), avoided, fetch_keys))
        except Failure as failure:
            if avoid:
                raise
            delegation, result = await minimiser.look_past(delegation, failure)

        if isinstance(result, Delegation):
            minimiser.note_referral(delegation, result)
            delegation = lookup.resolution.delegations[result.zone] = result
        elif minimiser.is_final(answer := _answer_from(lookup, delegation, result), result.address):
            return answer, result.address


def _answer_from(lookup: Lookup, delegation: Delegation, heard: Heard) -> Answer:
    kind, records, authority, _ = heard.reply
    ttl = lifetime(heard.reply)
    expires = lookup.resolution.shared.clock.now() + ttl
    return Answer(*heard.question, kind, records, authority, delegation.zone, ttl, expires, delegation.findings)
