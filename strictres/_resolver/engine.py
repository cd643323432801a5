"""The resolver as the layers above see it: a question goes in, and an outcome comes out."""

import functools
import os

import trio

from .._cache.cache import Cache, referral_key
from .._clock import Clock
from .._protocol import limits
from .._protocol.answers import Answer, Security
from .._protocol.names import Name, ancestors
from .._protocol.replies import Kind
from .._transport import Transport
from . import walk
from .events import Observer
from .outcome import Outcome
from .policy import Policy
from .priming import Primer
from .state import Failure, Lookup, Meter, Resolution, Shared, over_limit
from .tracer import Tracer


class Engine:
    def __init__(
        self, policy: Policy, transport: Transport, clock: Clock, *, meter: Meter | None = None, seed: int | None = None
    ) -> None:
        self.policy, self.clock = policy, clock
        self.cache = Cache(policy.settings.cache_size << 20, clock.now)
        self.seed = int.from_bytes(os.urandom(4)) if seed is None else seed
        self._shared = Shared(policy, self.cache, transport, clock, meter or Meter(), self.seed, policy.hints)
        self._primer = Primer(self._shared)

    def new_lookup(self, observer: Observer | None = None, *, validate: bool = False, refresh: bool = False) -> Lookup:
        """The start of a question, with a budget of its own."""
        tracer = Tracer(observer, trio.current_time()) if observer else None
        return Lookup(Resolution(self._shared, walk.follow, refresh), tracer, validate and self.policy.settings.dnssec)

    async def resolve(
        self,
        name: Name,
        rdtype: int,
        observer: Observer | None = None,
        *,
        validate: bool = True,
        refresh: bool = False,
        prime: bool = True,
    ) -> Outcome:
        lookup = self.new_lookup(observer, validate=validate, refresh=refresh)
        if lookup.tracer:
            lookup.tracer.lookup(name, rdtype, "question")
        prime = prime and self._primer.is_due()
        if not (prime or lookup.validate):
            return await self._run(lookup, name, rdtype)
        async with trio.open_nursery() as nursery:
            lookup.resolution.nursery = nursery
            if prime:
                lookup.resolution.prime = functools.partial(self._primer.start, nursery, self.new_lookup())
            outcome = await self._run(lookup, name, rdtype)
            nursery.cancel_scope.cancel()
        return outcome

    def recall(self, name: Name, rdtype: int, *, validate: bool = True, stale: bool = False) -> Outcome | None:
        """The outcome, if the cache and the local names hold all of it. It never waits."""
        validate = validate and self.policy.settings.dnssec
        chain: list[Answer] = []
        link_name = name
        while len(chain) <= limits.ALIASES:
            link = self.policy.local.answer(link_name, rdtype) or self.cache.answer(link_name, rdtype, stale=stale)
            if link is None or (validate and link.security is Security.UNCHECKED):
                return None
            chain.append(link)
            if link.kind is not Kind.ALIAS:
                return Outcome(name, rdtype, chain, tuple({found: None for link in chain for found in link.findings}))
            link_name = link.target
        return None

    def answers_locally(self, name: Name, rdtype: int) -> bool:
        answer = self.policy.local.answer(name, rdtype)
        return answer is not None and answer.kind is not Kind.ALIAS

    def has_glue_trouble(self, outcome: Outcome) -> bool:
        """Whether a referral on the way to it is being rejected for missing glue."""
        zones = (zone for link in outcome.chain for zone in ancestors(link.name))
        return any(zone in self._shared.recovering or self.cache.failure(referral_key(zone)) for zone in zones)

    async def _run(self, lookup: Lookup, name: Name, rdtype: int) -> Outcome:
        timeout, findings = self.policy.settings.timeout, lookup.resolution.findings
        key = (name, rdtype, "limit" if lookup.validate else "unchecked limit")
        if cause := self.cache.failure(key):
            if lookup.tracer:
                lookup.tracer.cache_hit(name, rdtype, "failure")
            return Outcome(name, rdtype, (), (cause,), cause)
        try:
            with trio.move_on_after(timeout):
                chain = await lookup.resolution.follow(lookup, name, rdtype)
                return Outcome(name, rdtype, chain, tuple(findings))
            raise over_limit("time", name, timeout)
        except Failure as failure:
            cause = failure.finding
        if cause.code == "limit-exceeded":  # it says nothing of any one link, only of the question as a whole
            self.cache.store_failure(key, cause, may_double=cause.cause != "time")
        elif cause.code == "unreachable-server" and lookup.resolution.queries:
            self._primer.hasten()
        lookup.report(cause)
        return Outcome(name, rdtype, (), tuple(findings), cause)
