"""Which delegations depend on a cycle (RFC 9471 section 2.3).

A zone can be reached if any one of its servers can. A server can be reached if it has glue, or if every zone on the
way to its name can. Solving that twice, with and without sibling glue, shows who needs that glue and whom even that
does not help.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence, Set
from typing import NamedTuple

from .._findings import kinds
from .._findings.finding import Cycle, Finding, finding
from .._protocol import limits
from .._protocol.glue import GlueKind, Referral
from .._protocol.names import ROOT, Name, is_within

_LONGEST_CYCLE_SHOWN = 8
_MOST_ZONES_EXPLORED = 32

ReferralsTo = Callable[[Name], Awaitable[list[Referral]]]


class Need(NamedTuple):
    """What it takes to reach one server. A server that can never be reached has no Need at all."""

    zones: tuple[Name, ...] = ()  # whose servers must be asked for its address
    has_sibling_glue: bool = False


class Cycles:
    """`graph` must hold every zone that a Need names. A delegation need not be in the graph to be judged against it."""

    def __init__(self, graph: Mapping[Name, Sequence[Need]]) -> None:
        self._graph = graph
        self._free = _solve(graph, lambda need: need.zones)
        self._with_glue = _solve(graph, _unless_glued)
        self._cyclic = self._leading_to_a_cycle()

    def leads_to_a_cycle(self, zone: Name) -> bool:
        return zone in self._cyclic

    def reachable(self, rejected: Set[Name] = frozenset()) -> set[Name]:
        """The zones that can be reached with sibling glue, where the referrals to some are not followed."""
        if not rejected:
            return self._with_glue
        return _solve({zone: needs for zone, needs in self._graph.items() if zone not in rejected}, _unless_glued)

    def judge(self, zone: Name, needs: Sequence[Need]) -> Finding | None:
        if any(self._free.issuperset(need.zones) for need in needs) or not self._next_in_cycle(needs):
            return None
        cycle = self._cycle_from(zone, needs)
        if can_reach(needs, self._with_glue):
            return finding(kinds.CYCLE_BROKEN_BY_GLUE, zone, cycle=cycle)
        return finding(kinds.UNBROKEN_CYCLE, zone, cycle=cycle)

    def _leading_to_a_cycle(self) -> set[Name]:
        """The zones that cannot be reached without sibling glue, less those whose servers lead only to dead ends."""
        stuck = self._graph.keys() - self._free
        dead_ends = _solve(
            {zone: [Need(tuple({z for need in self._graph[zone] for z in need.zones} & stuck))] for zone in stuck},
            lambda need: need.zones,
        )
        return stuck - dead_ends

    def _next_in_cycle(self, needs: Sequence[Need]) -> Name | None:
        return next((zone for need in needs for zone in need.zones if zone in self._cyclic), None)

    def _cycle_from(self, zone: Name, needs: Sequence[Need]) -> Cycle:
        path = [zone]
        while len(path) < _LONGEST_CYCLE_SHOWN and (step := self._next_in_cycle(needs)):
            path.append(step)
            if step in path[:-1]:
                return Cycle(tuple(path))
            needs = self._graph[step]
        return Cycle(tuple(path), is_whole=False)


def can_reach(needs: Sequence[Need], reachable: set[Name]) -> bool:
    return any(reachable.issuperset(_unless_glued(need)) for need in needs)


def _unless_glued(need: Need) -> tuple[Name, ...]:
    return () if need.has_sibling_glue else need.zones


def _solve(graph: Mapping[Name, Sequence[Need]], required: Callable[[Need], tuple[Name, ...]]) -> set[Name]:
    """The zones with a Need whose requirements can all be met, found in linear time."""
    waiting: defaultdict[Name, list[tuple[Name, set[Name]]]] = defaultdict(list)
    pending = []
    for zone, needs in graph.items():
        for need in needs:
            if not (unmet := set(required(need))):
                pending.append(zone)
            for other in unmet:
                waiting[other].append((zone, unmet))
    solved: set[Name] = set()
    while pending:
        solved.add(zone := pending.pop())
        for dependent, unmet in waiting.pop(zone, ()):
            unmet.discard(zone)
            if not unmet:
                pending.append(dependent)
    return solved


async def find_cycle(start: Referral, referrals_to: ReferralsTo) -> Finding | None:
    """Follow live referrals from a zone to the zones that hold its servers' names, and look for a cycle."""
    graph: dict[Name, list[Need]] = {}
    pending = [start]
    for referral in pending:  # which grows as more zones are found
        needs = graph[referral.zone] = []
        # Top-level domains such as com and net serve each other, and the root always sends their glue.
        glued = (server for server in referral.servers if server.glue)
        has_own_glue = any(server.kind is GlueKind.IN_DOMAIN or referral.parent == ROOT for server in glued)
        if has_own_glue or len(graph) > _MOST_ZONES_EXPLORED:
            needs.append(Need())
            continue
        elsewhere = [server for server in referral.servers if server.kind is not GlueKind.IN_DOMAIN]
        for server in elsewhere[: limits.SERVERS]:
            # The zones above this one were reached, or its referral would not be here.
            host_zones = [
                host_zone
                for host_zone in await referrals_to(server.name)
                if not is_within(referral.zone, host_zone.zone)
            ]
            needs.append(Need(tuple(host_zone.zone for host_zone in host_zones), bool(server.glue)))
            known = {other.zone for other in pending}
            pending += [host_zone for host_zone in host_zones if host_zone.zone not in known]
    return Cycles(graph).judge(start.zone, graph[start.zone])
