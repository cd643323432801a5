"""A pause, a backlog or a lost link is ours. It is not blamed on a server, and not cached against a zone."""

import errno

import pytest
import trio

from strictres import _timers
from strictres._clock import Clock
from strictres._transport import os_error
from strictres._transport.memory import MemoryTransport
from tests.support.pauses import PausableClock
from tests.support.quirks import correct, omits_glue, over_udp, port_closed, refuses, silent, truncates
from tests.support.world import *

HOSTS = address("*.foo.test", GOOD)


def paused(test):
    """Run it with a world whose TTLs go by the real time."""
    clock, world = PausableClock(), foo_world(HOSTS, signed=True)
    world._engine = Engine(world.policy(), MemoryTransport(world.respond), Clock(lambda: clock.real, lambda: EPOCH))
    world.network._wall_time = lambda: EPOCH
    return _timers.run(test, clock, world, clock=clock)


@pytest.mark.parametrize("seconds", [4, 11, 600])
@pytest.mark.parametrize("after", [0.01, 0.35, 0.7])
def test_a_pause_costs_no_answer_and_gives_no_finding(after, seconds):
    async def test(clock, world):
        clock.pause(seconds, after)
        return await world.distance(0.3, *world.network.hosts).resolve()

    result = paused(test)
    assert (result.says, result.findings) == (GOOD, set())


def test_a_reply_ages_while_it_waits_to_be_read():
    async def test(clock, world):
        await world.resolve("a.foo.test")
        clock.pause(600, 0.01)
        return await world.distance(0.3, *CHILDREN).resolve()

    assert paused(test).report.answers[0].ttl == pytest.approx(3000, abs=5)


def test_a_loop_that_takes_a_second_for_each_turn_blames_nobody():
    async def test(clock, world):
        async def be_busy():
            while True:
                clock.real += 1
                await trio.lowlevel.checkpoint()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(be_busy)
            result = await world.quirk(over_udp(truncates), *CHILDREN).resolve()
            nursery.cancel_scope.cancel()
        return result

    result = paused(test)
    assert (result.says, result.findings) == (GOOD, set())


def test_a_long_sleep_is_no_pause_and_takes_few_turns():
    turns = []

    async def test(clock, world):
        clock.after_io_wait = lambda timeout: turns.append(type(clock).after_io_wait(clock, timeout))
        trio.lowlevel.remove_instrument(clock), trio.lowlevel.add_instrument(clock)
        await trio.sleep(3600)
        return clock.real

    assert (paused(test), len(turns) < 50) == (pytest.approx(3600), True)


@pytest.mark.parametrize("after", [0.005, 0.15])
async def test_in_the_callers_own_loop_a_reply_that_has_come_is_read_first(after):
    world = foo_world(HOSTS)
    await world.resolve()

    async def block_the_loop():
        await trio.sleep(after)
        trio.lowlevel.current_clock().jump(4)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(block_the_loop)
        assert await world.distance(0.3, *CHILDREN).says("a.foo.test") == GOOD


async def test_a_large_reply_that_waits_for_its_turn_is_no_silence():
    world = foo_world("".join(f'big.foo.test TXT "{n}{"x" * 200}"\n' for n in range(30)))

    async def read_others():
        async with world.engine._state.reading_large_reply:
            await trio.sleep(5)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(read_others)
        result = await world.resolve("big.foo.test", "TXT")
    assert (result.report.has_records, result.findings, len(world.asked_at(*CHILDREN))) == (True, set(), 2)


def unreachable(ask, reply):
    return [os_error(errno.EHOSTUNREACH)]


def two_worlds(**options):
    world = foo_world(HOSTS, FOO + "bar.test NS ns.example\n", example=address("ns.example", NS3), **options)
    return world.zone("bar.test", address("*.bar.test", GOOD), NS3)


@pytest.mark.parametrize("name", ["a.foo.test", "a.bar.test", "a.example"])
@pytest.mark.parametrize("loss", [silent, unreachable])
async def test_a_lost_link_is_named_and_nothing_is_held_against_the_zone(loss, name):
    world = two_worlds()
    await world.resolve(), await world.resolve("bar.test", "DS")
    await trio.sleep(0.001)
    result = await world.quirk(loss, *world.network.hosts).resolve(name)
    assert (result.report.error, result.seconds < 4) == ("unreachable-server", True)
    assert {cause for _, cause in result.findings} in ({"offline"}, {"blocked"})
    result = await world.quirk(correct, *world.network.hosts).resolve(name)
    assert (result.report.error, result.findings) == (None, set())


@pytest.mark.parametrize("seconds", [0.7, 0.8, 0.9, 1.2])
async def test_a_link_that_comes_back_for_the_last_try_is_no_fault_of_edns(seconds):
    world = foo_world(HOSTS, delegation("foo.test", ns1=NS1))
    await world.resolve()
    await trio.sleep(1)
    back = trio.current_time() + seconds
    world.quirk(lambda ask, reply: [reply] * (trio.current_time() > back), *world.network.hosts)
    result = await world.resolve("a.foo.test")
    assert (result.says, result.findings) == (GOOD, set())
    await world.resolve("b.foo.test")
    assert world.asked[-1].edns_size


