"""When a zone fails with what is remembered of it, find out whether a new resolver would fail too.

The zone may have moved, its servers may have new addresses, or a wrong DS may have been mended. So the question is put
once more, as if that zone's delegation, addresses and keys had expired. Memory changes only if there is news.
"""

from collections.abc import Awaitable, Callable

import trio

from ..._memory.answers import CHAIN_LINK
from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.answers import Answer
from ..._protocol.codes import AAAA, DNSKEY, DS, NS, A
from ..._protocol.names import Name, is_within
from .. import holds
from ..failure import Failure, Suspect
from ..state import Lookup

_OVER_BY = 4.6  # seconds after the question, while a stub still waits
_LEAST_TIME = 1.0


async def after(lookup: Lookup, failure: Failure, again: Callable[[], Awaitable[Answer]]) -> Answer:
    """What `again` gives with that zone in doubt, or else the failure."""
    if failure.suspect and _cast_doubt(lookup, failure, failure.suspect):
        with trio.move_on_after(max(_LEAST_TIME, lookup.resolution.started + _OVER_BY - lookup.now())):
            try:
                return await again()
            except Failure as second:
                if second.trouble is Trouble.REFERRAL or second.finding.code == "dnssec-bogus":
                    raise  # it got further, and so says more
    raise failure


def _cast_doubt(lookup: Lookup, failure: Failure, suspect: Suspect) -> bool:
    resolution, zone = lookup.resolution, suspect.zone
    if zone in resolution.doubted_zones or failure.finding.code == "limit-exceeded":
        return False
    questions = _what_it_rests_on(lookup, zone, with_keys=failure.finding.code == "dnssec-bogus")
    answers = filter(None, (lookup.memory.answers.get(*question) for question in questions))
    oldest = min([suspect.learned, *(answer.learned for answer in answers)])
    if oldest > resolution.started - limits.FIRST_FAILURE_HOLD or not holds.may_look_again(
        lookup, zone, failure.finding
    ):
        return False

    if lookup.tracer:
        lookup.tracer.cache_hit(zone, NS, "doubted")
    resolution.doubted_zones[zone] = suspect.addresses
    resolution.doubted_answers.update(questions)
    resolution.dead_ends.clear()
    for question in questions:
        resolution.answers.pop(question, None)
    for below in [other for other in resolution.delegations if is_within(other, zone)]:
        del resolution.delegations[below]
    return True


def _what_it_rests_on(lookup: Lookup, zone: Name, *, with_keys: bool) -> list[tuple[Name, int]]:
    delegation = lookup.resolution.delegation(zone)
    servers = delegation.referral.servers[: limits.SERVERS] if delegation else ()
    addresses = [(server.name, rdtype) for server in servers if server.name for rdtype in (A, AAAA)]
    return addresses + [(zone, rdtype) for rdtype in (CHAIN_LINK, DS, DNSKEY) if with_keys]
