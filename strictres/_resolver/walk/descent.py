"""The algorithm of RFC 1034 section 5.3.3.

`follow` goes along the aliases, and `fetch` gets each link: from memory, or by `_descend`ing from the closest known
zone. Where a zone's servers have no glue, the step comes back to `follow` for their addresses.
"""

import functools
from collections.abc import Collection

from ..._dnssec.signatures import signatures_of
from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Answer, Caveat, Delegation, Route, Security, lifetime
from ..._protocol.codes import DS
from ..._protocol.names import Name, is_below, is_within, parent
from ..._protocol.replies import Kind, Reply
from .. import holds
from ..asking.attempts import Heard
from ..failure import Failure, over_limit
from ..state import Checking, Lookup, Offer
from . import denials, least_ttl, reuse, second_look, validation
from .chain import key_fetcher
from .known import blocked_answer, cached_answer, closest_delegation, expired_delegation, local_answer
from .minimiser import Minimiser
from .step import take_step


async def follow(lookup: Lookup, name: Name, rdtype: int) -> list[Answer]:
    """The chain of aliases from the name, and the records or the denial at its end."""
    chain: list[Answer] = []
    target = name
    while True:
        link = local_answer(lookup, target, rdtype)
        if link is None and lookup.policy.blocker and (denial := blocked_answer(lookup, chain, target, rdtype)):
            return [denial]
        chain.append(link or await fetch(lookup, target, rdtype))
        if chain[-1].kind is not Kind.ALIAS:
            return chain
        target = chain[-1].target
        if any(earlier.name == target for earlier in chain):
            raise over_limit("alias-loop", name, limits.ALIASES)
        if len(chain) > limits.ALIASES:
            raise over_limit("aliases", name, limits.ALIASES)
        if lookup.tracer:
            lookup.tracer.lookup(target, rdtype, "alias")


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
            answer = await (_obtain(lookup, name, rdtype, known) if known else _obtain_new(lookup, name, rdtype))
        except Failure as failure:
            answer = await second_look.after(lookup, failure, functools.partial(_obtain, lookup, name, rdtype, None))
    except Failure as failure:
        holds.hold_question(lookup, failure, name, rdtype)
        raise
    holds.clear_question(lookup, name, rdtype)
    if answer.ttl < lookup.policy.min_ttl:
        answer = least_ttl.extended(lookup, answer)
    if rdtype == DS and answer.kind is Kind.NXDOMAIN and name in lookup.policy.routes:
        answer = answer._replace(outdated=True)  # the public tree lacks the zone, which ends no stale answer in it
    lookup.memory.answers.put(answer, rdtype)
    if answer.records:
        reuse.keep_dname(lookup, answer)
    lookup.resolution.answers[name, rdtype] = answer
    return answer


async def _obtain_new(lookup: Lookup, name: Name, rdtype: int) -> Answer:
    """An earlier link's reply may have told this one too, or a remembered DNAME may apply."""
    offer = lookup.resolution.offered.pop((name, rdtype), None)
    if offer is None:
        return await _obtain(lookup, name, rdtype, reuse.from_dname(lookup, name, rdtype))
    if not offer.is_sure:  # it is only for servers that know a target as part of a chain, and not by itself
        try:
            answer = await _obtain(lookup, name, rdtype, None)
            if answer.records or answer.zone != offer.answer.zone:
                return answer
        except Failure:
            if not reuse.speaks_for(lookup, offer.answer.zone, name):
                raise
    return await _obtain(lookup, name, rdtype, reuse.told(lookup, offer.answer, "same-reply"))


def _replaces_validated(lookup: Lookup, name: Name, rdtype: int) -> bool:
    """Only validated data can renew validated data, whoever it is that asks."""
    if lookup.checking is Checking.ON or not (lookup.resolution.refresh or lookup.resolution.doubted_answers):
        return False
    live = lookup.memory.answers.get(name, rdtype)
    return live is not None and live.security is not Security.UNCHECKED


