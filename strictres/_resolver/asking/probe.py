"""Ask one server one question in one exact way."""

import trio

from ..._protocol import limits
from ..._protocol.addresses import Address, is_tls
from ..._protocol.answers import Delegation, Route
from ..._protocol.glue import Referral
from ..._protocol.names import Name
from ..state import Lookup
from .attempts import Ask, Attempt, Question, Way
from .query import Query

_UDP_WAITS = (0.5, 1.0, 1.5)  # seconds after each try; a lost packet is not a fault


async def probe(lookup: Lookup, address: Address, zone: Name, question: Question, way: Way) -> Attempt:
    """The query that was answered, or else the last one."""
    delegation, queries = Delegation(Referral(zone, zone, (), 0), Route.STUB), list[Query]()

    async def attend(query: Query) -> None:
        await query.wait()
        nursery.cancel_scope.cancel()

    try:
        async with trio.open_nursery() as nursery:
            for wait in (limits.ZONE_SECONDS,) if way.tcp or is_tls(address) else _UDP_WAITS:
                queries.append(Query(lookup, delegation, b"", Ask(address, question, way, "first")))
                nursery.start_soon(attend, queries[-1])
                await trio.sleep(wait)
            nursery.cancel_scope.cancel()
    finally:
        for query in queries:
            query.close()
    return next((query for query in queries if query.done), queries[-1])
