import itertools

import pytest
import trio

from strictres._protocol import limits
from strictres._protocol.queries import USUAL_SPEC
from strictres._resolver.asking.attempts import FIRST, Request
from strictres._resolver.asking.query import ask_server
from strictres._resolver.outcome import Failure
from strictres._resolver.state import Checking
from tests.support.quirks import omits_glue, refuses, silent, when
from tests.support.world import *


def nested_world(depth):
    """foo.test's server lies in z1.test, whose server lies in z2.test, and so on."""
    zones = ["foo.test", *(f"z{n}.test" for n in range(1, depth + 1))]
    world = World("".join(f"{a} NS ns.{b}\n" for a, b in itertools.pairwise(zones)) + delegation(zones[-1], glued=NS1))
    for zone in zones:
        world.zone(zone, address(f"*.{zone}", NS1), NS1)
    return world


@pytest.mark.parametrize(("depth", "expected"), [(7, NS1), (8, "limit-exceeded")])
async def test_seven_nested_look_ups(depth, expected):
    assert await nested_world(depth).says() == expected


@pytest.mark.source
async def test_look_ups_have_a_bound_of_their_own(monkeypatch):
    monkeypatch.setattr("strictres._protocol.limits.LOOKUPS", 3)
    assert ("limit-exceeded", "lookups") in (await nested_world(7).resolve()).findings


async def test_invented_servers_cost_28_queries():
    world = World("".join(f"foo.test NS n{n}.example\n" for n in range(50)))
    result = await world.resolve()
    assert (result.says, len(world.asked_at(OTHER))) == ("limit-exceeded", 28)
    assert ("limit-exceeded", "failed-lookups") in result.findings


async def test_128_queries_over_all_aliases():
    deep = "a.b.c.d.e.f.g.h.i.j"
    world = World("".join(f"{deep}.c{n}.test CNAME {deep}.c{n + 1}.test\n" for n in range(15)))
    result = await world.resolve(f"{deep}.c0.test")
    assert (result.findings, len(world.asked)) == ({("limit-exceeded", "queries")}, 128)


async def test_the_time_for_one_question():
    result = await foo_world(timeout=1.5).quirk(silent, *CHILDREN).resolve()
    assert (result.findings, result.seconds) == ({("limit-exceeded", "time")}, 1.5)


async def all_at_once(world, names):
    results = {}

    async def resolve(position, name):
        results[position] = await world.says(name)

    async with trio.open_nursery() as nursery:
        for position, name in enumerate(names):
            nursery.start_soon(resolve, position, name)
    return [results[position] for position in range(len(names))]


async def test_identical_queries_in_flight_are_merged():
    world = foo_world(address("*.foo.test", GOOD)).quirk(omits_glue(), *PARENTS)
    assert set(await all_at_once(world, [f"n{n % 5}.foo.test" for n in range(50)])) == {GOOD}
    assert [len(world.asked_at(*hosts)) for hosts in ([ROOT], PARENTS, CHILDREN)] == [1, 2, 5]


async def test_a_merged_failure_is_shared():
    world = foo_world().quirk(refuses, *CHILDREN)
    assert set(await all_at_once(world, ["www.foo.test"] * 20)) == {"lame-server"}
    alone = foo_world().quirk(refuses, *CHILDREN)
    await alone.resolve()
    assert len(world.asked_at(*CHILDREN)) == len(alone.asked_at(*CHILDREN))


async def test_a_merged_query_that_falls_back_to_the_full_name_keeps_its_answer_to_itself():
    world = foo_world(address("a.x.foo.test", GOOD) + address("b.x.foo.test", WRONG))
    world.quirk(when(lambda ask: ask.name.startswith(b"\1x"), refuses), *CHILDREN)
    assert await all_at_once(world, ["a.x.foo.test", "b.x.foo.test"]) == [GOOD, WRONG]


@pytest.mark.parametrize(("over_tcp_too", "expected"), [(True, {"delegation-cycle"}), (False, {NS1, NS3})])
async def test_resolutions_that_wait_on_each_other_do_not_deadlock(over_tcp_too, expected):
    world = cyclic_world().quirk(omits_glue(over_tcp_too=over_tcp_too), *PARENTS)
    assert set(await all_at_once(world, ["ns1.foo.test", "ns1.bar.test"] * 3)) == expected
    assert trio.current_time() < 1


async def test_a_cancelled_leader_does_not_fail_those_that_joined_it():
    world = foo_world()

    async def gives_up():
        with trio.move_on_after(ROUND_TRIP / 2):
            await world.resolve()

    async with trio.open_nursery() as nursery:
        nursery.start_soon(gives_up)
        await trio.sleep(0.001)
        assert await world.says() == GOOD


async def test_one_questions_spent_budget_is_not_held_against_another_zone():
    hops = "".join(f"h{n}.test NS a.b.h{n}.example\n" for n in range(5))
    hops += "".join(f"h{n}.test NS ns.gone{n}-{m}.example\n" for n in range(5) for m in range(4))
    hosts = "".join(address(f"a.b.h{n}.example", NS3) for n in range(5)) + address("ns.example", NS1)
    world = World(hops + delegation("foo.test", ns1=DEAD) + "foo.test NS ns.example", hosts)
    for n in range(5):
        world.zone(f"h{n}.test", f"h{n}.test CNAME {f'h{n + 1}.test' if n < 4 else 'www.foo.test'}", NS3)
    assert await world.zone("foo.test", WWW, NS1).quirk(silent, DEAD).says("h0.test") == "limit-exceeded"
    assert [await world.says("h4.test"), await world.says()] == [GOOD, GOOD]


async def test_those_who_waited_in_vain_are_merged_again():
    world = foo_world(address("*.x.foo.test", GOOD))
    world.quirk(when(lambda ask: ask.name.startswith(b"\1x"), refuses), *CHILDREN)
    assert set(await all_at_once(world, ["a.x.foo.test", "b.x.foo.test"] * 20)) == {GOOD}
    assert sum(ask.name.startswith(("a.x", "b.x")) for ask in world.asked) == 2


async def test_waiting_for_another_name_does_not_double_the_time():
    world = foo_world().quirk(refuses, NS1).quirk(silent, NS2)
    assert set(await all_at_once(world, ["a.x.foo.test", "b.x.foo.test"])) == {"lame-server"}
    assert trio.current_time() < 4.5


async def test_a_question_that_joins_a_step_gets_the_findings_of_that_step_alone():
    """The leader looks up two servers at once, and finds that one is gone while the step for the other is out."""
    servers = "foo.test NS gone.test\nfoo.test NS ns.slow.example\n"
    world = World(servers, delegation("slow.example", a=NS3), two_at_once=True).zone("foo.test", WWW, NS1)
    world.zone("slow.example", address("*.slow.example", NS1), NS3).distance(0.09, OTHER).distance(0.03, *PARENTS)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve)
        while not world.asked_at(OTHER):
            await trio.sleep(0.001)
        assert (await world.resolve("www.slow.example")).findings == set()


async def test_a_budget_that_runs_out_between_two_sendings_is_a_plain_failure():
    lookup = foo_world().quirk(silent, NS1).engine._own_lookup(Checking.OFF)
    lookup.resolution.budget.queries = limits.QUERIES - 1
    request = Request(NS1, (parse_name("foo.test"), 1), USUAL_SPEC, FIRST)
    with pytest.raises(Failure) as raised:
        await ask_server(lookup, lookup.policy.hints, b"", request, [0.1, 0.1])
    assert raised.value.finding.cause == "queries"
