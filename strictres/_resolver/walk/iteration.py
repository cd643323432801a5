"""The algorithm of RFC 1034 section 5.3.3.

    1. See whether the answer is known already.                                    `fetch`
    2. Find the best servers to ask.                                               `_iterate`
    3. Send them queries until one replies.
    4. Read the reply: cache an answer, and go back to step 2 after a referral,
       or to step 1 after an alias.                                                `follow`

Where a zone's servers have no glue, step 3 comes back to `follow` for their addresses.
"""

import functools

from ..._cache.entries import Answer, Caveat, Delegation, Route, Security, lifetime
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._findings.finding import finding
from ..._protocol import limits
from ..._protocol.names import Name, is_below
from ..._protocol.replies import ReplyKind
from ..._protocol.text import name_text
from .. import failure_caching
from ..asking.attempts import UsableReply
from ..outcome import Failure
from ..short_cuts import alias_chain, dname, early_keys, nsec_ranges
from ..state import Checking, Lookup
from . import cached, last_resorts, recheck, validation
from .qname_minimisation import Minimiser
from .step import take_step


async def follow(lookup: Lookup, name: Name, rdtype: int) -> list[Answer]:
    """The chain of aliases from the name, and the records or the denial at its end."""
    chain: list[Answer] = []
    target = name
    while True:
        link = cached.local_answer(lookup, target, rdtype)
        if link is None and lookup.policy.blocker and (denial := cached.blocked_answer(lookup, chain, target, rdtype)):
            return [denial]
        chain.append(link or await fetch(lookup, target, rdtype))
        if chain[-1].kind is not ReplyKind.ALIAS:
            return chain
        target = chain[-1].target
        if any(earlier.name == target for earlier in chain):
            raise Failure(finding(kinds.ALIAS_LOOP, chain[-1].zone, name=name_text(name)))
        if len(chain) > limits.ALIASES:
            raise Failure(finding(kinds.TOO_MANY_ALIASES, chain[0].zone, name=name_text(name), limit=limits.ALIASES))
        if lookup.tracer:
            lookup.tracer.lookup(target, rdtype, "alias")


async def fetch(lookup: Lookup, name: Name, rdtype: int) -> Answer:
    """One link of an answer, from the cache or from the zone's servers, and validated if the look-up asks for that.

    It knows no local names, since validation fetches keys with it, and a local record must not stand in for those.
    """
    known = cached.cached_answer(lookup, name, rdtype)
    if known and not _needs_validation(lookup, known):
        return known
    if _replaces_validated(lookup, name, rdtype):
        lookup = Lookup(lookup.resolution, lookup.tracer, Checking.ON, lookup.waiting_zones, lookup.step, lookup.count)

    failure_caching.check_question(lookup, FailureScope.QUESTION, name, rdtype)
    try:
        answer = await _resolve(lookup, name, rdtype, known)
    except Failure as failure:
        if (guess := await last_resorts.after_a_failure(lookup, name, rdtype, failure, fetch)) is None:
            failure_caching.cache_question(lookup, failure, name, rdtype)
            raise
        answer = guess
    if not (answer.records or answer.authority):
        answer = await last_resorts.after_an_empty_reply(lookup, answer, fetch) or answer
    failure_caching.clear_question(lookup, name, rdtype)
    return cached.store(lookup, answer, rdtype)


async def _resolve(lookup: Lookup, name: Name, rdtype: int, known: Answer | None) -> Answer:
    """Take a short cut where there is one, and recheck the zone if it fails."""
    obtain = functools.partial(_obtain, lookup, name, rdtype)
    try:
        return await obtain(known or alias_chain.derive(lookup, name, rdtype) or dname.derive(lookup, name, rdtype))
    except Failure as failure:
        return await recheck.after(lookup, failure.copy(), functools.partial(obtain, None))


