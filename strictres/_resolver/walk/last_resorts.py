"""What is tried where a zone is out of reach, before the question fails. docs/architecture.md lists them all.

Nothing here decides what may be cached. Each last resort only lowers the rank of what it gives, and the gate in
`_cache/gate.py` then keeps that out of the cache, with all that is learned through it.

None is used for missing glue, a cycle or a bogus answer. Those failures are the right result.
"""

from collections.abc import Callable, Sequence

from ..._cache.entries import Answer, Delegation, Rank, Security
from ..._dnssec.verdicts import Bogus
from ..._findings import kinds, traits
from ..._findings.finding import finding
from ..._protocol.codes import NS
from ..._protocol.names import Name, ancestors, steps_down
from ..._protocol.text import name_text
from ..asking.attempts import UsableReply
from ..outcome import Failure, Ignoring
from ..state import Checking, Fetch, Lookup
from .cached import is_asked_above
from .qname_minimisation import Minimiser
from .trust_chain import TrustChain

_Source = Callable[[Lookup, Name, int], Answer | None]


async def way_past(
    lookup: Lookup, failed: Delegation, name: Name, rdtype: int, minimiser: Minimiser, failure: Failure
) -> UsableReply | Delegation:
    """Another way down from a zone that has failed. Raises the failure where there is none."""
    # A registry that is up is asked again before an expired delegation is used, so that a revoked domain dies.
    is_up = failure.dead_zone is None
    result = await minimiser.show_more(failed, failure) if is_up else None
    result = result or _expired_delegation(lookup, failed, name, rdtype, failure)
    if result is None and not is_up:
        result = await minimiser.show_more(failed, failure)
    if result := result or await minimiser.look_past(failed, failure):
        return result
    raise failure.copy()


async def after_a_failure(lookup: Lookup, name: Name, rdtype: int, failure: Failure, fetch: Fetch) -> Answer | None:
    """An answer that was given by another zone or for another question, where the name's own servers give none."""
    sources = (_answer_beside_the_referral, _rest_of_the_alias_chain, _alias_of_another_type)
    return await _guess(lookup, name, rdtype, sources, fetch) if traits.OUT_OF_REACH.matches(failure.finding) else None


async def after_an_empty_reply(lookup: Lookup, empty: Answer, fetch: Fetch) -> Answer | None:
    """A denial with no SOA is how some load balancers fail for a name that they know only as an alias's target."""
    return await _guess(lookup, empty.name, empty.type, [_rest_of_the_alias_chain], fetch)


async def _guess(lookup: Lookup, name: Name, rdtype: int, sources: Sequence[_Source], fetch: Fetch) -> Answer | None:
    """The first that there is, and that validates. It is only for the client, and never the address of a server."""
    for source in () if lookup.waiting_zones else sources:
        if answer := source(lookup, name, rdtype):
            answer = answer._replace(rank=Rank.GUESS)
            if lookup.checking is not Checking.ON or answer.security is not Security.UNCHECKED:
                return answer
            with Ignoring(Bogus, Failure):
                return await TrustChain(lookup, fetch).check(answer)
    return None


def _expired_delegation(
    lookup: Lookup, above: Delegation, name: Name, rdtype: int, failure: Failure
) -> Delegation | None:
    """The next one down, which may stand in as a stale answer does where the zone `above` cannot be reached."""
    if not lookup.resolution.may_use_stale(failure):
        return None
    delegations = lookup.cache.delegations
    for zone in steps_down(above.zone, name):
        known = delegations.get(zone, stale=True)
        if known and delegations.descends(known, above) and not is_asked_above(zone, name, rdtype):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "stale")
            lookup.inherit(known.findings)
            return known.as_last_resort()
    return None


def _answer_beside_the_referral(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Some load balancers answer without AA, and add NS records for the name as if they delegated it.

    If the servers in those records have ever answered, the cut is real, and the parent's data below it is only old.
    """
    cut = next(filter(None, map(lookup.view.delegations.get, ancestors(name))), None)
    if cut is None or cut.is_real or (answer := cut.answer) is None or (answer.name, answer.type) != (name, rdtype):
        return None
    lookup.report(found := finding(kinds.FALSE_REFERRAL, answer.zone, answer.source, name=name_text(name)))
    del lookup.view.delegations[cut.zone]
    return answer._replace(findings=(*cut.findings, found))


def _rest_of_the_alias_chain(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Some servers give an alias's target beside the alias, and fail when they are asked for the target itself."""
    target = lookup.resolution.alias_targets.get((name, rdtype))
    if target is None or not lookup.view.speaks_for(target.answer.zone, name):
        return None
    return lookup.use(target.answer, "same-reply")


def _alias_of_another_type(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Nearly every alias holds for all types, so it is better than no answer where the servers fail for this one."""
    alias = lookup.cache.answers.alias_of_another_type(name, rdtype) if lookup.resolution.use_stale else None
    if alias is None or alias.may_prove_bogus or not lookup.view.speaks_for(alias.zone, name):
        return None
    return lookup.use(alias, "answer")
