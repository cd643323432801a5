"""The resolver's state, at three levels.

Shared      what all questions share: the settings, the cache, the network
Resolution  one question, from the moment that it is asked
Lookup      one piece of work for that question: the question itself, or an address or a key that it needs
"""

import math
from collections.abc import Awaitable, Callable
from enum import IntEnum
from typing import TYPE_CHECKING, Final, NamedTuple

import trio

from .._cache import Cache
from .._cache.entries import Answer
from .._cache.gate import Gate
from .._clock import Clock
from .._dnssec.verdicts import Work
from .._findings import kinds, traits
from .._findings.finding import Finding
from .._policy import Policy
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.names import Name
from .._protocol.reasons import CacheUse
from .._transport import Transport
from .asking.uplink import Uplink
from .cache_view import CacheView, Question
from .outcome import Failure, over_limit
from .outstanding import OutstandingStep, StepKey
from .short_cuts.spare_queries import SpareQueries

if TYPE_CHECKING:
    from .tracer import Tracer

_MOST_WITH_SPARES: Final = limits.QUERIES // 2  # a question that has needed more keeps the rest for what it must ask


class Meter:
    """Hooks for a server's log and metrics. Unlike an observer, it costs next to nothing."""

    def query_sent(self, tcp: bool) -> None: ...

    def finding_made(self, found: Finding) -> None: ...


class Checking(IntEnum):
    """Whether a look-up validates."""

    ON = 0
    OFF = 1  # by the settings, or since the data is for the resolver's own use
    DISABLED = 2  # by the client's CD bit, which a forwarder must see too (RFC 6840 section 5.9)


class AliasTarget(NamedTuple):
    """What the reply that gave an alias said of its target. It is not yet validated."""

    answer: Answer
    is_sure: bool  # the target's own zone would say the same


class ResolverState:
    def __init__(
        self, policy: Policy, transport: Transport, clock: Clock, meter: Meter, seed: int, follow: "Follow"
    ) -> None:
        self.policy, self.transport, self.clock, self.meter = policy, transport, clock, meter
        self.cache = Cache(policy.settings.cache_size << 20, clock, policy.routes)
        self.seed = seed  # breaks ties between servers, the same way in a replay
        self.follow = follow  # the top of the walk, to which the look-up of a server's address goes back
        self.tcp_only = False  # dig's +tcp
        self.short_cuts = True
        self.outstanding: dict[StepKey, OutstandingStep] = {}
        self.uplink = Uplink(policy)
        self.spare_queries, self.queries_sent = SpareQueries(), 0
        self.true_roots: dict[Address, float] = {}  # those that recurse but have shown AA, and until when that counts
        self.reading_large_reply = trio.Lock()
        self.recovering: list[Name] = []  # zones whose missing glue is being sought right now

    def is_busy(self) -> bool:
        return not self.spare_queries.are_left(self.queries_sent, self.clock.now())


class Budget:
    """The work that one question has done, which `_protocol/limits.py` bounds."""

    def __init__(self) -> None:
        self.queries = 0
        self.attempts = 0  # the queries, and those that could not be sent
        self.lookups = self.failed_lookups = 0  # of servers' addresses
        self.queries_in_vain = 0  # those of the failed look-ups
        self.work, self.work_on_ranges = Work(), Work(most_hashes=limits.NSEC3_HASHES_FOR_RANGES)

    def spend_query(self, zone: Name) -> None:
        if self.queries >= limits.QUERIES:
            raise over_limit(kinds.TOO_MANY_QUERIES, zone, limits.QUERIES)
        self.queries += 1
        self.attempts += 1

    def spend_lookup(self, zone: Name, waiting_zones: tuple[Name, ...]) -> None:
        if len(waiting_zones) >= limits.NESTED_LOOKUPS:
            raise over_limit(kinds.LOOKUPS_TOO_DEEP, waiting_zones[0], limits.NESTED_LOOKUPS)
        if self.queries_in_vain >= limits.QUERIES_FOR_FAILED_LOOKUPS:
            raise over_limit(kinds.TOO_MANY_FAILED_LOOKUPS, zone, self.failed_lookups)
        if self.lookups >= limits.LOOKUPS:
            raise over_limit(kinds.TOO_MANY_LOOKUPS, zone, limits.LOOKUPS)
        self.lookups += 1


