"""`min_ttl` and `max_ttl`."""

import pytest
import trio

from strictres._dnssec.signatures import signatures_of
from strictres._input.questions import parse_name
from strictres._protocol.codes import A
from tests.support.quirks import edits
from tests.support.world import *

SHORT = f"short.foo.test 5 A {GOOD}\n"


async def ttl_of(world, name, rdtype=A, **options):
    outcome = await world.engine.resolve(parse_name(name), rdtype, prime=False, **options)
    return outcome.chain[-1].ttl


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("name", ["short.foo.test", "gone.foo.test"])
async def test_the_least_keeps_answers_and_denials(signed, name):
    world = foo_world(SHORT, signed=signed, min_ttl=900)
    assert await ttl_of(world, name) == 900
    await trio.sleep(890)
    assert world.engine.recall(parse_name(name), A)
    await trio.sleep(11)
    assert world.engine.recall(parse_name(name), A) is None


async def test_the_least_ends_with_the_signature():
    world = foo_world(SHORT, signed=True, min_ttl=DAY)
    outcome = await world.new_engine().resolve(parse_name("short.foo.test"), A)
    (signature,) = signatures_of(outcome.chain[0].records[0])
    world.clock_error = signature.expiration - world.wall() - 100
    assert 90 < await ttl_of(world, "short.foo.test") <= 100


async def test_the_least_spares_unvalidated_data_until_it_is_validated():
    world = foo_world(SHORT, signed=True, min_ttl=900)
    assert [await ttl_of(world, "short.foo.test", validate=on) for on in (False, True)] == [5, 900]


async def test_the_least_spares_keys_delegations_and_denials_without_a_soa():
    plain, world = foo_world(signed=True), foo_world(signed=True, min_ttl=DAY)
    for rdtype in (43, 48):
        assert await ttl_of(world, "foo.test", rdtype) == await ttl_of(plain, "foo.test", rdtype) < DAY
    assert world.engine.delegation(parse_name("foo.test")).expires < DAY
    assert await ttl_of(world, "gone.foo.test") == 3600
    assert await ttl_of(foo_world(min_ttl=900).quirk(edits(authority=[]), *CHILDREN), "gone.foo.test") == 0


@pytest.mark.parametrize("signed", [False, True])
async def test_the_most_bounds_answers_denials_and_delegations(signed):
    world = foo_world(SHORT, signed=signed, max_ttl=30)
    assert [await ttl_of(world, f"{label}.foo.test") for label in ("www", "gone", "short")] == [30, 30, 5]
    await trio.sleep(31)
    world.asked.clear()
    assert (await world.says(), world.asked[0].address) == (GOOD, ROOT)