async def _obtain(lookup: Lookup, name: Name, rdtype: int, in_hand: Answer | None) -> Answer:
    """Validate the answer in hand. Where there is none, or it is bogus, ask."""
    if in_hand and not _needs_validation(lookup, in_hand):
        return in_hand
    if lookup.checking is not Checking.ON:
        return await _iterate(lookup, name, rdtype, validation.FIRST_TRY)
    iterate = functools.partial(_iterate, lookup, name, rdtype)
    ask = functools.partial(validation.first_valid, lookup, in_hand, iterate, fetch)
    if lookup.policy.settings.aggressive_nsec and lookup.resolution.state.short_cuts:
        return await nsec_ranges.derive_or(lookup, name, rdtype, in_hand, ask)
    return await ask()


async def _iterate(lookup: Lookup, name: Name, rdtype: int, retry: validation.Retry) -> Answer:
    """Follow referrals until a server answers. The answer is not yet validated."""
    delegation = cached.closest_delegation(lookup, name, rdtype)
    minimiser = Minimiser(lookup, name, rdtype, trusts_denials=not retry.is_last)
    while True:
        zone, zone_question = delegation.referral.zone, minimiser.question_for(delegation)
        if retry is not validation.FIRST_TRY or lookup.view.expired_zones:
            bogus = [address for its_zone, address in retry.avoid if its_zone == zone]
            zone_question = zone_question._replace(
                avoid=bogus or lookup.view.expired_zones.get(zone, ()), tcp_first=retry.is_last
            )
        try:
            result = await take_step(lookup, zone_question, early_keys.starter(lookup, zone_question, fetch))
        except Failure as failure:
            if zone_question.avoid:
                raise
            result = await last_resorts.way_past(lookup, delegation, name, rdtype, minimiser, failure)

        if isinstance(result, Delegation):
            minimiser.note_referral(delegation, result)
            delegation = lookup.view.delegations[result.referral.zone] = result
            if result.since < lookup.resolution.started:  # it was only renewed, so those below it stand again
                delegation = cached.closest_delegation(lookup, name, rdtype)
            continue

        answer = _answer_from(lookup, result)
        if final := minimiser.final(answer):
            if final is answer and answer.kind is ReplyKind.ALIAS:
                if name == answer.zone and delegation.route is not Route.FORWARD:
                    lookup.report(finding(kinds.ALIAS_AT_APEX, name, answer.source))
                alias_chain.keep(lookup, result, answer)
            return final


def _needs_validation(lookup: Lookup, answer: Answer) -> bool:
    return lookup.checking is Checking.ON and answer.security is Security.UNCHECKED


def _replaces_validated(lookup: Lookup, name: Name, rdtype: int) -> bool:
    """Only validated data can renew validated data, whoever it is that asks."""
    if lookup.checking is Checking.ON or not (lookup.resolution.refresh or lookup.view.expired_answers):
        return False
    live = lookup.cache.answers.get(name, rdtype)
    return live is not None and live.security is not Security.UNCHECKED


def _answer_from(lookup: Lookup, usable: UsableReply) -> Answer:
    reply, delegation, ttl = usable.reply, usable.delegation, lifetime(usable.reply, lookup.policy.max_ttl)
    return Answer(
        *usable.question,
        reply.kind,
        reply.records,
        reply.authority,
        delegation.referral.zone,
        ttl,
        usable.received + ttl,
        delegation.findings,
        source=usable.address,
        caveat=_caveat(lookup, delegation, usable),
        rank=usable.rank,
        delegation_learned=delegation.learned,
        asked=usable.asked,
        child_ns=usable.child_ns,
    )


def _caveat(lookup: Lookup, delegation: Delegation, usable: UsableReply) -> Caveat:
    policy = lookup.policy
    if policy.expects_signatures(delegation):
        return Caveat.SIGNED_ZONE
    if lookup.checking is Checking.DISABLED and delegation.route is Route.FORWARD:
        return Caveat.FOR_CD_ONLY
    is_signed = any(rrset.signatures for rrset in usable.reply.records + usable.reply.authority)
    anchor = policy.anchors.above(usable.question[0]) if policy.settings.dnssec else None
    return Caveat.SIGNED_ZONE if anchor and (is_signed or is_below(anchor, delegation.zone)) else Caveat.NONE
