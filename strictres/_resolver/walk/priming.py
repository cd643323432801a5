"""Learn the root's servers from the hints (RFC 9609). It runs beside a resolution, and can neither delay nor fail one.

The set expires with its TTL, and the next one comes from the hints again (section 3.1), so a forged one wears off.
"""

import trio

from ..._cache.entries import Delegation, Route
from ..._protocol import glue
from ..._protocol.codes import AA, NS
from ..._protocol.names import ROOT
from ..._protocol.replies import ReplyKind
from ..asking.attempts import ZoneQuestion
from ..asking.zone import ask_zone
from ..outcome import Failure
from ..state import Checking, Lookup, Resolution, ResolverState

_RETRY_SECONDS = 60
_LEAST_GAP = 4  # seconds


class Primer:
    def __init__(self, state: ResolverState) -> None:
        self._state = state
        self._due = self._started = state.clock.now() - _LEAST_GAP

    def is_due(self) -> bool:
        return self._state.clock.now() >= self._due and ROOT not in self._state.policy.routes

    def start(self, nursery: trio.Nursery) -> None:
        if self.is_due():
            self._started = self._state.clock.now()
            self._due = self._started + _RETRY_SECONDS
            nursery.start_soon(self._prime)

    def hasten(self) -> None:
        """After a silence, a reply from the root is what tells a dead zone from a dead network."""
        self._due = min(self._due, self._started + _LEAST_GAP)

    async def _prime(self) -> None:
        state, policy = self._state, self._state.policy
        try:
            lookup = Lookup(Resolution(state), None, Checking.OFF)
            usable = await ask_zone(lookup, ZoneQuestion(policy.hints, (ROOT, NS), (ROOT, NS)))
        except Failure:
            return
        if usable.reply.kind is not ReplyKind.ANSWER or not usable.message.flags & AA:  # section 4.1
            return
        # This is an answer, not a referral, so it need not hold every address (section 4.2).
        referral = glue.read_referral(ROOT, usable.reply.records[0], usable.message.additional)
        hinted = {server.name: server for server in policy.hints.referral.servers}
        servers = tuple(server if server.glue else hinted.get(server.name, server) for server in referral.servers)
        spares = tuple(sorted(policy.hinted.difference(*(server.glue for server in servers))))
        now = state.clock.now()
        self._due = now + max(min(referral.ttl, policy.max_ttl), _RETRY_SECONDS)
        root = Delegation(
            referral._replace(servers=servers), Route.HINTS, self._due, spares=spares, learned=now, since=now
        )
        lookup.gate.admit_root(root)
