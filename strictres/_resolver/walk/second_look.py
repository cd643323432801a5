"""When a zone fails with what is remembered of it, find out whether a new resolver would fail too.

The zone may have moved, its servers may have new addresses, or a wrong DS may have been mended. So the question is put
once more, as if that zone's delegation, addresses and keys had expired. Memory changes only if there is news.
"""

from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple

import trio

from ..._memory.answers import CHAIN_LINK
from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Answer, Delegation
from ..._protocol.codes import AAAA, DNSKEY, DS, NS, A
from ..._protocol.names import ROOT, Name, ancestors, parent
from .. import holds, waits
from ..failure import Failure, Suspect
from ..state import Lookup

_LEAST_AGE = limits.FIRST_FAILURE_HOLD  # what is younger is as good as new


class _Doubt(NamedTuple):
    zone: Name
    failed: Collection[Address]
    questions: list[tuple[Name, int]]


async def after(lookup: Lookup, failure: Failure, again: Callable[[], Awaitable[Answer]]) -> Answer:
    """What `again` gives with that zone in doubt, or else the failure."""
    resolution = lookup.resolution
    doubts = [doubt for suspect in _suspects(lookup, failure) if (doubt := _doubt(lookup, suspect, failure))]
    for doubt in doubts:
        if lookup.tracer:
            lookup.tracer.cache_hit(doubt.zone, NS, "doubted")
        if doubt.zone == ROOT:
            lookup.memory.delegations.forget(ROOT)  # its parent is the hints
        resolution.doubt(*doubt)
    answer = None
    try:
        if doubts:
            with trio.move_on_after(
                max(waits.LEAST_SECOND_LOOK, resolution.started + waits.SECOND_LOOK_ENDS - lookup.now())
            ):
                answer = await again()
    except Failure as second:
        if second.trouble is Trouble.REFERRAL or second.finding.code == "dnssec-bogus":
            raise  # it got further, and so says more
    finally:
        for doubt in doubts:
            resolution.lift_doubt(doubt.zone, doubt.questions)
            if answer is None:
                resolution.looked_in_vain.add(doubt.zone)
    if answer is None:
        raise failure
    return answer


def _suspects(lookup: Lookup, failure: Failure) -> list[Suspect]:
    """A bogus reply may come from a false server, to which a forged referral led from however high up."""
    if failure.suspect is None or failure.finding.code == "limit-exceeded":
        return []
    if failure.finding.code != "dnssec-bogus":
        return [failure.suspect]
    above = filter(None, map(lookup.resolution.delegation, ancestors(parent(failure.suspect.zone))))
    return [failure.suspect, *(Suspect(known.zone, known.learned) for known in above if not _is_hinted(lookup, known))]


def _is_hinted(lookup: Lookup, delegation: Delegation) -> bool:
    servers = delegation.referral.servers
    return delegation.zone == ROOT and all(lookup.policy.hinted.issuperset(server.glue) for server in servers)


def _doubt(lookup: Lookup, suspect: Suspect, failure: Failure) -> _Doubt | None:
    """None where nothing is old enough to be doubted, or where it has just been."""
    resolution, zone = lookup.resolution, suspect.zone
    with_keys = failure.finding.code == "dnssec-bogus" and suspect is failure.suspect
    questions = _what_it_rests_on(lookup, zone, with_keys=with_keys)
    answers = filter(None, (lookup.memory.answers.get(*question) for question in questions))
    is_old = min([suspect.learned, *(answer.learned for answer in answers)]) <= resolution.started - _LEAST_AGE
    if is_old and zone not in resolution.looked_in_vain and holds.may_look_again(lookup, zone, failure.finding):
        return _Doubt(zone, suspect.addresses, questions)
    return None


def _what_it_rests_on(lookup: Lookup, zone: Name, *, with_keys: bool) -> list[tuple[Name, int]]:
    delegation = lookup.resolution.delegation(zone)
    servers = delegation.referral.servers[: limits.SERVERS] if delegation else ()
    addresses = [(server.name, rdtype) for server in servers if server.name for rdtype in (A, AAAA)]
    return addresses + [(zone, rdtype) for rdtype in (CHAIN_LINK, DS, DNSKEY) if with_keys]
