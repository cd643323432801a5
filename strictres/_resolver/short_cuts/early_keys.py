"""Fetch a signed zone's keys beside the question, so that validation costs no round trip of its own."""

import trio

from ..._protocol.codes import DNSKEY
from ..._protocol.names import Name
from ..asking.attempts import ZoneQuestion
from ..outcome import Failure, Ignoring
from ..state import Checking, Lookup, Once


def start(nursery: trio.Nursery, lookup: Lookup, zone_question: ZoneQuestion) -> None:
    """A query is about to go to the zone. If its reply will need keys that are not cached, ask for those now."""
    zone = zone_question.delegation.zone
    is_wanted = lookup.state.short_cuts and lookup.checking is Checking.ON and zone_question.question != (zone, DNSKEY)
    if zone_question.zone_just_failed or not (is_wanted and lookup.view.is_signed(zone_question.delegation)):
        return
    if lookup.resolution.is_first_time(Once.FETCH_KEYS_EARLY, zone) and not lookup.cache.answers.get(zone, DNSKEY):
        nursery.start_soon(_fetch_keys, lookup, zone)


async def _fetch_keys(lookup: Lookup, zone: Name) -> None:
    """The keys are cached unchecked, where validation finds them. It meets any failure again, if that matters."""
    with Ignoring(Failure), lookup.trace_inner(zone, DNSKEY, "keys", zone) as tracer:
        await Lookup(lookup.resolution, tracer, Checking.OFF).find_answer(zone, DNSKEY)
