"""Ask one server one question in one exact way, and never too many at once."""

import weakref

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Delegation, Route
from .._protocol.glue import Referral
from .._protocol.names import Name
from .._resolver.engine import Engine
from .._resolver.query import Query, Question, Way

AT_ONCE = 4  # for each server

_UDP_WAITS = (0.5, 1.0, 1.5)  # seconds after each try; a lost packet is not a fault


class Prober:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turns: weakref.WeakValueDictionary[Address, trio.Semaphore] = weakref.WeakValueDictionary()

    async def ask(self, address: Address, zone: Name, question: Question, way: Way) -> Query:
        """The query that was answered, or else the last one. `zone` is what the server may speak for."""
        delegation = Delegation(Referral(zone, zone, (), 0), Route.STUB)
        lookup, queries = self._engine.new_lookup(), list[Query]()

        async def attend(query: Query) -> None:
            await query.wait()
            nursery.cancel_scope.cancel()

        async with self._turns.setdefault(address, trio.Semaphore(AT_ONCE)):
            try:
                async with trio.open_nursery() as nursery:
                    for wait in (limits.ZONE_SECONDS,) if way.tcp else _UDP_WAITS:
                        queries.append(Query(lookup, delegation, b"", address, question, way, "first"))
                        nursery.start_soon(attend, queries[-1])
                        await trio.sleep(wait)
                    nursery.cancel_scope.cancel()
            finally:
                for query in queries:
                    query.close()
        return next((query for query in queries if query.done), queries[-1])

    async def ask_somehow(self, address: Address, zone: Name, question: Question, tcp: bool = False) -> Query:
        """Fall back as a resolver does: to no EDNS, and to TCP."""
        way = Way(tcp, limits.EDNS_SIZE, dnssec_ok=True)
        query = await self.ask(address, zone, question, way)
        if query.edns_rejected:
            query = await self.ask(address, zone, question, way := Way(tcp, edns_size=0))
        if query.truncated and not tcp:
            query = await self.ask(address, zone, question, way._replace(tcp=True))
        return query
