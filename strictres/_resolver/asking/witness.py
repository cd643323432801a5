"""One more query, about the root, tells a fault on the user's side from a zone's: the root's reply is well known."""

from collections.abc import Sequence

from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Delegation
from ..._protocol.codes import AA, RA, SERVFAIL, SOA
from ..._protocol.findings import finding
from ..._protocol.names import ROOT, Name
from .. import waits
from ..failure import Failure
from ..state import Lookup
from .attempts import USUAL_WAY, Ask, Attempt
from .query import Query


def acts_as_resolver(attempt: Attempt) -> bool:
    message = attempt.message
    return message is not None and message.flags & (AA | RA) == RA and message.rcode != SERVFAIL


async def look_for_interception(
    lookup: Lookup, root: Delegation, attempts: Sequence[Attempt], names: dict[Address, Name]
) -> None:
    """A private root may recurse as well, but it answers for the root itself with AA (RFC 9609 section 4.1)."""
    replied = [attempt for attempt in attempts if attempt.message]
    if lookup.policy.classic or not replied or not all(acts_as_resolver(attempt) for attempt in replied):
        return
    address, true_roots = replied[0].address, lookup.resolution.shared.own_side.true_roots
    if lookup.now() < true_roots.get(address, lookup.now()):
        return
    is_about_root = replied[0].question[0] == ROOT
    witness = replied[0] if is_about_root else await _ask_for_soa(lookup, root, address, names[address])
    if witness and acts_as_resolver(witness):
        if lookup.resolution.first_time("intercepted", ROOT):
            lookup.report(finding("intercepted", "port-53", ROOT, address, names[address]))
    elif witness and witness.message and address in lookup.policy.hinted:
        true_roots[address] = lookup.now() + limits.LONGEST_FAILURE_HOLD


async def strips_dnssec(lookup: Lookup, forwarders: Delegation, address: Address) -> bool:
    """Whether even the root comes from this forwarder without signatures (RFC 4035 section 3.2.1)."""
    witness = await _ask_for_soa(lookup, forwarders, address, b"")
    heard = witness.heard if witness else None
    return heard is not None and bool(heard.reply.records) and not heard.reply.records[0].signatures


async def _ask_for_soa(lookup: Lookup, delegation: Delegation, address: Address, server: Name) -> Attempt | None:
    try:
        query = Query(lookup, delegation, server, Ask(address, (ROOT, SOA), USUAL_WAY, "probe"))
    except Failure:
        return None
    try:
        await query.wait_until(query.started + waits.WITNESS)
    finally:
        query.close()
    return query
