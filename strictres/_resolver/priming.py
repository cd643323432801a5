"""Refresh the root hints (RFC 9609). It runs beside a resolution, and can neither delay nor fail one."""

import trio

from .._protocol import glue, limits
from .._protocol.answers import Delegation, Route
from .._protocol.codes import NS
from .._protocol.names import ROOT
from .._protocol.replies import Kind
from .race import Race
from .state import Failure, Lookup, Shared

_RETRY_SECONDS = 60
_LEAST_GAP = 4  # seconds


class Primer:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._due = self._started = shared.clock.now() - _LEAST_GAP

    def is_due(self) -> bool:
        return self._shared.clock.now() >= self._due and ROOT not in self._shared.policy.routes

    def start(self, nursery: trio.Nursery, lookup: Lookup) -> None:
        if self.is_due():
            self._started = self._shared.clock.now()
            self._due = self._started + _RETRY_SECONDS
            nursery.start_soon(self._prime, lookup)

    def hasten(self) -> None:
        """After a silence, a reply from the root is what tells a dead zone from a dead network."""
        self._due = min(self._due, self._started + _LEAST_GAP)

    async def _prime(self, lookup: Lookup) -> None:
        shared = self._shared
        try:
            heard = await Race(lookup, shared.root, (ROOT, NS), (ROOT, NS)).run()
        except Failure:
            return
        if heard.reply.kind is not Kind.ANSWER:
            return
        # This is an answer, not a referral, so it need not hold every address (RFC 9609 section 4.2).
        referral = glue.read_referral(ROOT, heard.reply.records[0], heard.message.additional)
        hinted = {server.name: server for server in shared.policy.hints.referral.servers}
        servers = tuple(server if server.glue else hinted.get(server.name, server) for server in referral.servers)
        spares = shared.policy.hinted.difference(*(server.glue for server in servers))
        shared.root = Delegation(referral._replace(servers=servers), Route.HINTS, spares=tuple(sorted(spares)))
        self._due = shared.clock.now() + min(max(referral.ttl, _RETRY_SECONDS), limits.TTL)
