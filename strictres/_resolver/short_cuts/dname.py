"""Use a cached DNAME for other names below it (RFC 6672 section 3.4).

Only a signed one counts, since the servers of some unsigned zones answer for names below their own DNAME.
"""

from ..._cache.entries import Answer, Security
from ..._protocol.codes import DNAME
from ..._protocol.names import Name, ancestors, parent
from ..._protocol.replies import ReplyKind, substitute
from ..state import Lookup


def keep(lookup: Lookup, answer: Answer) -> None:
    """Cache the DNAME that an answer was made from under its own name."""
    dname = answer.records[0]
    if dname.type == DNAME and dname.name != answer.name and answer.security is Security.SECURE:
        own = answer._replace(name=dname.name, type=DNAME, kind=ReplyKind.ANSWER, records=(dname,), child_ns=None)
        lookup.gate.admit_answer(own, DNAME)


def derive(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    resolution = lookup.resolution
    if not (lookup.cache.answers.has_held_dnames and resolution.state.short_cuts) or resolution.refresh:
        return None
    for owner in ancestors(parent(name)):
        known = lookup.view.remembered_to_build_on(owner, DNAME)
        if known is None or known.kind is not ReplyKind.ANSWER or known.authority or owner == name:
            continue  # one with a proof was made from a wildcard, and has no meaning (RFC 4592 section 4.4)
        if known.security is Security.SECURE and not known.outdated and lookup.view.speaks_for(owner, name):
            return lookup.use(substituted(known, name, rdtype), "dname")
    return None


def substituted(with_dname: Answer, name: Name, rdtype: int) -> Answer:
    """What a DNAME makes of a name below it."""
    reply = substitute(with_dname.records[0], name, rdtype)
    return with_dname._replace(name=name, type=rdtype, kind=reply.kind, records=reply.records, authority=())
