import pytest

from strictres._protocol.codes import NXDOMAIN
from tests.support.quirks import correct, edits, over_udp, port_closed, refers_upward, refuses, silent, when
from tests.support.world import *

DEEP = "www.a.b.foo.test"


async def test_2_each_server_sees_one_more_label_and_type_a():
    world = foo_world(f'{DEEP} TXT "x"')
    await world.resolve(DEEP, "TXT")
    assert [f"{ask.name} {ask.type}" for ask in world.asked] == [
        "test. A",
        "foo.test. A",
        "b.foo.test. A",
        "a.b.foo.test. A",
        f"{DEEP}. TXT",
    ]


async def test_2_names_that_are_no_cut_are_not_asked_twice():
    world = foo_world(address(DEEP, GOOD))
    await world.resolve(DEEP)
    world.asked.clear()
    await world.resolve("mail.a.b.foo.test")
    assert len(world.asked) == 1


async def test_2_3_a_long_name_costs_ten_steps_at_most():
    world = foo_world(address("*.foo.test", GOOD))
    assert await world.says("x." * 100 + "foo.test") == GOOD
    assert len(world.asked_at(*CHILDREN)) <= 10


@pytest.mark.parametrize("quirk", [edits(rcode=NXDOMAIN), refuses, refers_upward, silent])
async def test_3_any_failure_falls_back_to_the_full_name(quirk):
    world = foo_world(address(DEEP, GOOD)).quirk(when(lambda ask: b"www" not in ask.name, quirk), *CHILDREN)
    result = await world.resolve(DEEP)
    assert (result.says, result.seconds < 1.2) == (GOOD, True)


async def test_3_an_alias_on_the_way_is_not_followed():
    assert await foo_world(address(DEEP, GOOD) + "b.foo.test CNAME gone.example").says(DEEP) == GOOD


async def test_it_can_be_switched_off():
    world = foo_world(qname_minimisation=False)
    await world.resolve()
    assert {ask.name for ask in world.asked} == {"www.foo.test."}


@pytest.mark.parametrize("tcp", [port_closed, silent])
async def test_3_a_name_on_the_way_that_needs_tcp_is_passed_over(tcp):
    crowd = "".join(address("b.foo.test", f"203.0.113.{n}") for n in range(90))
    assert await foo_world(address(DEEP, GOOD) + crowd).quirk(over_udp(correct, tcp), *CHILDREN).says(DEEP) == GOOD


async def test_3_a_broken_zone_that_only_the_minimised_name_leads_to_is_passed_over():
    world = foo_world(delegation("b.foo.test", ns=DEAD)).zone("a.b.foo.test", address(DEEP, GOOD), *CHILDREN)
    assert await world.quirk(refuses, DEAD).says(DEEP) == GOOD
