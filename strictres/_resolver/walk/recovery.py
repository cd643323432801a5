"""What is tried before a question fails. In all, and in this order, that is:

1. The zone's other addresses, other ways to ask each, and other sources of addresses. See `asking/scheduler.py`.
2. Sibling glue that the parent may have left out, if some servers got no address. See `step.py`.
3. The *last resorts*, which are in this file. `LAST_RESORTS`, at its end, names them in order. The first four look for
   another way down from the zone that has failed, and the other four for an answer once the whole descent has.

A bogus answer has further tries of its own in `validation.py`, and an expired DS may stand in, in `trust_chain.py`.
After all of that, a server may still give its client a stale answer.

Three of the last resorts only ask the real source in another way: the two that show a *registry* (the root, a top-level
domain, or a suffix such as co.uk) more of the name, and the recheck. What they get is cached as usual.

The other five believe something in the place of the real source. They are used only where that is out of reach, since
its servers are silent or lame. They never cover up missing glue, a cycle or a bogus answer: those failures are the
right result. And they lower the rank of what they give, so that the gate in `_cache/gate.py` keeps that out of the
cache, with all that is learned through it.
"""

import functools
from collections.abc import Awaitable, Callable
from typing import Final, NamedTuple

import trio

from ..._cache.entries import Answer, Delegation, Rank
from ..._dnssec.verdicts import Bogus
from ..._findings import kinds
from ..._findings.finding import finding
from ..._protocol.codes import NS, A
from ..._protocol.names import Name, ancestors, is_below, steps_down
from ..._protocol.text import name_text
from .. import failure_caching, waits
from ..asking.attempts import UsableReply, ZoneQuestion
from ..outcome import Failure, Ignoring
from ..state import Lookup
from .cached import is_ds_of
from .qname_minimisation import Minimiser
from .recheck import recheck
from .step import take_step
from .trust_chain import TrustChain


class FailedStep(NamedTuple):
    """A zone on the way to the name has failed. The `minimiser` knows the name, and how much of it was shown."""

    lookup: Lookup
    delegation: Delegation
    minimiser: Minimiser
    failure: Failure

    @property
    def zone_is_down(self) -> bool:
        """Whether every name in it fails alike, as when its servers are silent, and not just this question."""
        return self.failure.dead_zone is not None


WayDown = UsableReply | Delegation
Guess = Callable[[Lookup, Name, int], Answer | None]


class LastResorts(NamedTuple):
    for_a_step: tuple[Callable[[FailedStep], Awaitable[WayDown | None]], ...]
    for_a_question: tuple[Callable[[Lookup, Name, int, Failure], Awaitable[Answer | None]], ...]


async def after_a_failed_step(lookup: Lookup, asked: ZoneQuestion, minimiser: Minimiser, failure: Failure) -> WayDown:
    """Another way down from a zone that has failed. Raises the failure where there is none."""
    if not asked.avoid:  # a descent that leaves servers out is itself a second try
        failed = FailedStep(lookup, asked.delegation, minimiser, failure)
        for last_resort in LAST_RESORTS.for_a_step:
            if way_down := await last_resort(failed):
                return way_down
    raise failure.copy()


async def after_a_failed_question(lookup: Lookup, name: Name, rdtype: int, failure: Failure) -> Answer:
    """An answer in spite of the failure. Where there is none, the failure is cached and raised."""
    try:
        for last_resort in LAST_RESORTS.for_a_question:
            if answer := await last_resort(lookup, name, rdtype, failure):
                return answer
        raise failure.copy()
    except Failure as final:  # a recheck may have found a failure that says more
        failure_caching.cache_question(lookup, final, name, rdtype)
        raise


async def after_an_empty_reply(lookup: Lookup, empty: Answer) -> Answer:
    """A denial with no SOA is how some load balancers fail for a name that they know only as an alias's target."""
    return await _validated_guess(rest_of_the_alias_chain, lookup, empty.name, empty.type) or empty


# Other ways down from a zone that has failed.


async def longer_name_at_a_live_registry(failed: FailedStep) -> WayDown | None:
    """Some registries fail for a minimised name, and yet answer for a longer one. They get one more label at first.

    This comes before an expired delegation, since a revoked domain must die while its registry can be asked.
    """
    if failed.zone_is_down:
        return None
    minimiser = failed.minimiser
    one_label_more = [(name, A) for name in steps_down(minimiser.shown, minimiser.name)[:-1][:1]]
    return await _show_the_registry_more(failed, [*one_label_more, (minimiser.name, minimiser.type)])


async def expired_delegation(failed: FailedStep) -> Delegation | None:
    """The next delegation down may stand in, as a stale answer does, while its parent cannot be reached (RFC 8767)."""
    lookup, above, minimiser, failure = failed
    if not lookup.resolution.may_use_stale(failure):
        return None
    delegations = lookup.cache.delegations
    for zone in steps_down(above.zone, minimiser.name):
        known = delegations.get(zone, stale=True)
        if known and delegations.descends(known, above) and not is_ds_of(zone, minimiser.name, minimiser.type):
            lookup.trace_cache_use(zone, NS, "stale")
            lookup.inherit(known.findings)
            return known.as_last_resort()
    return None


