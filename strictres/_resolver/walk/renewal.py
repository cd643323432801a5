"""Fetch again, before it expires, what other names depend on: a delegation with its DS, a zone's keys, an address."""

import contextlib

from ..._memory.answers import CHAIN_LINK
from ..._protocol.codes import DNSKEY, DS, NS, SOA
from ..._protocol.names import Name
from ..failure import Failure
from ..state import Checking, Lookup
from .descent import fetch


async def renew(lookup: Lookup, name: Name, rdtype: int) -> None:
    """NS stands for the delegation. What is remembered stays as it is if this fails."""
    if rdtype == NS:  # any question to the zone then leads through its parent
        lookup.resolution.doubt(name, (), [(name, CHAIN_LINK), (name, DS), (name, SOA)])
        rdtype = SOA
    else:
        lookup.resolution.doubted_answers.add((name, rdtype))
    if rdtype not in (SOA, DNSKEY):
        lookup = Lookup(lookup.resolution, None, Checking.OFF)
    with contextlib.suppress(Failure):
        await fetch(lookup, name, rdtype)