class Progress:
    """What keeps one question from going round in circles."""

    def __init__(self) -> None:
        # Zones that cannot be reached with the addresses known so far. It keeps the search for cycles linear.
        self.dead_ends: dict[Name, Failure] = {}
        # When each zone that is being waited for counts as silent. Look-ups that start later do not wait anew.
        self.deadlines: dict[Name, float] = {}
        self._done: set[tuple[str, Name]] = set()

    def is_done(self, task: str, zone: Name) -> bool:
        return (task, zone) in self._done

    def first_time(self, task: str, zone: Name) -> bool:
        is_first = not self.is_done(task, zone)
        self._done.add((task, zone))
        return is_first


class Resolution:
    def __init__(self, state: ResolverState, *, refresh: bool = False, use_stale: bool = True) -> None:
        self.state, self.started = state, state.clock.now()
        self.timer_started = state.clock.timer()
        self.refresh = refresh  # fetch again what is about to expire
        self.use_stale = use_stale  # expired delegations may stand in for a parent that cannot be reached
        self.is_remote = False  # it is for a client on another host
        self.budget, self.progress = Budget(), Progress()
        self.view = CacheView(state.cache, state.policy, self.started)
        self.gate = Gate(state.cache)
        self.alias_targets: dict[Question, AliasTarget] = {}
        self.findings: dict[Finding, None] = {}
        self.failure_expires = math.inf  # if it fails, that is not cached beyond this time
        self.nursery: trio.Nursery | None = None  # for work beside the question, where there is time for any
        self.prime: Callable[[], None] | None = None  # to call before the first query to the public DNS

    def may_use_stale(self, failure: Failure) -> bool:
        return self.use_stale and traits.OUT_OF_REACH.matches(failure.finding)

    def cap_failure_ttl(self, expires: float) -> None:
        """A failure that follows from a cached one must not be cached for longer than that is."""
        self.failure_expires = min(self.failure_expires, expires)


class QueryCount:
    """The queries of one look-up of a server, less those of the look-ups inside it."""

    queries = 0


class Lookup:
    __slots__ = (
        "cache",
        "checking",
        "count",
        "gate",
        "policy",
        "resolution",
        "step",
        "tracer",
        "view",
        "waiting_zones",
    )

    def __init__(
        self,
        resolution: Resolution,
        tracer: "Tracer | None",
        checking: Checking,
        waiting_zones: tuple[Name, ...] = (),
        step: OutstandingStep | None = None,
        count: QueryCount | None = None,
    ) -> None:
        self.resolution, self.tracer, self.checking = resolution, tracer, checking
        self.policy, self.cache, self.view = resolution.state.policy, resolution.state.cache, resolution.view
        self.gate = resolution.gate
        self.waiting_zones = waiting_zones  # the zones that wait for this look-up, outermost first
        self.step = step  # the innermost step that waits for it
        self.count = count

    def now(self) -> float:
        return self.resolution.state.clock.now()

    def time_spent(self) -> float:
        """By the whole question, less the time in which this process could not listen."""
        return self.resolution.state.clock.timer() - self.resolution.timer_started

    def has_spare_queries(self) -> bool:
        state = self.resolution.state
        is_allowed = self.policy.settings.two_at_once and state.short_cuts
        return is_allowed and self.resolution.budget.queries < _MOST_WITH_SPARES and not state.is_busy()

    def report(self, found: Finding) -> None:
        if self.step:
            self.step.findings[found] = None
        if found not in self.resolution.findings:
            self.resolution.findings[found] = None
            self.resolution.state.meter.finding_made(found)
            if self.tracer:
                self.tracer.finding(found)

    def inherit(self, findings: tuple[Finding, ...]) -> None:
        """Put findings on the result that an earlier resolution made and has reported."""
        if findings:
            self.resolution.findings.update(dict.fromkeys(findings))
            if self.step:
                self.step.findings.update(dict.fromkeys(findings))

    def use(self, answer: Answer, how: CacheUse) -> Answer:
        """Take an answer that cost no query, with its findings, and tell the trace where it came from."""
        if self.tracer:
            self.tracer.cache_hit(answer.name, answer.type, how, answer.ttl_left(self.now()), answer.records)
        self.inherit(answer.findings)
        return answer


Follow = Callable[[Lookup, Name, int], Awaitable[list[Answer]]]
Fetch = Callable[[Lookup, Name, int], Awaitable[Answer]]
