"""Wait out an outage of this host's network, so that it is not written into the results as the fault of each name."""

import math

import trio

from .._protocol.codes import SOA
from .._protocol.names import ROOT
from .._resolver import Engine
from .console import Warn

PATIENCE = 30  # seconds
_ASK_EVERY = 0.4  # seconds, during an outage
_OTHERS_TURN = 0.05  # seconds in which a reply to some other name may save the check its queries


class Outages:
    """Those that one resolver meets. All times are on trio's clock."""

    def __init__(self, engine: Engine, warn: Warn) -> None:
        self._engine, self._uplink, self._warn = engine, engine.uplink, warn
        self._noticed = -math.inf  # the latest outage

    @property
    def has_ever_worked(self) -> bool:
        return self._uplink.worked_at > -math.inf

    async def try_the_root(self) -> None:
        """The first names of a list may lie in a private zone that is down, while the network is up."""
        await self._engine.resolve(ROOT, SOA, validate=False, prime=False)

    async def look(self) -> None:
        """For work that has just ended badly. Only the reply to a later query shows that the link is not to blame."""
        ended = trio.current_time()
        if self._uplink.lost_at < self._uplink.worked_at:
            await trio.sleep(_OTHERS_TURN)
            await self._engine.check_uplink(ended)

    def has_come_since(self, started: float) -> bool:
        return self.has_ever_worked and self._uplink.lost_at >= min(started, self._uplink.worked_at)

    async def wait_for_the_end(self) -> bool:
        """Returns False once the link has been down for too long."""
        uplink = self._uplink
        while uplink.worked_at <= uplink.lost_at:
            if self._noticed > uplink.worked_at and trio.current_time() >= self._noticed + PATIENCE:
                return False
            if await self._engine.check_uplink(trio.current_time() - _ASK_EVERY):
                break
            if self._noticed < uplink.worked_at:  # not before a second check, since the first may have lost a packet
                self._noticed = trio.current_time()
                self._warn(f"this host's network is down; waiting up to {PATIENCE} s for it")
        return True