async def _obtain(lookup: Lookup, name: Name, rdtype: int, in_hand: Answer | None) -> Answer:
    if in_hand and (lookup.checking is not Checking.ON or in_hand.security is not Security.UNCHECKED):
        return in_hand
    if lookup.checking is not Checking.ON:
        return await _descend(lookup, name, rdtype, "", ())
    uses_ranges = lookup.policy.settings.aggressive_nsec and not lookup.policy.classic
    cover = None
    if uses_ranges and not (in_hand or lookup.resolution.refresh):
        cover = denials.cover_of(lookup, name)
        if derived := denials.derive(lookup, name, rdtype, cover):
            return reuse.told(lookup, derived, "range")
    descend = functools.partial(_descend, lookup, name, rdtype, cover.range.denial.source if cover else "")
    answer = await validation.first_valid(lookup, in_hand, descend, fetch)
    if uses_ranges:
        denials.note(lookup, answer, cover)
    return answer


async def _descend(
    lookup: Lookup, name: Name, rdtype: int, asked_last: Address, avoid: Collection[tuple[Name, Address]]
) -> Answer:
    """Follow referrals until a server answers. The answer is not yet validated."""
    resolution = lookup.resolution
    delegation = closest_delegation(lookup, name, rdtype)
    minimiser = Minimiser(lookup, name, rdtype)
    while True:
        zone, inquiry = delegation.referral.zone, minimiser.inquiry_for(delegation)
        if avoid or asked_last or resolution.doubted_zones:
            avoided = [address for bogus, address in avoid if bogus == zone] or resolution.doubted_zones.get(zone, ())
            inquiry = inquiry._replace(avoid=avoided, asked_last=asked_last)
        try:
            result = await take_step(lookup, inquiry, key_fetcher(lookup, inquiry, fetch))
        except Failure as failure:
            if inquiry.avoid:
                raise
            if expired := expired_delegation(lookup, delegation, name, rdtype, failure):
                result = expired
            else:
                delegation, result = await minimiser.look_past(delegation, failure)

        if isinstance(result, Delegation):
            minimiser.note_referral(delegation, result)
            delegation = resolution.delegations[result.referral.zone] = result
            if result.since < resolution.started:  # it was only renewed, so those below it stand again
                delegation = closest_delegation(lookup, name, rdtype)
            continue
        answer = _answer_from(lookup, delegation, result, result.question[0], result.reply)
        holds_cut = answer.type == DS and answer.kind is not Kind.NXDOMAIN
        lookup.memory.delegations.forget_cuts(answer.zone, parent(answer.name) if holds_cut else answer.name)
        if final := minimiser.final(answer):
            if result.reply.rest and final is answer:
                _offer_rest(lookup, delegation, result)
            return final


def _offer_rest(lookup: Lookup, delegation: Delegation, heard: Heard) -> None:
    if lookup.policy.classic or not heard.is_first_hand(delegation.route):
        return
    name, rdtype = heard.question
    for target, reply in heard.reply.rest:
        if not reuse.speaks_for(lookup, delegation.zone, target):
            break
        is_checked = lookup.checking is Checking.ON and lookup.policy.expects_signatures(delegation)
        is_proved = is_checked and _bears_signature_of(delegation.zone, reply)
        is_near = not is_checked and is_within(name, parent(target))  # unsigned data in a signed zone is a child's
        is_sure = is_proved or delegation.route is Route.FORWARD or is_near
        answer = _answer_from(lookup, delegation, heard, target, reply)
        lookup.resolution.offered[target, rdtype] = Offer(answer, is_sure)


def _bears_signature_of(zone: Name, reply: Reply) -> bool:
    """Without one, what lies hidden below an unsigned cut would pass validation as the child's own data."""
    rrsets = reply.records[:1] or reply.authority
    return any(signature.signer == zone for rrset in rrsets for signature in signatures_of(rrset))


def _answer_from(lookup: Lookup, delegation: Delegation, heard: Heard, name: Name, reply: Reply) -> Answer:
    ttl = lifetime(reply, lookup.policy.max_ttl)
    return Answer(
        name,
        heard.question[1],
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
