import gc
import tracemalloc

import pytest
import trio

from strictres._input.questions import parse_name
from strictres._protocol.codes import A
from strictres._transport.memory import MemoryTransport
from tests.support import quirks
from tests.support.quirks import edits, refuses, silent
from tests.support.world import *


async def costs_queries(world, *question, **options):
    before = len(world.asked_at(*CHILDREN))
    await world.resolve(*question, **options)
    return len(world.asked_at(*CHILDREN)) > before


async def test_ttls_count_down_and_run_out():
    world = foo_world("a.foo.test 100 A 203.0.113.1")
    assert (await world.resolve("a.foo.test")).report.answers[0].ttl == 100
    await trio.sleep(40)
    assert (await world.resolve("a.foo.test")).report.answers[0].ttl == 60
    await trio.sleep(60)
    assert (await world.resolve("a.foo.test")).report.answers[0].ttl == 100
    assert len(world.asked) == 4  # the delegation was still there


@pytest.mark.parametrize(("ttl", "expected"), [(999_999, 86400), (2**31, 0)])
async def test_ttls_are_capped(ttl, expected):
    world = foo_world().quirk(edits(answer=lambda old: [old[0]._replace(ttl=ttl)]), *CHILDREN)
    assert (await world.resolve()).report.answers[0].ttl == expected


async def test_a_ttl_of_zero_serves_one_question():
    world = World("foo.test 0 NS ns.example", f"ns.example 0 A {NS1}").zone("foo.test", f"www.foo.test 0 A {GOOD}", NS1)
    assert await world.says() == GOOD
    world.asked.clear()
    assert (await world.says(), len(world.asked)) == (GOOD, 3)


@pytest.mark.parametrize(("soa_ttl", "minimum", "kept"), [(3600, 300, 300), (60, 300, 60), (86400, 86400, 3600)])
@pytest.mark.parametrize("question", [("gone.foo.test", "A"), ("www.foo.test", "MX")])
async def test_rfc2308_5_a_denial_lasts_as_its_soa_says(soa_ttl, minimum, kept, question):
    world = foo_world().quirk(edits(authority=f"foo.test {soa_ttl} SOA a. b. 1 1 1 1 {minimum}"), *CHILDREN)
    await world.resolve(*question)
    await trio.sleep(kept - 1)
    assert not await costs_queries(world, *question)
    await trio.sleep(1.5)
    assert await costs_queries(world, *question)


@pytest.mark.parametrize("authority", [[], "test SOA a. b. 1 1 1 1 300"])
async def test_rfc2308_5_a_denial_without_the_zones_soa_is_not_cached(authority):
    world = foo_world().quirk(edits(authority=authority), *CHILDREN)
    assert await world.says("gone.foo.test") == "NXDOMAIN"
    assert await costs_queries(world, "gone.foo.test")


async def holds(world, count):
    """How long each failure in a row is held, in whole seconds."""
    await world.resolve(prime=True)
    seconds = []
    for _ in range(count):
        waited = 0
        while True:
            await trio.sleep(1)
            waited += 1
            if await costs_queries(world, prime=True):
                break
        seconds.append(waited)
    return seconds


@pytest.mark.parametrize("quirk", [refuses, silent])
async def test_rfc9520_a_failure_is_held_for_five_seconds_doubling_to_five_minutes(quirk):
    seconds = await holds(foo_world().quirk(quirk, *CHILDREN), 8)
    assert seconds == pytest.approx([5, 10, 20, 40, 80, 160, 298, 298], abs=2)  # counted from the question


async def test_rfc9520_success_starts_the_count_again():
    world = foo_world().quirk(refuses, *CHILDREN)
    world.change("foo.test", f"www.foo.test 1 A {GOOD}")
    await holds(world, 3)
    await trio.sleep(41)
    assert await world.quirk(quirks.correct, *CHILDREN).says() == GOOD
    await trio.sleep(2)
    assert await holds(world.quirk(refuses, *CHILDREN), 1) == pytest.approx([5], abs=1)


async def test_rfc9520_a_dead_zone_is_held_for_all_its_names():
    world = foo_world().quirk(silent, *CHILDREN)
    await world.resolve()
    world.asked.clear()
    results = [await world.resolve(f"h{n}.foo.test") for n in range(20)]
    assert {result.says for result in results} == {"unreachable-server"}
    assert [round(result.seconds, 1) for result in results] == [0.8] * 4 + [0] * 16  # a few get a brief try
    assert len(world.asked) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "unplug", [lambda world: world.quirk(silent, *world.network.hosts), lambda w: w.network.hosts.clear()]
)
async def test_after_a_long_outage_it_resolves_within_seconds(unplug):
    world = foo_world()
    await world.resolve("foo.test", "NS")
    hosts = dict(world.network.hosts)
    unplug(world)
    for _ in range(300):
        assert await world.says(prime=True) == "unreachable-server"
        await trio.sleep(2)
    world.network.hosts.update(hosts)
    world.quirk(quirks.correct, *hosts)
    await trio.sleep(3)
    result = await world.resolve(prime=True)
    assert (result.says, result.seconds < 0.1) == (GOOD, True)


@pytest.mark.slow
@pytest.mark.parametrize("signed", [False, True])
async def test_the_bound_in_bytes_holds_for_real_memory(signed):
    world = World(signed=signed, cache_size=1)

    def refers(ask, reply):
        label = ask.name[1 : ask.name[0] + 1].decode()
        return edits(
            rcode=0,
            flags=0,
            authority=delegation(f"{label}.test", a=NS1, b=NS2),
            additional=delegation(f"{label}.test", a=NS1, b=NS2).split("\n", 2)[2],
        )(ask, reply)

    world.zone("foo.test", address("*.foo.test", GOOD), NS3, signed=signed)
    world.change("test", delegation("foo.test", ns=NS3) + (ds_of("foo.test") if signed else ""))
    world.quirk(quirks.when(lambda ask: ask.name.startswith(b"\5z"), refers), *PARENTS).quirk(refuses, *CHILDREN)
    engine = world.new_engine(transport=MemoryTransport(world.network.respond))
    await engine.resolve(parse_name("www.foo.test"), A)
    tracemalloc.start()
    for n in range(500):
        await engine.resolve(parse_name(f"n{n}.foo.test"), A)
        await engine.resolve(parse_name(f"z{n:04}.test"), A, validate=False)
    gc.collect()
    real = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.6 * 2**20 < engine.bytes_used <= 0.75 * 2**20
    assert 0.6 < real / engine.bytes_used < 1.15
