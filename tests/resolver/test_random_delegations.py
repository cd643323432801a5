"""On random delegation graphs, the resolver agrees with a plain model of what can be reached."""

import pytest
import trio
import trio.testing
from hypothesis import given
from hypothesis import strategies as st

from strictres._protocol import limits
from tests.support.quirks import omits_glue, refuses
from tests.support.world import *

ZONES = ["a.test", "b.test", "c.test", "d.test", "e.example", "f.example", "g.example"]
HOMES = {zone: f"192.0.2.{n + 1}" for n, zone in enumerate(ZONES)}

# For each zone: its servers, as the zone that the name lies in and whether the parent has its address.
graphs = st.fixed_dictionaries(
    {zone: st.dictionaries(st.sampled_from(ZONES), st.booleans(), min_size=1, max_size=3) for zone in ZONES}
)


def host(zone, home):
    return f"ns-{zone[0]}.{home}"


def build(graph, lame, **options):
    parents = {"test": "", "example": ""}
    for zone, servers in graph.items():
        for home, glued in servers.items():
            parents[zone[2:]] += f"{zone} NS {host(zone, home)}\n" + (
                address(host(zone, home), HOMES[zone]) if glued else ""
            )
    world = World(**parents, **options)
    for zone in ZONES:
        hosts = "".join(address(host(other, zone), HOMES[other]) for other in ZONES)
        world.zone(zone, hosts + address(f"www.{zone}", GOOD), HOMES[zone])
    return world.quirk(refuses, *(HOMES[zone] for zone in lame))


def reachable(graph, lame, lenient):
    found = set()
    for _ in ZONES:
        for zone, servers in graph.items():
            has_address = any(home in found or (glued and home[2:] == zone[2:]) for home, glued in servers.items())
            if has_address and zone not in lame and (lenient or servers.get(zone, True)):
                found.add(zone)
    return found


@pytest.mark.slow
@given(
    graphs, st.sets(st.sampled_from(ZONES), max_size=2), st.booleans(), st.booleans(), st.booleans(), st.integers(0, 9)
)
def test_resolution_ends_in_budget_and_succeeds_where_a_path_exists(graph, lame, lenient, omitted, together, seed):
    world = build(graph, lame, glue="lenient" if lenient else "strict", seed=seed, two_at_once=bool(seed % 2))
    if omitted:
        world.quirk(omits_glue(), *PARENTS, OTHER)
    results = {}

    async def resolve(zone):
        results[zone] = await world.resolve(f"www.{zone}")

    async def main():
        async with trio.open_nursery() as nursery:
            for zone in ZONES:
                nursery.start_soon(resolve, zone) if together else await resolve(zone)

    trio.run(main, clock=trio.testing.MockClock(autojump_threshold=0))
    expected = reachable(graph, lame, lenient)
    for zone, result in results.items():
        assert sum(event.kind == "query" for event in result.events) <= limits.QUERIES
        assert result.seconds < 5
        assert (result.says == GOOD) == (zone in expected), (zone, result.says)
