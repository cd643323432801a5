"""The one place where a failure becomes a hold, and where a hold stops a later question.

`_memory/failures.py` has the kinds of trouble, and how long each is held.
"""

from .._memory.failures import Hold, Key, Trouble
from .._protocol import limits
from .._protocol.codes import NS
from .._protocol.findings import Finding
from .._protocol.names import ROOT, Name, closest
from .failure import Failure
from .state import Lookup


def check_zone(lookup: Lookup, trouble: Trouble, zone: Name) -> None:
    """Raises Failure where the zone is held."""
    if hold := lookup.memory.failures.held((trouble, zone)):
        raise _run_into(lookup, hold, zone, NS, scope=zone)


def check_question(lookup: Lookup, trouble: Trouble, name: Name, rdtype: int) -> None:
    """Raises Failure where the question is held."""
    if hold := lookup.memory.failures.held((trouble, name, rdtype, lookup.checking)):
        raise _run_into(lookup, hold, name, rdtype, scope=None)


def hold_zone(lookup: Lookup, failure: Failure) -> None:
    """Spare the zone's other names the same wait (RFC 9520 section 3.3)."""
    if failure.scope and failure.trouble in (Trouble.ZONE, Trouble.REFERRAL):
        _hold(lookup, (failure.trouble, failure.scope), failure.finding)


def hold_question(lookup: Lookup, failure: Failure, name: Name, rdtype: int) -> None:
    """One that failed without a query can do so again at no cost."""
    if failure.trouble is not Trouble.PASSING and lookup.resolution.queries:
        _hold(lookup, (Trouble.QUESTION, name, rdtype, lookup.checking), failure.finding)


def hold_limit(lookup: Lookup, failure: Failure, name: Name, rdtype: int) -> None:
    """A limit says nothing of any one link, only of the question as a whole."""
    if failure.finding.code == "limit-exceeded":
        _hold(lookup, (Trouble.LIMIT, name, rdtype, lookup.checking), failure.finding)


def may_look_again(lookup: Lookup, zone: Name, cause: Finding) -> bool:
    """A failing zone's parent is asked once for each hold, by all questions that were under way at the time."""
    hold = _start(lookup, (Trouble.SECOND_LOOK, zone), cause)
    if too_soon := hold.since < lookup.resolution.started:
        lookup.resolution.note_hold(hold.ends)
    return not too_soon


def clear_zone(lookup: Lookup, trouble: Trouble, zone: Name) -> None:
    lookup.memory.failures.clear((trouble, zone))


def clear_question(lookup: Lookup, name: Name, rdtype: int) -> None:
    lookup.memory.failures.clear((Trouble.QUESTION, name, rdtype, lookup.checking))


def _hold(lookup: Lookup, key: Key, cause: Finding) -> None:
    lookup.resolution.note_hold(_start(lookup, key, cause).ends)


def _start(lookup: Lookup, key: Key, cause: Finding) -> Hold:
    resolution, name = lookup.resolution, key[1]
    # A private zone's servers come and go with a VPN, and the root's or the time with this host's link.
    may_double = name != ROOT and cause.cause != "time" and not closest(name, lookup.policy.routes)
    not_after = min(resolution.held_until, resolution.started + limits.LONGEST_FAILURE_HOLD)
    return lookup.memory.failures.hold(key, cause, not_after=not_after, may_double=may_double)


def _run_into(lookup: Lookup, hold: Hold, name: Name, rdtype: int, scope: Name | None) -> Failure:
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "failure")
    lookup.resolution.note_hold(hold.ends)
    return Failure(hold.finding, Trouble.QUESTION, scope=scope)
