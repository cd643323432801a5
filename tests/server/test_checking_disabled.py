"""Clients that set CD."""

import pytest
import trio
from dns.flags import CD, RD

from strictres._protocol.codes import SERVFAIL, A
from tests.support.quirks import answers, correct, edits, when
from tests.support.stub import says, serving
from tests.support.world import *

FORGED = when(lambda ask: ask.type == A, edits(answer=f"www.foo.test {DAY} A {WRONG}"))


@pytest.mark.parametrize("found_bogus", [False, True])
async def test_rfc4035_4_7_unvalidated_data_of_a_signed_zone_lasts_a_minute(found_bogus):
    world = foo_world(signed=True).quirk(FORGED, *CHILDREN)
    async with serving(world, prefetch=False) as stub:
        for _ in range(3):
            reply = await stub.ask(flags=RD | CD)
            assert (says(reply), reply.answer[0].ttl) == (WRONG, 60)
        if found_bogus:
            assert says(await stub.ask()) == "SERVFAIL"
        world.quirk(correct, *CHILDREN)
        await trio.sleep(61)
        assert says(await stub.ask(flags=RD | CD)) == GOOD


async def test_data_of_an_unsigned_zone_keeps_its_ttl():
    async with serving(World(FOO, signed=True).zone("foo.test", WWW, *CHILDREN)) as stub:
        assert (await stub.ask(flags=RD | CD)).answer[0].ttl == 3600


async def test_so_do_the_addresses_of_servers_in_a_signed_zone():
    world = World("foo.test NS ns.example", address("ns.example", NS1), signed=True).zone("foo.test", WWW, NS1)
    await world.resolve()
    await trio.sleep(1000)
    await world.resolve("foo.test")
    assert [ask.type for ask in world.asked_at(OTHER)] == ["A"]


@pytest.mark.parametrize("first_flags", [RD, RD | CD])
async def test_their_prefetch_completes(first_flags):
    world = foo_world(f"short.foo.test 50 A {GOOD}", signed=True)
    async with serving(world) as stub:
        await stub.ask("short.foo.test", flags=first_flags)
        await trio.sleep(45.5)
        for _ in range(200):
            assert says(await stub.ask("short.foo.test", flags=RD | CD)) == GOOD
            await trio.sleep(0.02)
    assert sum(ask.name == "short.foo.test." for ask in world.asked) == 2


@pytest.mark.parametrize("dnssec", [False, True])
async def test_rfc6840_5_9_the_bit_reaches_a_forwarder_and_what_it_gets_reaches_nobody_else(dnssec):
    world = World(dnssec=dnssec, forward=[f"foo.test={NS3}"]).zone("foo.test", WWW, NS3)
    world.quirk(when(lambda ask: not ask.flags & CD, answers(SERVFAIL)), NS3)
    replies = {}

    async def ask(flags):
        replies[flags] = says(await stub.ask(flags=flags))

    async with serving(world) as stub:
        for pause in (0, 10):
            await trio.sleep(pause)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(ask, RD | CD)
                nursery.start_soon(ask, RD)
            assert replies == {RD | CD: GOOD, RD: "SERVFAIL"}
    assert sum(bool(ask.flags & CD) for ask in world.asked) == 1


async def test_a_dname_that_is_found_bogus_is_not_used_for_other_names():
    forged = when(lambda ask: ask.type == A, edits(answer=f"old.foo.test {DAY} DNAME example."))
    world = foo_world(address("*.old.foo.test", GOOD), signed=True).quirk(forged, *CHILDREN)
    async with serving(world) as stub:
        await stub.ask("a.old.foo.test", flags=RD | CD)
        assert says(await stub.ask("a.old.foo.test")) == "SERVFAIL"
        world.quirk(correct, *CHILDREN)
        assert says(await stub.ask("b.old.foo.test", flags=RD | CD)) == GOOD
