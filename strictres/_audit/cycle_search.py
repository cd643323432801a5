"""Follow live referrals from a zone to those that hold its servers' names, and look for a cycle."""

from collections.abc import Awaitable, Callable

from .._protocol import limits
from .._protocol.findings import Finding
from .._protocol.glue import GlueKind, Referral
from .._protocol.names import Name, is_within
from .cycles import Cycles, Need

_MOST_ZONES_EXPLORED = 32

ReferralsTo = Callable[[Name], Awaitable[list[Referral]]]


async def find_cycle(start: Referral, referrals_to: ReferralsTo) -> Finding | None:
    graph: dict[Name, list[Need]] = {}
    pending = [start]
    for referral in pending:  # which grows as more zones are found
        needs = graph[referral.zone] = []
        has_own_glue = any(server.glue and server.kind is GlueKind.IN_DOMAIN for server in referral.servers)
        if has_own_glue or len(graph) > _MOST_ZONES_EXPLORED:
            needs.append(Need())
            continue
        elsewhere = [server for server in referral.servers if server.kind is not GlueKind.IN_DOMAIN]
        for server in elsewhere[: limits.SERVERS]:
            # The zones above this one were reached, or its referral would not be here.
            homes = [home for home in await referrals_to(server.name) if not is_within(referral.zone, home.zone)]
            needs.append(Need(tuple(home.zone for home in homes), bool(server.glue)))
            known = {other.zone for other in pending}
            pending += [home for home in homes if home.zone not in known]
    return Cycles(graph).judge(start.zone, graph[start.zone])
