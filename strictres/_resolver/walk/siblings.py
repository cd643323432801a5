"""An alias holds for every type. So where one is likely, the first of a browser's three questions finds it for all."""

from typing import Final

import trio

from ..._protocol.codes import AAAA, CNAME, HTTPS, A
from ..._protocol.names import Name, is_within
from ..._protocol.replies import Kind
from .. import waits
from ..asking.attempts import Heard, Inquiry
from ..flights import Flight
from ..state import Lookup

_BROWSER_TYPES: Final = (A, AAAA, HTTPS)
_ALIASES_IN_A_ROW: Final = 6  # two names' worth
_ZONES_COUNTED: Final = 512


def worth_waiting_for(lookup: Lookup, inquiry: Inquiry, passes_cd: bool) -> Flight | None:
    """A flight for the same name and another type, if the name was an alias before or its zone has little else."""
    shared, zone, (name, rdtype) = lookup.resolution.shared, inquiry.delegation.referral.zone, inquiry.question
    for other in _BROWSER_TYPES if rdtype in _BROWSER_TYPES else ():
        leader = shared.flights.get((zone, (name, other), passes_cd, ())) if other != rdtype else None
        if leader and not leader.leads_to(lookup.flight):
            last = lookup.memory.answers.get(name, CNAME, stale=True)
            was_alias = last is not None and last.kind is Kind.ANSWER and not is_within(last.target, zone)
            return leader if was_alias or shared.alias_streaks.get(zone, 0) >= _ALIASES_IN_A_ROW else None
    return None


async def alias_from(leader: Flight, lookup: Lookup, inquiry: Inquiry) -> Heard | None:
    if lookup.tracer:
        lookup.tracer.cache_hit(*leader.question, "in-flight")
    with trio.move_on_after(waits.ANOTHER_TYPE):
        await leader.wait(lookup.flight)
    heard = leader.outcome.result if leader.outcome else None
    if not (isinstance(heard, Heard) and heard.question[0] == inquiry.question[0]):
        return None
    if not _leads_elsewhere(heard, inquiry.delegation.zone):
        return None
    lookup.inherit(leader.outcome.findings)
    return heard._replace(question=inquiry.question)


def count_aliases(streaks: dict[Name, int], zone: Name, heard: Heard) -> None:
    streak = streaks.pop(zone, 0)
    if _leads_elsewhere(heard, zone):
        streaks[zone] = streak + 1
        if len(streaks) > _ZONES_COUNTED:
            del streaks[next(iter(streaks))]


def _leads_elsewhere(heard: Heard, zone: Name) -> bool:
    """An alias within the zone comes with its target's records, which each type needs for itself."""
    return heard.reply.kind is Kind.ALIAS and not is_within(heard.reply.records[-1].rdatas[0].lower(), zone)
