"""Use the rest of an alias chain that came in the same reply.

That is safe if it is signed, or from a forwarder. Unsigned data may be left over from before the target was delegated,
so then the target is asked for, and the reply's word is kept only as a last resort.
"""

from ..._cache.entries import Answer, lifetime
from ..._dnssec.signatures import is_signed_by
from ..._protocol.names import Name
from ..._protocol.replies import Reply, ReplyKind
from ..asking.attempts import UsableReply
from ..asking.policy import POLICY_BY_ROUTE
from ..state import AliasTarget, Checking, Lookup


def keep(lookup: Lookup, usable: UsableReply, alias: Answer) -> None:
    """Keep what the reply says of each target, until the question gets there."""
    delegation = usable.delegation
    zone, speaks_for_all = delegation.zone, POLICY_BY_ROUTE[delegation.route].speaks_for_subzones
    is_checked = lookup.checking is Checking.ON and lookup.policy.expects_signatures(delegation)
    for name, reply in () if usable.is_guess else usable.reply.rest:
        if not lookup.view.speaks_for(zone, name):
            break
        # The apex cannot have been delegated away, so its records are the zone's own even without a signature.
        is_own = _bears_signature_of(zone, reply) if is_checked else name == zone and reply.kind is ReplyKind.ANSWER
        is_sure = (is_own or speaks_for_all) and lookup.state.short_cuts
        ttl = lifetime(reply, lookup.policy.max_ttl)
        answer = alias._replace(name=name, kind=reply.kind, records=reply.records, authority=reply.authority)
        answer = answer._replace(ttl=ttl, expires=usable.received + ttl, child_ns=None)
        lookup.resolution.alias_targets[name, alias.type] = AliasTarget(answer, is_sure)


def derive(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """What was said of the target, if its own zone is sure to say the same. It is not yet validated."""
    targets = lookup.resolution.alias_targets
    if (target := targets.get((name, rdtype))) is None or not target.is_sure:
        return None
    del targets[name, rdtype]
    return lookup.use(target.answer, "same-reply")


def _bears_signature_of(zone: Name, reply: Reply) -> bool:
    """Without one, what lies hidden below an unsigned cut would pass validation as the child's own data."""
    rrsets = reply.records[:1] or reply.authority
    return any(is_signed_by(zone, rrset) for rrset in rrsets)
