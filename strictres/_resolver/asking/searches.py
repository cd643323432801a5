"""Look up the addresses of a server that has no glue, or whose glue has failed."""

from contextlib import nullcontext

from ..._protocol import addresses, limits
from ..._protocol.answers import Answer
from ..._protocol.findings import finding
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import Name
from ..._protocol.replies import Kind
from ..._protocol.text import listing, name_text
from ..failure import Failure, over_limit
from ..state import Checking, Lookup
from .roster import ADDRESS_TYPES, Roster, Search


async def look_up_server(lookup: Lookup, roster: Roster, search: Search) -> None:
    """One address family at a time, until the roster has a new address."""
    resolution, zone = lookup.resolution, roster.zone
    server, rdtypes, found = search
    if roster.servers.prefers_ipv6():
        rdtypes = rdtypes[::-1]
    queries = resolution.queries
    problem, failure = "it has no A or AAAA record", None
    for position, rdtype in enumerate(rdtypes, 1):
        try:
            answer = await _look_up(lookup, zone, server, rdtype)
        except Failure as error:
            problem, failure = error.finding.code, error
            if error.finding.code == "lame-server":  # some servers fail for one type only
                continue
            break
        found = found or answer.kind is Kind.ANSWER
        if answer.kind is Kind.NXDOMAIN:
            problem = "the name does not exist"
            roster.keep_for_later(server, rdtypes[position:])  # some servers say this for just one type
            break
        if roster.add(server.name, answer.addresses):
            resolution.dead_ends.clear()
            roster.keep_for_later(server, rdtypes[position:])
            return

    if server.kind is GlueKind.IN_DOMAIN:
        return  # its missing glue has been reported, and says more
    if failure:
        roster.failures.append(failure)
    if not found and not (failure and failure.finding.code in ("delegation-cycle", "limit-exceeded")):
        # Only the innermost failure counts, and only one that cost a query.
        failed_further_in = failure is not None and failure.suspect is not None and failure.suspect.has_glueless
        if resolution.queries > queries and not failed_further_in:
            resolution.failed_lookups += 1
        if not server.glue:
            lookup.report(finding("unreachable-server", "no-address", zone, name=name_text(server.name), error=problem))


async def _look_up(lookup: Lookup, zone: Name, server: NameServer, rdtype: int) -> Answer:
    resolution = lookup.resolution
    if len(lookup.needing) >= limits.NESTED_LOOKUPS:
        raise over_limit("nested-lookups", lookup.needing[0], limits.NESTED_LOOKUPS)
    if resolution.failed_lookups >= limits.FAILED_LOOKUPS:
        raise over_limit("failed-lookups", zone, limits.FAILED_LOOKUPS)
    if resolution.lookups >= limits.LOOKUPS:
        raise over_limit("lookups", zone, limits.LOOKUPS)
    resolution.lookups += 1

    with lookup.tracer.nested(server.name, rdtype, "server", zone) if lookup.tracer else nullcontext() as tracer:
        # An address is not validated: a forged one can only lead to data that will be.
        nested = Lookup(resolution, tracer, Checking.OFF, (*lookup.needing, zone), lookup.flight)
        chain = await resolution.shared.follow(nested, server.name, rdtype)
    if len(chain) > 1:
        lookup.report(finding("server-is-alias", "cname", zone, name=name_text(server.name)))
    glue = [address for address in server.glue if ADDRESS_TYPES[addresses.family(address)] == rdtype]
    actual = chain[-1].addresses
    if stale := [address for address in glue if address not in actual]:
        facts = {"name": name_text(server.name), "glue": listing(glue), "actual": listing(actual) or "none"}
        lookup.report(finding("stale-glue", "differs", zone, stale[0], **facts))
    return chain[-1]
