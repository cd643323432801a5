"""Worlds and helpers for tests in which a delegation or a DS changes under the resolver."""

import trio

from tests.support.quirks import correct, edits, refuses, when
from tests.support.world import *

HOSTS = address("*.foo.test", GOOD)
NEW = "192.0.2.7"


def lasting(seconds, records):
    return "".join(line.replace(" ", f" {seconds} ", 1) + "\n" for line in records.splitlines())


def about(name, quirk, otherwise=correct):
    return when(lambda ask: ask.name == parse_name(name), quirk, otherwise)


def forges(name):
    return about(name, edits(answer=address(name, WRONG), authority=[], rcode=0))


def island(more="", test=FOO, **settings):
    """foo.test is signed, and has no DS yet."""
    return World(test, signed=True, **settings).zone("foo.test", FOO + HOSTS + more, *CHILDREN, signed=True)


def old_owner(more="", **settings):
    """foo.test is on ROGUE, whose records last a day."""
    world = World(delegation("foo.test", ns1=ROGUE) + more, **settings).quirk(refuses, NEW)
    return world.zone("foo.test", lasting(DAY, delegation("foo.test", ns1=ROGUE) + address("*.foo.test", WRONG)), ROGUE)


async def together(world, *names, gap=0):
    results = {}

    async def ask(name):
        results[name] = await world.resolve(name)

    async with trio.open_nursery() as nursery:
        for name in names:
            nursery.start_soon(ask, name)
            await trio.sleep(gap)
    return [results[name] for name in names]
