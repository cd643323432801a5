"""What all questions share, what one question owns, and where in that question a piece of work stands."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import trio

from .._cache.cache import Cache
from .._clock import Clock
from .._dnssec.verdicts import Work
from .._protocol.answers import Answer, Delegation
from .._protocol.findings import Finding, finding
from .._protocol.names import Name
from .._transport import Transport
from .flights import Flight, FlightKey
from .policy import Policy
from .tracer import Tracer


class Failure(Exception):
    """A look-up cannot go on.

    `scope` is a zone in which every name fails alike. `ring` is the cycle of zones that was met. `lasting` says
    that the failure owes nothing to this question's own limits or position, so it may be cached and shared.
    """

    def __init__(
        self, finding: Finding, *, lasting: bool = False, scope: Name | None = None, ring: tuple[Name, ...] = ()
    ) -> None:
        self.finding, self.lasting, self.scope, self.ring = finding, lasting, scope, ring

    def unlasting(self) -> "Failure":
        """A copy to raise elsewhere, which will not be cached a second time."""
        return Failure(self.finding, scope=self.scope, ring=self.ring)


def over_limit(cause: str, zone: Name, limit: float) -> Failure:
    return Failure(finding("limit-exceeded", cause, zone, limit=limit))


class Meter:
    """Hooks for a server's log and metrics. Unlike an observer, it costs next to nothing."""

    def query_sent(self, tcp: bool) -> None: ...

    def finding_made(self, found: Finding) -> None: ...


@dataclass(slots=True)
class Shared:
    policy: Policy
    cache: Cache
    transport: Transport
    clock: Clock
    meter: Meter
    seed: int  # breaks ties between servers, the same way in a replay
    root: Delegation  # the hints, until priming improves on them
    flights: dict[FlightKey, Flight] = field(default_factory=dict)
    reading_large_reply: trio.Lock = field(default_factory=trio.Lock)
    recovering: list[Name] = field(default_factory=list)  # zones whose missing glue is being sought right now


@dataclass(slots=True)
class Resolution:
    shared: Shared
    follow: Callable[["Lookup", Name, int], Awaitable[list[Answer]]]  # the top of the walk, for nested look-ups
    refresh: bool = False  # fetch again what is about to expire
    nursery: trio.Nursery | None = None
    prime: Callable[[], None] | None = None  # to call before the first query to the public DNS
    queries: int = 0
    attempts: int = 0  # also those that could not be sent
    lookups: int = 0
    failed_lookups: int = 0
    work: Work = field(default_factory=Work)
    findings: dict[Finding, None] = field(default_factory=dict)
    # What was learned stays good for this question, even with a TTL of zero (RFC 1035 section 3.2.1).
    answers: dict[tuple[Name, int], Answer] = field(default_factory=dict)
    delegations: dict[Name, Delegation] = field(default_factory=dict)
    # Zones that cannot be reached with the addresses known so far. It keeps the search for cycles linear.
    dead_ends: dict[Name, Failure] = field(default_factory=dict)
    # When each zone that is being waited for counts as silent. Look-ups that start later do not start the wait again.
    deadlines: dict[Name, float] = field(default_factory=dict)
    done_once: set[tuple[str, Name]] = field(default_factory=set)

    def first_time(self, task: str, zone: Name) -> bool:
        first = (task, zone) not in self.done_once
        self.done_once.add((task, zone))
        return first

    def delegation(self, zone: Name) -> Delegation | None:
        return self.delegations.get(zone) or self.shared.cache.delegation(zone)


class Lookup(NamedTuple):
    resolution: Resolution
    tracer: Tracer | None
    validate: bool
    needing: tuple[Name, ...] = ()  # the zones that wait for this look-up, outermost first
    flight: Flight | None = None  # the innermost merged query that waits for it

    def report(self, found: Finding) -> None:
        if found not in self.resolution.findings:
            self.resolution.findings[found] = None
            self.resolution.shared.meter.finding_made(found)
            if self.tracer:
                self.tracer.finding(found)

    def inherit(self, findings: tuple[Finding, ...]) -> None:
        """Put findings on the result that an earlier resolution made and has reported."""
        self.resolution.findings.update(dict.fromkeys(findings))
