"""An engine that hands its questions to a second one while the fallback is in use.

The second engine forwards the root, and has the same local names, private zones and trust anchors. Its cache is its
own, is never saved, and is dropped when the direct path is back. So an answer that the fallback got past a zone's fault
cannot go on hiding that fault.
"""

from typing import TYPE_CHECKING

from ..._cache.entries import Answer, Delegation
from ..._cache.failures import CachedFailure, FailureScope
from ..._cache.gate import Gate
from ..._findings import kinds, traits
from ..._findings.finding import Finding
from ..._policy import Policy
from ..._protocol.addresses import Address
from ..._protocol.codes import DS
from ..._protocol.names import ROOT, Name, ancestors
from ..engine import Engine
from ..outcome import Outcome
from .switch import Path, Switch

if TYPE_CHECKING:
    from ..._events import Event, Observer

_MOST_RESTARTS = 2  # of one question, on a network that comes and goes


class EngineWithFallback(Engine):
    def __init__(self, direct: Engine, fallback: Engine, switch: Switch) -> None:
        """It takes the place of `direct`, which must be new."""
        super().__init__(direct.policy, direct.transport, direct.clock, meter=direct._state.meter, seed=direct.seed)
        self.fallback, self.switch = fallback, switch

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
        """If the path changes meanwhile, the question starts again, and the observer hears only of the last try."""
        options = {"validate": validate, "refresh": refresh, "use_stale": use_stale, "prime": prime, "remote": remote}
        for _ in range(_MOST_RESTARTS):
            events: list[Event] = []
            with self.switch.enter() as scope:
                try:
                    engine = self._engine_for(name, rdtype)
                    outcome = await Engine.resolve(engine, name, rdtype, events.append if observer else None, **options)
                    if fault := _may_be_the_network(outcome):
                        await self.switch.rule_out_the_network(scope, fault)
                finally:
                    self.switch.leave(scope)
            if not scope.cancel_called:
                if observer:
                    for event in events:
                        observer(event)
                return outcome
        return await Engine.resolve(self._engine_for(name, rdtype), name, rdtype, observer, **options)

    async def renew(self, name: Name, rdtype: int) -> None:
        await Engine.renew(self._engine_for(name, rdtype), name, rdtype)

    def recall(
        self, name: Name, rdtype: int, *, validate: bool = True, stale: bool = False, remote: bool = False
    ) -> Outcome | None:
        """What was learned on the direct path stays good while the fallback is in use."""
        outcome = None
        if self.switch.path.uses_fallback:
            outcome = self.fallback.recall(name, rdtype, validate=validate, stale=stale, remote=remote)
        return outcome or super().recall(name, rdtype, validate=validate, stale=stale, remote=remote)

    def forget_path(self, old: Path, new: Path) -> None:
        """Drop what no longer holds now that the path has changed."""
        if new.uses_fallback and not old.uses_fallback:
            Gate(self._cache).end_all_delegations()
        if old.uses_fallback and not new.uses_fallback:
            used = self.fallback  # it is replaced and not emptied, so that work in flight cannot put records back
            Gate(self._cache).note_every_ds_in(used._cache)
            self.fallback = Engine(used.policy, used.transport, used.clock, meter=used._state.meter, seed=used.seed)
        # An interceptor answers in the zones' place, for as long as questions take the direct path.
        if new.root == "intercepted" or (old.root == "intercepted" and not old.uses_fallback):
            super().flush(ROOT, whole_zone=True)
        if new.root == "reachable":
            self.forget_failures()

    def must_not_be_stale(self, outcome: Outcome, *, validate: bool) -> bool:
        is_forbidden = super().must_not_be_stale(outcome, validate=validate)
        return is_forbidden or self.fallback.must_not_be_stale(outcome, validate=validate)

    def without_caches(self) -> tuple[Engine, Engine]:
        """New engines for the direct path and for the fallback. What they find is neither logged nor counted."""
        return super().with_policy(self.policy), self.fallback.with_policy(self.fallback.policy)

    def with_policy(self, policy: Policy) -> Engine:
        direct = super().with_policy(policy)
        if policy.fallback is None:
            return direct
        return EngineWithFallback(direct, self.fallback.with_policy(policy.fallback), self.switch)

    def take_over(self, old: Engine) -> list[Name]:
        if isinstance(old, EngineWithFallback):
            self.fallback.take_over(old.fallback)
        return super().take_over(old)

    def flush(self, name: Name, *, whole_zone: bool) -> int:
        return super().flush(name, whole_zone=whole_zone) + self.fallback.flush(name, whole_zone=whole_zone)

    @property
    def bytes_used(self) -> float:
        return self._cache.bytes_used + self.fallback.bytes_used

    def remembered(self, name: Name) -> tuple[list[Answer], list[CachedFailure]]:
        answers, failures = super().remembered(name)
        if not self.switch.path.uses_fallback:
            return answers, failures
        forwarded, failures = self.fallback.remembered(name)
        return forwarded + answers, failures

    def delegation(self, zone: Name) -> Delegation | None:
        return Engine.delegation(self._engine_in_use(), zone)

    def round_trip(self, address: Address) -> float | None:
        return Engine.round_trip(self._engine_in_use(), address)

    def _engine_in_use(self) -> Engine:
        return self.fallback if self.switch.path.uses_fallback else self

    def _engine_for(self, name: Name, rdtype: int) -> Engine:
        if not self.switch.path.uses_fallback:
            return self
        # The DS of a private zone is asked of its public parent, which would show the fallback the zone's name.
        is_private = rdtype == DS and self.policy.is_private(name)
        lacks_glue = any(self._cache.failures.get((FailureScope.REFERRAL, zone)) for zone in ancestors(name))
        return self if is_private or lacks_glue else self.fallback


def _may_be_the_network(outcome: Outcome) -> Finding | None:
    """The fault in an outcome that a firewall or an interceptor could have caused, if there is one."""
    for found in outcome.findings:
        if traits.LOOKS_INTERCEPTED.matches(found):
            return found
    failure = outcome.failure
    return failure if failure and (outcome.is_out_of_reach or kinds.DNSSEC_BOGUS.matches(failure)) else None
