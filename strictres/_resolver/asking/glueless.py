"""Look up the addresses of a server that has no glue, or whose glue has failed."""

from contextlib import nullcontext

from ..._cache.entries import Answer
from ..._findings import kinds, traits
from ..._findings.finding import finding
from ..._protocol import addresses
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import Name
from ..._protocol.replies import ReplyKind
from ..._protocol.text import listing, name_text
from .. import waits
from ..outcome import Failure
from ..state import Checking, Lookup, QueryCount
from .server_list import ADDRESS_TYPES, AddressSearch, ServerList

_MOST_COUNTED = 3  # queries of one failed look-up; the retries beyond that have limits of their own


async def look_up_server(lookup: Lookup, servers: ServerList, search: AddressSearch) -> None:
    """One address family at a time, until the server list has a new address."""
    resolution, zone = lookup.resolution, servers.zone
    server, rdtypes, found = search
    if servers.history.prefers_ipv6():
        rdtypes = rdtypes[::-1]
    count, started = QueryCount(), lookup.now()
    problem, failure = "it has no A or AAAA record", None
    for position, rdtype in enumerate(rdtypes, 1):
        try:
            answer = await _look_up(lookup, zone, server, rdtype, count)
        except Failure as error:
            problem, failure = error.finding.code, error.copy()
            # Some servers fail for one type only, and where there is no route another try costs nothing.
            if traits.MAY_SPARE_OTHER_TYPES.matches(error.finding):
                servers.keep_for_later(server, rdtypes[position:])
            break
        found = found or answer.kind is ReplyKind.ANSWER
        if answer.kind is ReplyKind.NXDOMAIN:
            problem = "the name does not exist"
            servers.keep_for_later(server, rdtypes[position:])  # some servers say this for just one type
            break
        if servers.add(server.name, answer.addresses, as_last_resort=answer.is_last_resort):
            resolution.dead_ends.clear()
            servers.keep_for_later(server, rdtypes[position:])
            return

    if server.kind is GlueKind.IN_DOMAIN:
        return  # its missing glue has been reported, and says more
    if failure:
        servers.failures.append(failure)
        servers.timed_out_searches += lookup.now() - started > waits.SILENT
    elif not (found or answer.is_last_resort):
        servers.denied.add(server.name)
    if failure and traits.SPANS_ZONES.matches(failure.finding):
        return
    if count.queries and (failure or answer.kind is not ReplyKind.ANSWER) and not server.glue:
        resolution.budget.failed_lookups += 1
        resolution.budget.queries_in_vain += min(count.queries, _MOST_COUNTED)
    is_own_fault = failure is not None and traits.LINK_FAULT.matches(failure.finding)
    if not (found or server.glue or is_own_fault):
        lookup.report(finding(kinds.SERVER_WITHOUT_ADDRESS, zone, name=name_text(server.name), error=problem))


async def _look_up(lookup: Lookup, zone: Name, server: NameServer, rdtype: int, count: QueryCount) -> Answer:
    resolution = lookup.resolution
    resolution.budget.spend_lookup(zone, lookup.waiting_zones)
    with lookup.tracer.nested(server.name, rdtype, "server", zone) if lookup.tracer else nullcontext() as tracer:
        # An address is not validated: a forged one can only lead to data that will be.
        nested = Lookup(resolution, tracer, Checking.OFF, (*lookup.waiting_zones, zone), lookup.step, count)
        chain = await resolution.state.walk.follow_aliases(nested, server.name, rdtype)
    if len(chain) > 1:
        lookup.report(finding(kinds.SERVER_NAME_IS_CNAME, zone, name=name_text(server.name)))
    glue = [address for address in server.glue if ADDRESS_TYPES[addresses.family(address)] == rdtype]
    actual = chain[-1].addresses
    if stale := [address for address in glue if address not in actual]:
        facts = {"name": name_text(server.name), "glue": listing(glue), "actual": listing(actual) or "none"}
        lookup.report(finding(kinds.GLUE_DIFFERS, zone, stale[0], **facts))
    return chain[-1] if len(chain) == 1 else chain[-1]._replace(rank=min(link.rank for link in chain))