@pytest.mark.parametrize("dead", [[], [ROOT], PARENTS])
@pytest.mark.parametrize("death", [silent, port_closed])
async def test_one_server_that_answers_shows_that_the_zone_is_at_fault(death, dead):
    world = foo_world(HOSTS)
    await world.resolve()
    await trio.sleep(1)
    result = await world.quirk(death, *CHILDREN, *dead).resolve("a.foo.test")
    assert ("unreachable-server", "all") in result.findings
    assert (await world.resolve("a.foo.test")).seconds == 0


@pytest.mark.parametrize(
    ("first_reply", "expected"),
    [(truncates, "unreachable-server"), (refuses, "unreachable-server"), (omits_glue(), "missing-glue")],
)
async def test_an_uplink_lost_after_one_reply_is_not_held_against_a_zone(first_reply, expected):
    world = foo_world(HOSTS + f"h.foo.test {DAY} A {GOOD}")
    await world.resolve("h.foo.test")
    await trio.sleep(3700)
    await world.resolve("x.test")

    def then_lost(ask, reply):
        world.quirk(silent, *world.network.hosts)
        return first_reply(ask, reply)

    world.quirk(then_lost, *(CHILDREN if first_reply in (truncates, refuses) else PARENTS))
    result = await world.resolve("a.foo.test")
    kept = await world.says("h.foo.test")
    world.quirk(correct, *world.network.hosts)
    assert (result.says, kept, await world.says("a.foo.test")) == (expected, GOOD, GOOD)


async def flood(world, count=120):
    results = []

    async def resolve(name):
        results.append(await world.says(name))

    async with trio.open_nursery() as nursery:
        for number in range(count):
            nursery.start_soon(resolve, f"n{number}.foo.test")
            await trio.sleep(0.005)
    return results


async def test_a_flood_of_questions_for_a_silent_zone_is_not_multiplied():
    world = foo_world().quirk(silent, *CHILDREN)
    assert set(await flood(world)) == {"unreachable-server"}
    assert len(world.asked) < 550


async def test_and_yet_all_are_answered_if_the_zone_is_soon_back():
    world = foo_world(HOSTS).quirk(lambda ask, reply: [reply] * (trio.current_time() > 1.5), *CHILDREN)
    assert set(await flood(world)) == {GOOD}


async def test_large_replies_that_wait_in_their_sockets_are_no_silence():
    world = foo_world("".join(f'*.foo.test TXT "{n}{"x" * 200}"\n' for n in range(30)), two_at_once=True)
    results = []

    async def resolve(name):
        results.append(await world.resolve(name, "TXT"))

    async with trio.open_nursery() as nursery, world.engine._state.reading_large_reply:
        for number in range(100):
            nursery.start_soon(resolve, f"n{number}.foo.test")
        await trio.sleep(5)
    assert {(result.report.has_records, len(result.findings)) for result in results} == {(True, 0)}


@pytest.mark.parametrize("has_worked", [False, True])
@pytest.mark.parametrize("is_ours", [False, True])
async def test_the_loss_of_one_family_is_not_held_against_a_zone_that_needs_it(is_ours, has_worked):
    root6 = "2001:db8::53"
    world = World(delegation("foo.test", ns1=NS2, ns2=NS4)).zone("foo.test", HOSTS, NS2, NS4)
    world.network.serve(world.zones["."], [root6])
    world.hints = (*HINTS, f"a.root. AAAA {root6}")
    if has_worked:
        assert await world.says("a.foo.test") == GOOD
        await trio.sleep(10)
    result = await world.quirk(silent, NS2, NS4, *[root6] * is_ours).resolve()
    later = await world.quirk(correct, NS2, NS4, root6).says()
    causes = {cause for _, cause in result.findings}
    assert (causes, later) == (({"no-route"}, GOOD) if is_ours else ({"silent", "all"}, "unreachable-server"))


@pytest.mark.parametrize("root", [0.012, 0.2, 0.3, 1000])
async def test_a_far_or_dead_root_does_not_hide_that_a_server_drops_edns(root):
    world = foo_world(HOSTS)
    await world.resolve("gone.test")
    world.distance(root, ROOT).quirk(lambda ask, reply: [reply] * (not ask.edns_size), *CHILDREN)
    assert ("no-edns", "dropped") in (await world.resolve()).findings
    await trio.sleep(10)
    assert (await world.resolve("a.foo.test")).seconds < 0.3


async def test_a_reload_keeps_the_witnesses_of_the_link():
    world = foo_world(HOSTS)
    await world.resolve()
    old, world._engine = world.engine, None
    world.engine.take_over(old)
    await trio.sleep(20)
    result = await world.quirk(silent, *world.network.hosts).resolve("a.foo.test")
    assert result.findings == {("unreachable-server", "offline")}


async def test_a_dead_zone_is_blamed_though_one_root_hint_is_dead():
    dead6, good6 = "2001:db8::53", "2001:db8::54"
    world = World(delegation("foo.test", ns1=NS2, ns2=NS4)).zone("foo.test", HOSTS, NS2, NS4)
    world.network.serve(world.zones["."], [dead6, good6])
    world.hints = (*HINTS, f"a.root. AAAA {dead6}", ". NS b.root.", f"b.root. AAAA {good6}")
    world.distance(0.05, good6).quirk(silent, dead6, NS2, NS4)
    seen = []
    for seed in range(6):
        world.seed, world._engine = seed, None
        seen.append((await world.resolve()).report.findings[-1].cause)
    assert set(seen) == {"all"}
