"""Answers that are in hand although nobody asked that very question: the rest of an alias chain, and DNAMEs."""

from ..._protocol.answers import Answer, Caveat
from ..._protocol.codes import DNAME
from ..._protocol.names import Name, ancestors, parent, steps_down
from ..._protocol.reasons import CacheUse
from ..._protocol.replies import Kind, substitute
from ..state import Lookup


def speaks_for(lookup: Lookup, zone: Name, name: Name) -> bool:
    """Whether no cut, private zone or trust anchor is known to lie between the zone and a name in it."""
    policy, delegations = lookup.policy, lookup.memory.delegations
    return policy.anchors.above(name) == policy.anchors.above(zone) and not any(
        step in policy.routes or delegations.get(step, stale=True) for step in steps_down(zone, name)
    )


def told(lookup: Lookup, answer: Answer, how: CacheUse) -> Answer:
    if lookup.tracer:
        lookup.tracer.cache_hit(answer.name, answer.type, how, answer.ttl_left(lookup.now()), answer.records)
    lookup.inherit(answer.findings)
    return answer


def substituted(with_dname: Answer, name: Name, rdtype: int) -> Answer:
    """What a DNAME makes of a name below it."""
    reply = substitute(with_dname.records[0], name, rdtype)
    return with_dname._replace(name=name, type=rdtype, kind=reply.kind, records=reply.records, authority=())


def keep_dname(lookup: Lookup, answer: Answer) -> None:
    dname = answer.records[0]
    if dname.type == DNAME and dname.name != answer.name:
        own = answer._replace(name=dname.name, type=DNAME, kind=Kind.ANSWER, records=(dname,))
        lookup.memory.answers.put(own, DNAME)


def from_dname(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """RFC 6672 section 3.4."""
    if not lookup.memory.answers.has_held_dnames or lookup.resolution.refresh:
        return None
    for owner in ancestors(parent(name)):
        known = lookup.resolution.remembered(owner, DNAME)
        if known is None or known.kind is not Kind.ANSWER or known.authority or owner == name:
            continue  # one with a proof was made from a wildcard, and has no meaning (RFC 4592 section 4.4)
        is_usable = known.caveat is not Caveat.FOR_CD_ONLY and known.for_clients().expires > lookup.now()
        if is_usable and not known.outdated and speaks_for(lookup, owner, name):
            return told(lookup, substituted(known, name, rdtype), "dname")
    return None
