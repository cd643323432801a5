"""Ask one server one question in one exact way, and never too many at once."""

import weakref
from collections.abc import Callable

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.names import Name
from .._resolver import Attempt, Engine, Question, Way

AT_ONCE = 4  # for each server


class Prober:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turns: weakref.WeakValueDictionary[Address, trio.Semaphore] = weakref.WeakValueDictionary()
        self.on_probe: Callable[[Name], None] = lambda zone: None

    async def ask(self, address: Address, zone: Name, question: Question, way: Way) -> Attempt:
        """`zone` is what the server may speak for."""
        async with self._turns.setdefault(address, trio.Semaphore(AT_ONCE)):
            self.on_probe(zone)
            return await self._engine.probe(address, zone, question, way)

    async def ask_whole(self, address: Address, zone: Name, question: Question, way: Way) -> Attempt:
        """Go on over TCP where the reply is truncated."""
        attempt = await self.ask(address, zone, question, way)
        if attempt.truncated and not way.tcp:
            return await self.ask(address, zone, question, way._replace(tcp=True))
        return attempt

    async def ask_somehow(self, address: Address, zone: Name, question: Question, tcp: bool = False) -> Attempt:
        """Fall back as a resolver does: to no EDNS, and to TCP."""
        attempt = await self.ask_whole(address, zone, question, Way(tcp, limits.EDNS_SIZE, dnssec_ok=True))
        if attempt.edns_rejected:
            return await self.ask_whole(address, zone, question, Way(tcp, edns_size=0))
        return attempt
