"""Send a probe: one question to one server, in one exact way. An audit sends no server more than a few at once."""

import errno
import functools
import weakref
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import TypeVar

import trio

from ..._protocol import limits
from ..._protocol.addresses import Address, family
from ..._protocol.codes import SOA
from ..._protocol.names import ROOT, Name
from ..._resolver import Attempt, Engine, QuerySpec, Question
from ..._transport.pacing import Pacer
from ..._transport.sockets import fitting_at_once

Item = TypeVar("Item")
Result = TypeVar("Result")

AT_ONCE = 4  # for each server
_MOST_AT_ONCE = 256  # for all servers together, since each holds up to three sockets
_FAR_AWAY = 0.08  # seconds; a higher rate limit allows enough at once to be reached with this round trip
_ROOTS_ASKED, _FOR_ROOTS = 3, (0.4, 0.6)  # addresses; the seconds after each try


class Prober:
    def __init__(
        self, engine: Engine, *, may_ask_the_root: bool, pacer: Pacer | None = None, is_survey: bool = False
    ) -> None:
        """A survey is held back only by its rate limit, if it has one."""
        self._engine, self._may_ask_the_root = engine, may_ask_the_root and ROOT not in engine.policy.routes
        self._turns: weakref.WeakValueDictionary[Address, trio.Semaphore] = weakref.WeakValueDictionary()
        self._family_works: dict[int, bool] = {}  # IPv4 or IPv6, once that is known
        self._pacer, self.is_survey = pacer, is_survey
        self._at_once = max(AT_ONCE, int(pacer.limit * _FAR_AWAY)) if pacer else _MOST_AT_ONCE if is_survey else AT_ONCE
        self._sockets = trio.Semaphore(fitting_at_once(_MOST_AT_ONCE, sockets_each=4))
        self._testing_a_family = trio.Lock()
        self.on_probe: Callable[[Name], None] = lambda zone: None

    async def ask(
        self, address: Address, zone: Name, question: Question, spec: QuerySpec, tries: Sequence[float] = ()
    ) -> Attempt:
        """`zone` is the server's bailiwick: records outside it are dropped from the reply."""
        async with self._turns.setdefault(address, trio.Semaphore(self._at_once)), self._sockets:
            if self._pacer:
                await self._pacer.turn(address)
            self.on_probe(zone)
            attempt = await self._engine.probe(address, zone, question, spec, tries)
        if attempt.reply or attempt.truncated:
            self._family_works[family(address)] = True
        elif not attempt.unroutable and not await self._works_here(family(address)):
            attempt.error = OSError(errno.ENETUNREACH, "nothing comes back to this host")
        return attempt

    async def _works_here(self, version: int) -> bool:
        """A host may have a route for IPv6 on which all is lost. It has if not even a root server answers there."""
        async with self._testing_a_family:
            if version not in self._family_works and self._may_ask_the_root and any(self._family_works.values()):
                roots = sorted(address for address in self._engine.policy.hinted if family(address) == version)
                ask = functools.partial(
                    self._engine.probe, zone=ROOT, question=(ROOT, SOA), spec=QuerySpec(), tries=_FOR_ROOTS
                )
                attempts = await in_parallel(ask, roots[:_ROOTS_ASKED])
                self._family_works.setdefault(version, not attempts or any(attempt.done for attempt in attempts))
        return self._family_works.get(version, True)

    async def ask_past_truncation(self, address: Address, zone: Name, question: Question, spec: QuerySpec) -> Attempt:
        """Go on over TCP where the reply is truncated."""
        attempt = await self.ask(address, zone, question, spec)
        if attempt.truncated and not spec.tcp:
            return await self.ask(address, zone, question, spec._replace(tcp=True))
        return attempt

    async def ask_with_fallback(self, address: Address, zone: Name, question: Question, tcp: bool = False) -> Attempt:
        """Fall back as a resolver does: to no EDNS, and to TCP."""
        attempt = await self.ask_past_truncation(
            address, zone, question, QuerySpec(tcp, limits.EDNS_SIZE, dnssec_ok=True)
        )
        if attempt.edns_rejected:
            return await self.ask_past_truncation(address, zone, question, QuerySpec(tcp, edns_size=0))
        return attempt


async def in_parallel(work: Callable[[Item], Awaitable[Result]], items: Iterable[Item]) -> list[Result]:
    """Run the work for all items at once. The results keep the items' order."""
    results: dict[int, Result] = {}

    async def run(position: int, item: Item) -> None:
        results[position] = await work(item)

    async with trio.open_nursery() as nursery:
        for position, item in enumerate(items):
            nursery.start_soon(run, position, item)
    return [results[position] for position in sorted(results)]
