"""What all questions share, what one question owns, and where in that question a piece of work stands."""

import math
from collections.abc import Awaitable, Callable, Collection
from enum import IntEnum
from typing import TYPE_CHECKING, Final, NamedTuple

import trio

from .._clock import Clock
from .._dnssec.verdicts import Work
from .._memory import Memory
from .._policy import Policy
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation
from .._protocol.codes import NS
from .._protocol.findings import Finding
from .._protocol.names import ROOT, Name, is_within
from .._transport import Transport
from .allowance import Allowance
from .failure import Failure
from .flights import Flight, FlightKey
from .own_side import OwnSide

if TYPE_CHECKING:
    from .tracer import Tracer

_SPARE_QUERIES: Final = limits.QUERIES // 2  # a question that has needed more keeps the rest for what it must ask


class Meter:
    """Hooks for a server's log and metrics. Unlike an observer, it costs next to nothing."""

    def query_sent(self, tcp: bool) -> None: ...

    def finding_made(self, found: Finding) -> None: ...


class Checking(IntEnum):
    ON = 0
    OFF = 1  # by the settings, or since the data is for the resolver's own use
    DISABLED = 2  # by the client's CD bit, which a forwarder must see too (RFC 6840 section 5.9)


class Offer(NamedTuple):
    """What a reply said of an alias's target. It is not yet validated."""

    answer: Answer
    is_sure: bool  # no zone cut that is not known of can lie above it


class Shared:
    __slots__ = (
        "alias_streaks",
        "allowance",
        "clock",
        "flights",
        "follow",
        "memory",
        "meter",
        "own_side",
        "policy",
        "queries_sent",
        "reading_large_reply",
        "recovering",
        "seed",
        "tcp_only",
        "transport",
    )

    def __init__(
        self, policy: Policy, transport: Transport, clock: Clock, meter: Meter, seed: int, follow: "Follow"
    ) -> None:
        self.policy, self.transport, self.clock, self.meter = policy, transport, clock, meter
        self.memory = Memory(policy.settings.cache_size << 20, clock, policy.routes)
        self.seed = seed  # breaks ties between servers, the same way in a replay
        self.follow = follow  # the top of the walk, for look-ups of servers
        self.tcp_only = False  # dig's +tcp
        self.flights: dict[FlightKey, Flight] = {}
        self.allowance, self.queries_sent = Allowance(), 0
        self.alias_streaks: dict[Name, int] = {}  # zones whose latest answers all led to other zones, and how many
        self.own_side = OwnSide()
        self.reading_large_reply = trio.Lock()
        self.recovering: list[Name] = []  # zones whose missing glue is being sought right now

    def is_busy(self) -> bool:
        return not self.allowance.is_left(self.queries_sent, self.clock.now())