async def full_name_at_a_silent_registry(failed: FailedStep) -> WayDown | None:
    """It may drop only the minimised name. Time is short after a silence, so the full name is asked at once."""
    question = failed.minimiser.name, failed.minimiser.type
    return await _show_the_registry_more(failed, [question]) if failed.zone_is_down else None


async def full_name_at_the_zone_above(failed: FailedStep) -> WayDown | None:
    """The server that referred us to the broken zone has seen only part of the name, and may hold a zone further down.

    A referral past the broken zone is followed. An answer is believed only if the broken zone has never replied, for
    otherwise the cut is real, and what the parent has below it is only old data.
    """
    lookup, broken, minimiser, failure = failed
    is_broken = kinds.LAME_SERVER.matches(failure.finding) or kinds.UNREACHABLE_SERVER.matches(failure.finding)
    if not (is_broken and minimiser.referrer):
        return None
    minimiser.shown = minimiser.name  # so that any referral that comes of this counts as one for the full name
    above = ZoneQuestion.plain(minimiser.referrer.as_last_resort(), minimiser.name, minimiser.type)
    with Ignoring(Failure), trio.move_on_after(waits.PAST_A_BROKEN_ZONE):
        result = await take_step(lookup, above)
        if isinstance(result, Delegation):
            return result.as_last_resort() if is_below(result.zone, broken.zone) else None
        if result.reply.records and not (broken.servers_have_answered or lookup.waiting_zones):
            return result._replace(rank=Rank.GUESS)
    return None


async def _show_the_registry_more(failed: FailedStep, questions: list[tuple[Name, int]]) -> WayDown | None:
    """That costs privacy, so it is done only if all of the registry's servers have just been asked, and have failed."""
    lookup, registry, minimiser, failure = failed
    were_asked = failure.failed_zone.addresses and not kinds.NO_ROUTE.matches(failure.finding)
    is_worth_it = minimiser.hides_from_a_registry and were_asked and failure.is_out_of_reach
    if not (is_worth_it and failure_caching.may_pass(lookup, registry.zone)):
        return None
    for question in questions:
        with Ignoring(Failure):
            result = await take_step(lookup, ZoneQuestion(registry, question, question, zone_just_failed=True))
            lookup.report(finding(kinds.MINIMISED_NAME_FAILS, registry.zone, name=name_text(minimiser.shown)))
            minimiser.shown = question[0]
            return result
    return None


# Guesses: answers that were given by another zone, or for another question.


def answer_beside_the_referral(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Some load balancers answer without AA, and add NS records for the name as if they delegated it.

    If the servers in those records have ever answered, the cut is real, and the parent's data below it is only old.
    """
    cut = next(filter(None, map(lookup.view.delegations.get, ancestors(name))), None)
    if (
        cut is None
        or cut.servers_have_answered
        or (answer := cut.answer) is None
        or (answer.name, answer.type) != (name, rdtype)
    ):
        return None
    lookup.report(found := finding(kinds.FALSE_REFERRAL, answer.zone, answer.source, name=name_text(name)))
    del lookup.view.delegations[cut.zone]
    return answer._replace(findings=(*cut.findings, found))


def rest_of_the_alias_chain(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Some servers give an alias's target beside the alias, and fail when they are asked for the target itself."""
    target = lookup.resolution.alias_targets.get((name, rdtype))
    if target is None or not lookup.view.speaks_for(target.answer.zone, name):
        return None
    return lookup.use(target.answer, "same-reply")


def alias_of_type_a(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Nearly every alias holds for all types, so it is better than no answer where the servers fail for this one."""
    alias = lookup.cache.answers.alias_of_another_type(name, rdtype) if lookup.resolution.use_stale else None
    if alias is None or alias.may_prove_bogus or not lookup.view.speaks_for(alias.zone, name):
        return None
    return lookup.use(alias, "answer")


async def _if_out_of_reach(guess: Guess, lookup: Lookup, name: Name, rdtype: int, failure: Failure) -> Answer | None:
    return await _validated_guess(guess, lookup, name, rdtype) if failure.is_out_of_reach else None


async def _validated_guess(guess: Guess, lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """A guess is only for the client, and never becomes the address of a server. It must validate like any answer."""
    if lookup.waiting_zones or not (answer := guess(lookup, name, rdtype)):
        return None
    answer = answer._replace(rank=Rank.GUESS)
    with Ignoring(Bogus, Failure):
        return await TrustChain(lookup).check(answer) if lookup.needs_validation(answer) else answer
    return None


LAST_RESORTS: Final = LastResorts(
    # A zone on the way has failed. The first of these that gives anything lets the descent go on.
    for_a_step=(
        longer_name_at_a_live_registry,
        expired_delegation,
        full_name_at_a_silent_registry,
        full_name_at_the_zone_above,
    ),
    # The descent has failed all the same. The first of these that gives anything is the answer.
    for_a_question=(
        recheck,
        functools.partial(_if_out_of_reach, answer_beside_the_referral),
        functools.partial(_if_out_of_reach, rest_of_the_alias_chain),
        functools.partial(_if_out_of_reach, alias_of_type_a),
    ),
)
