"""The algorithm of RFC 1034 section 5.3.3.

`follow` goes along the aliases, and `fetch` gets each link: from memory, or by `_descend`ing from the closest known
zone. Where a zone's servers have no glue, the step comes back to `follow` for their addresses.
"""

import functools
from collections.abc import Collection

from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Answer, Caveat, Delegation, Route, Security, lifetime
from ..._protocol.codes import DS
from ..._protocol.names import Name, is_below, parent
from ..._protocol.replies import Kind
from .. import holds
from ..asking.attempts import Heard, Inquiry
from ..failure import Failure, over_limit
from ..state import Checking, Lookup
from . import second_look, validation
from .known import cached_answer, closest_delegation, expired_delegation, local_answer
from .minimiser import Minimiser
from .step import take_step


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
    if known and not (lookup.checking is Checking.ON and known.security is Security.UNCHECKED):
        return known
    if _replaces_validated(lookup, name, rdtype):
        lookup = Lookup(lookup.resolution, lookup.tracer, Checking.ON, lookup.needing, lookup.flight)

    holds.check_question(lookup, Trouble.QUESTION, name, rdtype)
    try:
        try:
            answer = await _obtain(lookup, name, rdtype, known)
        except Failure as failure:
            answer = await second_look.after(lookup, failure, functools.partial(_obtain, lookup, name, rdtype, None))
    except Failure as failure:
        holds.hold_question(lookup, failure, name, rdtype)
        raise
    holds.clear_question(lookup, name, rdtype)
    lookup.memory.answers.put(answer, rdtype)
    lookup.resolution.answers[name, rdtype] = answer
    return answer


def _replaces_validated(lookup: Lookup, name: Name, rdtype: int) -> bool:
    """Only validated data can renew validated data, whoever it is that asks."""
    if lookup.checking is Checking.ON or not (lookup.resolution.refresh or lookup.resolution.doubted_answers):
        return False
    live = lookup.memory.answers.get(name, rdtype)
    return live is not None and live.security is not Security.UNCHECKED


async def _obtain(lookup: Lookup, name: Name, rdtype: int, unchecked: Answer | None) -> Answer:
    if lookup.checking is not Checking.ON:
        return await _descend(lookup, name, rdtype)
    return await validation.first_valid(lookup, unchecked, functools.partial(_descend, lookup, name, rdtype), fetch)


async def _descend(lookup: Lookup, name: Name, rdtype: int, avoid: Collection[tuple[Name, Address]] = ()) -> Answer:
    """Follow referrals until a server answers. The answer is not yet validated."""
    resolution = lookup.resolution
    delegation = closest_delegation(lookup, name, rdtype)
    minimiser = Minimiser(lookup, name, rdtype)
    while True:
        zone, question = delegation.referral.zone, minimiser.question_for(delegation)
        avoided = [address for bogus, address in avoid if bogus == zone] or resolution.doubted_zones.get(zone, ())
        fetch_keys = validation.key_fetcher(lookup, delegation, question, fetch)
        try:
            result = await take_step(lookup, Inquiry(delegation, question, (name, rdtype), avoided), fetch_keys)
        except Failure as failure:
            if avoided:
                raise
            if expired := expired_delegation(lookup, delegation, name, rdtype, failure):
                result = expired
            else:
                delegation, result = await minimiser.look_past(delegation, failure)

        if isinstance(result, Delegation):
            minimiser.note_referral(delegation, result)
            delegation = resolution.delegations[result.zone] = result
            if result.since < resolution.started:  # it was only renewed, so those below it stand again
                delegation = closest_delegation(lookup, name, rdtype)
            continue
        answer = _answer_from(lookup, delegation, result)
        holds_cut = answer.type == DS and answer.kind is not Kind.NXDOMAIN
        lookup.memory.delegations.forget_cuts(answer.zone, parent(answer.name) if holds_cut else answer.name)
        if minimiser.is_final(answer):
            return answer


def _answer_from(lookup: Lookup, delegation: Delegation, heard: Heard) -> Answer:
    (name, rdtype), reply, ttl = heard.question, heard.reply, lifetime(heard.reply)
    return Answer(
        name,
        rdtype,
        reply.kind,
        reply.records,
        reply.authority,
        delegation.referral.zone,
        ttl,
        lookup.now() + ttl,
        delegation.findings,
        source=heard.address,
        caveat=_caveat(lookup, delegation, heard),
    )


def _caveat(lookup: Lookup, delegation: Delegation, heard: Heard) -> Caveat:
    policy = lookup.policy
    if policy.expects_signatures(delegation):
        return Caveat.SIGNED_ZONE
    if lookup.checking is Checking.DISABLED and delegation.route is Route.FORWARD:
        return Caveat.FOR_CD_ONLY
    is_signed = any(rrset.signatures for rrset in heard.reply.records + heard.reply.authority)
    anchor = policy.anchors.above(heard.question[0]) if policy.settings.dnssec else None
    return Caveat.SIGNED_ZONE if anchor and (is_signed or is_below(anchor, delegation.zone)) else Caveat.NONE
