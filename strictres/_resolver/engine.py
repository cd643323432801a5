"""The resolver as the layers above see it: a question goes in, and an outcome comes out."""

import functools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import trio
from cachetools import TTLCache

from .._cache import Cache
from .._cache.answers import VALIDATED_DS
from .._cache.entries import Answer, Caveat, Delegation, Route, Security
from .._cache.failures import CachedFailure, FailureScope
from .._cache.gate import Gate
from .._cache.snapshot import Snapshots
from .._clock import Clock
from .._findings import kinds, traits
from .._policy import Policy
from .._policy.changes import invalid_zones
from .._protocol import limits
from .._protocol.addresses import Address, is_tls
from .._protocol.codes import DNSKEY, DS, NS, SOA
from .._protocol.glue import Referral
from .._protocol.names import ROOT, Name, ancestors
from .._protocol.queries import QuerySpec
from .._protocol.replies import ReplyKind
from .._transport import Transport
from . import failure_caching, waits
from .asking.attempts import Attempt, Request
from .asking.query import ask_server, check_link
from .asking.uplink import Uplink
from .cache_view import CacheView, Question
from .local_faults import LocalFaults, local_faults_first
from .outcome import Failure, Ignoring, Outcome, over_limit
from .state import Checking, Lookup, Meter, Resolution, ResolverState
from .walk.iteration import fetch, follow
from .walk.priming import Primer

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
        short_cuts: bool = True,
    ) -> None:
        """Without `short_cuts` every answer is the same, but may take longer."""
        self.policy, self.clock = policy, clock
        self.seed = int.from_bytes(os.urandom(4)) if seed is None else seed
        self._revoked_after_use = policy.anchors.root_keys.revoked_after_use
        self._tcp_only, self._short_cuts = tcp_only, short_cuts
        self.meter = meter or Meter()
        self._start(transport, self.meter)
        self._lately_due: TTLCache[Question, None] = TTLCache(_MOST_RENEWALS, _RENEWAL_GAP, clock.now)
        self.room_for_replies = self._cache.room_for_replies

    def _start(self, transport: Transport, meter: Meter) -> None:
        self._revocations_heeded = len(self._revoked_after_use)
        self._state = ResolverState(self.policy, transport, self.clock, meter, self.seed, follow)
        self._state.tcp_only, self._state.short_cuts = self._tcp_only, self._short_cuts
        self._cache = self._state.cache
        # An audit goes on using the delegations that it has walked, whatever a single server tells its probes.
        self._gate_for_probes = Gate(Cache(0, self.clock))
        self._primer, self._local_faults = Primer(self._state), LocalFaults()

    def heed_revocations(self) -> None:
        """Forget all records once a root key that may have vouched for them is revoked (RFC 5011 section 2.1).

        The memory is replaced and not emptied, so that questions in flight cannot put such records back.
        """
        if self._revocations_heeded != len(self._revoked_after_use):
            old = self._state
            self._start(old.transport, old.meter)
            Gate(self._cache).take_over(old.cache, records_too=False)

    @property
    def bytes_used(self) -> float:
        return self._cache.bytes_used

    @property
    def transport(self) -> Transport:
        return self._state.transport

    def with_policy(self, policy: Policy) -> "Engine":
        """Another resolver on the same network and clock, which remembers nothing yet."""
        return Engine(policy, self._state.transport, self.clock, seed=self.seed)

    def with_empty_cache(self) -> "Engine":
        return self.with_policy(self.policy)

    @property
    def engines(self) -> tuple["Engine"]:
        return (self,)

    def end_all_delegations(self) -> None:
        Gate(self._cache).end_all_delegations()

    def heed_every_ds_of(self, other: "Engine") -> None:
        Gate(self._cache).note_every_ds_in(other._cache)

    def lacks_glue_for(self, name: Name) -> bool:
        return any(self._cache.failures.get((FailureScope.REFERRAL, zone)) for zone in ancestors(name))

    def take_over(self, old: "Engine") -> list[Name]:
        """Have its memory, less the zones that this policy makes invalid, which it returns."""
        old.heed_revocations()
        invalid = sorted(invalid_zones(old.policy, self.policy))
        Gate(self._cache).take_over(old._cache, records_too=ROOT not in invalid)
        if ROOT not in invalid:
            self.uplink.take_over(old.uplink)
        for zone in invalid:
            self.flush(zone, whole_zone=True)
        return invalid

    def flush(self, name: Name, *, whole_zone: bool) -> int:
        self._state.outstanding.clear()  # or a new question would take the reply to a query from before the flush
        return Gate(self._cache).flush(name, whole_zone=whole_zone)

    def forget_failures(self) -> None:
        """For when this host's network is back."""
        Gate(self._cache).clear_failures()
        self._primer.hasten()

    @property
    def uplink(self) -> Uplink:
        return self._state.uplink

    async def check_uplink(self, since: float) -> bool:
        """Whether this host's link has worked since that time on trio's clock. It sends queries if it has to."""
        return await check_link(Lookup(Resolution(self._state), None, Checking.OFF), self.uplink, since)

    def remembered(self, name: Name) -> tuple[list[Answer], list[CachedFailure]]:
        """The answers for a name, of any type, and the cached failures that stop it."""
        return self._cache.answers.all_of(name), self._cache.failures.in_the_way_of(name)

    def round_trip(self, address: Address) -> float | None:
        return self._cache.servers.round_trip(address)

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
        remote: bool = False,
    ) -> Outcome:
        """`validate` is false for a client that set CD, and `remote` is true for one on another host."""
        self.heed_revocations()
        resolution = Resolution(self._state, refresh=refresh, use_stale=use_stale)
        resolution.is_remote = remote
        tracer = _tracer_for(observer) if observer else None
        lookup = Lookup(resolution, tracer, self._checking(validate))
        if tracer:
            tracer.lookup(name, rdtype, "question")
        prime = prime and self._primer.is_due()
        # Fetching keys beside a question saves a round trip, but costs a task, which a busy resolver cannot spare.
        if not (prime or (lookup.checking is Checking.ON and not self._state.is_busy())):
            outcome = await self._run(lookup, name, rdtype)
        else:
            async with trio.open_nursery() as nursery:
                resolution.nursery = nursery
                if prime:
                    resolution.prime = functools.partial(self._primer.start, nursery)
                outcome = await self._run(lookup, name, rdtype)
                nursery.cancel_scope.cancel()
        self.heed_revocations()
        if resolution.state is not self._state:  # the outcome may rest on a key that was revoked meanwhile
            return await self.resolve(
                name, rdtype, observer, validate=validate, use_stale=use_stale, prime=prime, remote=remote
            )
        return outcome

    async def renew(self, name: Name, rdtype: int) -> None:
        """Fetch again one of the things that an outcome has as `due`. The cache stays as it is if that fails."""
        checking = self._checking(True) if rdtype in (NS, SOA, DNSKEY) else Checking.OFF
        lookup = Lookup(Resolution(self._state), None, checking)
        if rdtype == NS:  # it stands for the delegation: any question to the zone now leads through its parent
            lookup.view.take_for_expired(name, (), [(name, VALIDATED_DS), (name, DS)])
            rdtype = SOA
        lookup.view.expired_answers.add((name, rdtype))
        with trio.move_on_after(self.policy.settings.timeout), Ignoring(Failure):
            await fetch(lookup, name, rdtype)

    def recall(
        self, name: Name, rdtype: int, *, validate: bool = True, stale: bool = False, remote: bool = False
    ) -> Outcome | None:
        """The outcome, if memory and the local names hold all of it. It never waits."""
        self.heed_revocations()
        checking = self._checking(validate)
        chain: list[Answer] = []
        link_name, blocker = name, self.policy.blocker
        local = self.policy.local_for_others if remote else self.policy.local
        while len(chain) <= limits.ALIASES:
            link = local.answer(link_name, rdtype)
            if link is None and blocker and (denial := blocker.denial(chain, link_name, rdtype, self.clock.now())):
                return Outcome(name, rdtype, [denial], denial.findings)
            link = link or self._cache.answers.get(link_name, rdtype, stale=stale)
            if link is None:
                return None
            if link.security is Security.UNCHECKED:
                link = link.for_clients()
                withheld = link.caveat is Caveat.FOR_CD_ONLY and checking is not Checking.DISABLED
                if checking is Checking.ON or withheld or not (stale or link.expires > self.clock.now()):
                    return None
            chain.append(link)
            if link.kind is not ReplyKind.ALIAS:
                return Outcome(name, rdtype, chain, tuple({found: None for link in chain for found in link.findings}))
            link_name = link.target
        return None

    def answers_locally(self, name: Name, rdtype: int) -> bool:
        answer, blocker = self.policy.local.answer(name, rdtype), self.policy.blocker
        if answer is None and blocker:
            answer = blocker.denial((), name, rdtype, self.clock.now())
        return answer is not None and answer.kind is not ReplyKind.ALIAS

    def must_not_be_stale(self, outcome: Outcome, *, validate: bool) -> bool:
        """Whether a link of it is known to fail in a way that stale records must not cover up, such as missing glue."""
        failures, checking = self._cache.failures, self._checking(validate)
        zones = [zone for link in outcome.chain for zone in ancestors(link.name)]
        cached = [failures.get((FailureScope.REFERRAL, zone)) for zone in zones]
        cached += [failures.get((FailureScope.QUESTION, link.name, outcome.type, checking)) for link in outcome.chain]
        is_recovering = any(zone in self._state.recovering for zone in zones)
        return is_recovering or any(not traits.OUT_OF_REACH.matches(failure.finding) for failure in cached if failure)

    def delegation(self, zone: Name) -> Delegation | None:
        """The servers that a question in the zone would now go to, if they are known."""
        return CacheView(self._cache, self.policy, self.clock.now()).delegation(zone)

    async def probe(
        self, address: Address, zone: Name, question: Question, spec: QuerySpec, tries: Sequence[float] = ()
    ) -> Attempt:
        """Ask one server in one exact way. `zone` is what it may speak for, and `tries` has the wait after each."""
        lookup = Lookup(Resolution(self._state), None, Checking.OFF)
        lookup.gate = self._gate_for_probes
        delegation = Delegation(Referral(zone, zone, (), 0), Route.STUB)
        tries = (waits.ZONE,) if spec.tcp or is_tls(address) else tries or waits.PROBES
        return await ask_server(lookup, delegation, b"", Request(address, question, spec, "first"), tries)

    def snapshots(self) -> Snapshots:
        """The way to carry memory over a restart."""
        self.heed_revocations()
        return Snapshots(self._cache, self.clock.now)

    def _newly_due(self, lookup: Lookup) -> tuple[Question, ...]:
        if not lookup.view.due:
            return ()
        due = tuple([question for question in lookup.view.due if question not in self._lately_due])
        self._lately_due.update(dict.fromkeys(due))
        return due

    def _checking(self, validate: bool) -> Checking:
        if not validate:
            return Checking.DISABLED
        return Checking.ON if self.policy.settings.dnssec else Checking.OFF

    async def _run(self, lookup: Lookup, name: Name, rdtype: int) -> Outcome:
        timeout, findings = self.policy.settings.timeout, lookup.resolution.findings
        try:
            failure_caching.check_question(lookup, FailureScope.LIMIT, name, rdtype)
            with trio.move_on_after(timeout):
                chain = [link.for_clients() for link in await follow(lookup, name, rdtype)]
                return Outcome(name, rdtype, chain, local_faults_first(findings), due=self._newly_due(lookup))
            raise over_limit(kinds.TIMED_OUT, name, timeout)
        except Failure as failure:
            cause = failure.finding
            failure_caching.cache_limit(lookup, failure, name, rdtype)
        if lookup.resolution.budget.queries and kinds.UNREACHABLE_SERVER.matches(cause):
            self._primer.hasten()
        lookup.report(cause)
        explained = self._local_faults.explain(cause, findings, was_cached=not lookup.resolution.budget.queries)
        return Outcome(name, rdtype, (), explained, cause)


def _tracer_for(observer: "Observer") -> "Tracer":
    from .tracer import Tracer  # most commands have no observer, and start sooner without the events

    return Tracer(observer, trio.current_time())
