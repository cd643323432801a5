"""Make the cache's entries out of a reply: an `Answer`, or a `Delegation`.

An entry records where its data came from, such as the delegation under which it was asked for, and when. The gate goes
by that to decide whether the entry may be kept.
"""

from ..._cache.entries import Answer, Caveat, Delegation, Route, lifetime
from ..._findings import kinds
from ..._findings.finding import Finding, finding
from ..._protocol.codes import DS
from ..._protocol.glue import Referral
from ..._protocol.names import Name, is_below
from ..._protocol.replies import Reply, ReplyKind
from ..._registries import is_known_registry
from ..asking.attempts import UsableReply
from ..asking.policy import POLICY_BY_ROUTE
from ..short_cuts import alias_chain
from ..state import Lookup


def answer_in(lookup: Lookup, usable: UsableReply, name: Name, rdtype: int) -> Answer:
    """The answer in a reply, not yet validated. It may be for a shorter name than the `name` that is sought."""
    reply, delegation, ttl = usable.reply, usable.delegation, lifetime(usable.reply, lookup.policy.max_ttl)
    answer = Answer(
        *usable.question,
        reply.kind,
        reply.records,
        reply.authority,
        delegation.referral.zone,
        ttl,
        usable.received + ttl,
        delegation.findings,
        source=usable.address,
        caveat=_caveat(lookup, usable),
        rank=usable.rank,
        delegation_learned=delegation.learned,
        asked=usable.asked,
        child_ns=usable.child_ns,
    )
    if reply.kind is ReplyKind.ALIAS and usable.question == (name, rdtype):
        if name == answer.zone and not POLICY_BY_ROUTE[delegation.route].speaks_for_subzones:
            lookup.report(finding(kinds.ALIAS_AT_APEX, name, answer.source))
        alias_chain.keep(lookup, usable, answer)
    return answer


def _caveat(lookup: Lookup, usable: UsableReply) -> Caveat:
    """Why the answer should not stay long with a client while it is not validated (RFC 4035 section 4.7)."""
    policy, delegation = lookup.policy, usable.delegation
    if policy.expects_signatures(delegation):
        return Caveat.SIGNED_ZONE
    if POLICY_BY_ROUTE[delegation.route].passes_on_cd(lookup):
        return Caveat.FOR_CD_ONLY
    # The server may also hold a signed zone further down, and answer for that one without a referral.
    anchor = policy.settings.dnssec and policy.anchors.above(usable.question[0])
    if anchor and (usable.reply.has_signatures or is_below(anchor, delegation.zone)):
        return Caveat.SIGNED_ZONE
    return Caveat.NONE


def delegation_in(
    lookup: Lookup, usable: UsableReply, referral: Referral, findings: tuple[Finding, ...] = ()
) -> Delegation:
    """Make a delegation of a referral that has been accepted, offer it to the cache, and return the one to follow.

    `findings` are the faults of its glue. They stay with it, so that every later question that uses it is told too.
    """
    parent, received, zone = usable.delegation, usable.received, referral.zone
    answer = None
    # A reply with both NS records and an answer may be no referral at all, so it serves this question alone. The answer
    # is kept as a last resort, unless it is a registry's: all that a registry has below a cut is glue.
    if usable.reply.rest and not is_known_registry(parent.zone):
        referral = referral._replace(ttl=0)
        name, said = usable.reply.rest[0]
        answer = _said_by_the_parent(lookup, usable, name, usable.question[1], said)._replace(source=usable.address)
    is_from_a_hint = parent.route is Route.HINTS and usable.address in lookup.policy.hinted
    offered = Delegation(
        referral,
        Route.REFERRAL,
        received + min(referral.ttl, lookup.policy.max_ttl),
        usable.address,
        usable.over_tcp,
        parent.findings + findings,
        _ds_in(lookup, usable, zone) if lookup.policy.settings.dnssec else None,
        asked=usable.asked,
        learned=received,
        since=received,
        parent_since=None if is_from_a_hint else parent.since,
        answer=answer,
        rank=usable.rank,
    )
    delegation = lookup.view.delegations[zone] = lookup.gate.admit_referral(offered, parent)
    return delegation


def _ds_in(lookup: Lookup, usable: UsableReply, zone: Name) -> Answer:
    """What a referral says about the child's DS. One that stands in an unsigned zone vouches for nothing."""
    said, records = usable.reply, usable.reply.records
    if records and (records[0].signatures or lookup.policy.expects_signatures(usable.delegation)):
        said = Reply(ReplyKind.ANSWER, records, said.authority, said.referral)
    else:
        said = Reply(ReplyKind.NODATA, (), said.authority, said.referral)
    return _said_by_the_parent(lookup, usable, zone, DS, said)


def _said_by_the_parent(lookup: Lookup, usable: UsableReply, name: Name, rdtype: int, said: Reply) -> Answer:
    parent, ttl = usable.delegation, lifetime(said, lookup.policy.max_ttl)
    data = (said.kind, said.records, said.authority, parent.referral.zone, ttl, usable.received + ttl)
    return Answer(name, rdtype, *data, rank=usable.rank, delegation_learned=parent.learned, asked=usable.asked)
