"""Ask one server one question in one exact way."""

import trio

from ..._protocol.addresses import Address, is_tls
from ..._protocol.answers import Delegation, Route
from ..._protocol.glue import Referral
from ..._protocol.names import Name
from .. import waits
from ..state import Lookup
from .attempts import Ask, Attempt, Question, Way
from .query import Query


async def probe(lookup: Lookup, address: Address, zone: Name, question: Question, way: Way) -> Attempt:
    """The query that was answered, or else the last one."""
    delegation, queries = Delegation(Referral(zone, zone, (), 0), Route.STUB), list[Query]()

    async def attend(query: Query) -> None:
        await query.wait()
        nursery.cancel_scope.cancel()

    try:
        async with trio.open_nursery() as nursery:
            for wait in (waits.ZONE,) if way.tcp or is_tls(address) else waits.PROBES:
                queries.append(Query(lookup, delegation, b"", Ask(address, question, way, "first")))
                nursery.start_soon(attend, queries[-1])
                await trio.sleep(wait)
            nursery.cancel_scope.cancel()
    finally:
        for query in queries:
            query.close()
    return next((query for query in queries if query.done), queries[-1])
