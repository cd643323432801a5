"""Fetch a signed zone's keys beside the question, so that validation costs no round trip of its own."""

import contextlib
import functools
from collections.abc import Callable

import trio

from ..._protocol.codes import DNSKEY
from ..._protocol.names import Name
from ..asking.attempts import ZoneQuestion
from ..outcome import Failure, Ignoring
from ..state import Checking, Fetch, Lookup


def starter(lookup: Lookup, zone_question: ZoneQuestion, fetch: Fetch) -> Callable[[], None] | None:
    """What to call when the first query goes to the zone, if its keys will be needed."""
    resolution, delegation, zone = lookup.resolution, zone_question.delegation, zone_question.delegation.referral.zone
    if resolution.nursery is None or not resolution.state.short_cuts:
        return None
    is_signed = lookup.checking is Checking.ON and lookup.view.is_signed(delegation)
    if not is_signed or zone_question.question == (zone, DNSKEY):
        return None
    return functools.partial(_start, resolution.nursery, lookup, zone, fetch)


def _start(nursery: trio.Nursery, lookup: Lookup, zone: Name, fetch: Fetch) -> None:
    if lookup.resolution.progress.first_time("keys", zone) and not lookup.cache.answers.get(zone, DNSKEY):
        nursery.start_soon(_fetch_keys, lookup, zone, fetch)


async def _fetch_keys(lookup: Lookup, zone: Name, fetch: Fetch) -> None:
    tracing = lookup.tracer.nested(zone, DNSKEY, "keys", zone) if lookup.tracer else contextlib.nullcontext()
    with Ignoring(Failure), tracing as tracer:  # validation meets it again, if it matters
        await fetch(Lookup(lookup.resolution, tracer, Checking.OFF), zone, DNSKEY)
