"""The resolver as the layers above see it: a question goes in, and an outcome comes out."""

import functools
import os
from typing import TYPE_CHECKING

import trio

from .._clock import Clock
from .._memory.failures import Hold, Trouble
from .._memory.snapshot import Snapshots
from .._memory.store import Store
from .._policy import Policy
from .._policy.changes import invalid_zones
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Caveat, Delegation, Security
from .._protocol.names import ROOT, Name, ancestors
from .._protocol.replies import Kind
from .._transport import Transport
from . import holds
from .asking.attempts import Attempt, Question, Way
from .asking.probe import probe
from .failure import Failure, over_limit
from .outcome import Outcome
from .own_side import own_side_first
from .state import Checking, Lookup, Meter, Resolution, Shared
from .walk.descent import follow
from .walk.priming import Primer
from .walk.renewal import renew

if TYPE_CHECKING:
    from .._events import Observer
    from .tracer import Tracer

_RENEWAL_GAP = 30  # seconds before a renewal that failed is tried again
_MOST_RENEWALS = 1024  # in that time


class Engine:
    def __init__(
        self,
        policy: Policy,
        transport: Transport,
        clock: Clock,
        *,
        meter: Meter | None = None,
        seed: int | None = None,
        tcp_only: bool = False,
    ) -> None:
        self.policy, self.clock = policy, clock
        self.seed = int.from_bytes(os.urandom(4)) if seed is None else seed
        self._shared = Shared(policy, transport, clock, meter or Meter(), self.seed, follow)
        self._shared.tcp_only = tcp_only
        self._memory = self._shared.memory
        self._primer = Primer(self._shared)
        self._lately_due: Store[Question, float] = Store(_MOST_RENEWALS, lambda _: 1)
        self.room_for_replies = self._memory.room_for_replies

    @property
    def bytes_used(self) -> float:
        return self._memory.bytes_used

    def with_policy(self, policy: Policy) -> "Engine":
        """Another resolver on the same network and clock, which remembers nothing yet."""
        return Engine(policy, self._shared.transport, self.clock, seed=self.seed)

    def take_over(self, old: "Engine") -> list[Name]:
        """Have its memory, less the zones that this policy makes invalid, which it returns."""
        invalid = sorted(invalid_zones(old.policy, self.policy))
        self._memory.take_over(old._memory, records_too=ROOT not in invalid)
        for zone in invalid:
            self.flush(zone, whole_zone=True)
        return invalid

    def flush(self, name: Name, *, whole_zone: bool) -> int:
        return self._memory.flush(name, whole_zone=whole_zone)

    def remembered(self, name: Name) -> tuple[list[Answer], list[Hold]]:
        """The answers for a name, of any type, and the holds that stop it."""
        return self._memory.answers.all_of(name), self._memory.failures.in_the_way_of(name)

    def round_trip(self, address: Address) -> float | None:
        return self._memory.servers.round_trip(address)

    async def resolve(
        self,
        name: Name,
        rdtype: int,
        observer: "Observer | None" = None,
        *,
        validate: bool = True,
        refresh: bool = False,
        use_stale: bool = True,
        prime: bool = True,
    ) -> Outcome:
        """`validate` is false for a client that set CD."""
        resolution = Resolution(self._shared, refresh=refresh, use_stale=use_stale)
        tracer = _tracer_for(observer) if observer else None
        lookup = Lookup(resolution, tracer, self._checking(validate))
        if tracer:
            tracer.lookup(name, rdtype, "question")
        prime = prime and self._primer.is_due()
        # Fetching keys beside a question saves a round trip, but costs a task, which a busy resolver cannot spare.
        if not (prime or (lookup.checking is Checking.ON and not self._shared.is_busy())):
            return await self._run(lookup, name, rdtype)
        async with trio.open_nursery() as nursery:
            resolution.nursery = nursery
            if prime:
                resolution.prime = functools.partial(self._primer.start, nursery)
            outcome = await self._run(lookup, name, rdtype)
            nursery.cancel_scope.cancel()
        return outcome

    async def renew(self, name: Name, rdtype: int) -> None:
        """Fetch again one of the things that an outcome has as `due`."""
        with trio.move_on_after(self.policy.settings.timeout):
            await renew(Lookup(Resolution(self._shared), None, self._checking(True)), name, rdtype)

    def recall(self, name: Name, rdtype: int, *, validate: bool = True, stale: bool = False) -> Outcome | None:
        """The outcome, if memory and the local names hold all of it. It never waits."""
        checking = self._checking(validate)
        chain: list[Answer] = []
        link_name, blocker = name, self.policy.blocker
        while len(chain) <= limits.ALIASES:
            link = self.policy.local.answer(link_name, rdtype)
            if link is None and blocker and (denial := blocker.denial(chain, link_name, rdtype, self.clock.now())):
                return Outcome(name, rdtype, [denial], denial.findings)
            link = link or self._memory.answers.get(link_name, rdtype, stale=stale)
            if link is None:
                return None
            if link.security is Security.UNCHECKED:
                link = link.for_clients()
                withheld = link.caveat is Caveat.FOR_CD_ONLY and checking is not Checking.DISABLED
                if checking is Checking.ON or withheld or not (stale or link.expires > self.clock.now()):
                    return None
            chain.append(link)
            if link.kind is not Kind.ALIAS:
                return Outcome(name, rdtype, chain, tuple({found: None for link in chain for found in link.findings}))
            link_name = link.target
        return None

    def answers_locally(self, name: Name, rdtype: int) -> bool:
        answer, blocker = self.policy.local.answer(name, rdtype), self.policy.blocker
        if answer is None and blocker:
            answer = blocker.denial((), name, rdtype, self.clock.now())
        return answer is not None and answer.kind is not Kind.ALIAS

    def has_glue_trouble(self, outcome: Outcome) -> bool:
        """Whether a referral on the way to it is being rejected for missing glue."""
        zones = (zone for link in outcome.chain for zone in ancestors(link.name))
        held = self._memory.failures.held
        return any(zone in self._shared.recovering or held((Trouble.REFERRAL, zone)) for zone in zones)

    def delegation(self, zone: Name) -> Delegation | None:
        """The servers that a question in the zone would now go to, if they are known."""
        return Resolution(self._shared).delegation(zone)

    async def probe(self, address: Address, zone: Name, question: Question, way: Way) -> Attempt:
        """Ask one server in one exact way. `zone` is what it may speak for."""
        return await probe(Lookup(Resolution(self._shared), None, Checking.OFF), address, zone, question, way)

    def snapshots(self) -> Snapshots:
        """The way to carry memory over a restart."""
        return Snapshots(self._memory, self.clock.now)

    def _newly_due(self, lookup: Lookup) -> tuple[Question, ...]:
        if not lookup.resolution.due:
            return ()
        now = self.clock.now()
        due = tuple(question for question in lookup.resolution.due if (self._lately_due.get(question) or 0) <= now)
        for question in due:
            self._lately_due.put(question, now + _RENEWAL_GAP)
        return due

    def _checking(self, validate: bool) -> Checking:
        if not validate:
            return Checking.DISABLED
        return Checking.ON if self.policy.settings.dnssec else Checking.OFF

    async def _run(self, lookup: Lookup, name: Name, rdtype: int) -> Outcome:
        timeout, findings = self.policy.settings.timeout, lookup.resolution.findings
        try:
            holds.check_question(lookup, Trouble.LIMIT, name, rdtype)
            with trio.move_on_after(timeout):
                chain = [link.for_clients() for link in await follow(lookup, name, rdtype)]
                return Outcome(name, rdtype, chain, own_side_first(findings), due=self._newly_due(lookup))
            raise over_limit("time", name, timeout)
        except Failure as failure:
            cause = failure.finding
            holds.hold_limit(lookup, failure, name, rdtype)
        if lookup.resolution.queries and cause.code == "unreachable-server":
            self._primer.hasten()
        lookup.report(cause)
        told = self._shared.own_side.explain(cause, findings, was_held=not lookup.resolution.queries)
        return Outcome(name, rdtype, (), told, cause)


def _tracer_for(observer: "Observer") -> "Tracer":
    from .tracer import Tracer  # most commands have no observer, and start sooner without the events

    return Tracer(observer, trio.current_time())