class Resolution:
    """One question, with its budget."""

    def __init__(self, shared: Shared, *, refresh: bool = False, use_stale: bool = True) -> None:
        self.shared = shared
        self.started = shared.clock.now()
        self.refresh = refresh  # fetch again what is about to expire
        self.use_stale = use_stale  # expired delegations may stand in for a parent that cannot be reached
        self.nursery: trio.Nursery | None = None
        self.prime: Callable[[], None] | None = None  # to call before the first query to the public DNS
        self.queries = self.lookups = self.failed_lookups = 0
        self.attempts = 0  # the queries, and those that could not be sent
        self.work = Work()
        self.findings: dict[Finding, None] = {}
        # What was learned stays good for this question, even with a TTL of zero (RFC 1035 section 3.2.1).
        self.answers: dict[tuple[Name, int], Answer] = {}
        self.delegations: dict[Name, Delegation] = {}
        # Zones that cannot be reached with the addresses known so far. It keeps the search for cycles linear.
        self.dead_ends: dict[Name, Failure] = {}
        # When each zone that is being waited for counts as silent. Look-ups that start later do not wait anew.
        self.deadlines: dict[Name, float] = {}
        # Zones that get a second look, with the addresses that failed; and the names whose records are in doubt.
        self.doubted_zones: dict[Name, Collection[Address]] = {}
        self.doubted_answers: set[tuple[Name, int]] = set()
        self.looked_in_vain: set[Name] = set()
        self.offered: dict[tuple[Name, int], Offer] = {}
        self.due: dict[tuple[Name, int], None] = {}  # what it has relied on that is about to expire
        self.held_until = math.inf  # the end of the first to end of the holds that it has met
        self._done_once: set[tuple[str, Name]] = set()

    def first_time(self, task: str, zone: Name) -> bool:
        first = (task, zone) not in self._done_once
        self._done_once.add((task, zone))
        return first

    def note_hold(self, ends: float) -> None:
        self.held_until = min(self.held_until, ends)

    def doubt(self, zone: Name, failed: Collection[Address], questions: list[tuple[Name, int]]) -> None:
        """Take the zone's delegation and those answers for expired, unless they are learned again."""
        self.doubted_zones[zone] = failed
        self.doubted_answers.update(questions)
        self.dead_ends.clear()
        self.answers = {question: answer for question, answer in self.answers.items() if question not in questions}
        self.delegations = {other: known for other, known in self.delegations.items() if not is_within(other, zone)}

    def lift_doubt(self, zone: Name, questions: list[tuple[Name, int]]) -> None:
        self.doubted_zones.pop(zone, None)
        self.doubted_answers.difference_update(questions)

    def remembered(self, name: Name, rdtype: int) -> Answer | None:
        """What memory has, unless this question doubts it."""
        answer = self.shared.memory.answers.get(name, rdtype)
        if answer and self.doubted_answers and (name, rdtype) in self.doubted_answers and answer.learned < self.started:
            return None
        return answer

    def delegation(self, zone: Name) -> Delegation | None:
        """The zone's servers, if they are known and every delegation above them still stands."""
        shared = self.shared
        if known := shared.policy.routes.get(zone) or self.delegations.get(zone):
            return known
        known = shared.memory.delegations.get(zone)
        if known and zone in self.doubted_zones and known.learned < self.started:
            known = None
        if zone == ROOT:
            return known or shared.policy.hints
        if known is not None and known.refresh_at <= shared.clock.now():
            self.due[zone, NS] = None
        if known is None or known.parent_since is None:
            return known
        above = self.delegation(known.referral.parent)
        return known if above and known.descends_from(above) else None


class Lookup:
    __slots__ = ("checking", "flight", "memory", "needing", "policy", "resolution", "tracer")

    def __init__(
        self,
        resolution: Resolution,
        tracer: "Tracer | None",
        checking: Checking,
        needing: tuple[Name, ...] = (),
        flight: Flight | None = None,
    ) -> None:
        self.resolution, self.tracer, self.checking = resolution, tracer, checking
        self.policy, self.memory = resolution.shared.policy, resolution.shared.memory
        self.needing = needing  # the zones that wait for this look-up, outermost first
        self.flight = flight  # the innermost merged query that waits for it

    def now(self) -> float:
        return self.resolution.shared.clock.now()

    def is_quiet(self) -> bool:
        """Whether there are queries to spare, for asking two servers at once."""
        shared = self.resolution.shared
        if not self.policy.settings.two_at_once or self.policy.classic or self.resolution.queries >= _SPARE_QUERIES:
            return False
        return not shared.is_busy()

    def report(self, found: Finding) -> None:
        if found not in self.resolution.findings:
            self.resolution.findings[found] = None
            self.resolution.shared.meter.finding_made(found)
            if self.tracer:
                self.tracer.finding(found)

    def inherit(self, findings: tuple[Finding, ...]) -> None:
        """Put findings on the result that an earlier resolution made and has reported."""
        if findings:
            self.resolution.findings.update(dict.fromkeys(findings))


Follow = Callable[[Lookup, Name, int], Awaitable[list[Answer]]]
