"""News of a zone cut counts in the order in which it was asked for, and by whatever way it came."""

import pytest
import trio

from tests.support.changes import NEW, about, old_owner
from tests.support.quirks import correct, refuses, silent
from tests.support.stub import says, serving
from tests.support.world import *


@pytest.mark.parametrize("new", [NEW, None], ids=["moved", "rejected"])
async def test_the_referral_to_the_later_query_wins_when_replies_come_in_order(new):
    world = foo_world(delegation("lb.foo.test", ns=ROGUE))
    world.zone("lb.foo.test", address("*.lb.foo.test", WRONG), ROGUE).zone(
        "lb.foo.test", address("*.lb.foo.test", GOOD), NEW
    )
    await world.resolve()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve, "a.lb.foo.test")
        await trio.sleep(0.005)
        world.remove("foo.test", "lb.foo.test").change("foo.test", delegation("lb.foo.test", ns=new))
        assert await world.says("b.lb.foo.test") != WRONG
    await trio.sleep(1800)
    assert await world.says("c.lb.foo.test") != WRONG


@pytest.mark.parametrize("new", [NEW, None], ids=["accepted", "rejected"])
async def test_a_late_answer_of_the_parent_from_below_a_new_cut_stays_out(new):
    world = foo_world(f"app.lb.foo.test {DAY} A {WRONG}").zone("lb.foo.test", address("*.lb.foo.test", GOOD), NEW)
    await world.resolve()
    async with trio.open_nursery() as nursery:
        world.distance(0.08, *CHILDREN)
        nursery.start_soon(world.resolve, "app.lb.foo.test")
        await trio.sleep(0.001)
        world.distance(0.001, *CHILDREN).quirk(about("app.lb.foo.test", silent), *CHILDREN)
        world.change("foo.test", delegation("lb.foo.test", ns=new))
        assert await world.says("b.lb.foo.test") in (GOOD, "missing-glue")
    world.quirk(correct, *CHILDREN)
    await trio.sleep(3 * 3600)
    assert await world.says("app.lb.foo.test") != WRONG


@pytest.mark.parametrize("root", [correct, refuses])
@pytest.mark.parametrize("new", ["", delegation("foo.test", ns1=NEW)], ids=["withdrawn", "moved"])
async def test_a_parent_reached_by_last_resort_can_take_a_domain_away(root, new):
    world = old_owner()
    await world.resolve("a.foo.test")
    world.remove("test", "foo.test").change("test", new)
    await trio.sleep(3700)
    world.quirk(root, ROOT)
    assert await world.says("b.foo.test") != WRONG
    await trio.sleep(10)
    world.quirk(refuses, *PARENTS)
    assert await world.says("c.foo.test") != WRONG


@pytest.mark.parametrize("root", [correct, refuses])
async def test_no_stale_from_former_servers_when_the_parent_is_reached_by_last_resort(root):
    world = old_owner()
    world.change("foo.test", f"a.foo.test 60 A {WRONG}")
    async with serving(world) as stub:
        await stub.ask("a.foo.test")
        world.change("test", address("ns1.foo.test", NEW))
        await trio.sleep(3700)
        world.quirk(root, ROOT)
        assert says(await stub.ask("a.foo.test")) == "SERVFAIL"


@pytest.mark.parametrize("by", ["client", "cd-client", "server-lookup"])
async def test_a_withdrawal_by_a_signed_parent_ends_the_expired_delegation(by):
    world = old_owner(signed=True, example="bar.example NS ns1.foo.test")
    await world.resolve("a.foo.test")
    world.remove("test", "foo.test")
    await trio.sleep(3700)
    await (
        world.resolve("www.bar.example")
        if by == "server-lookup"
        else world.resolve("b.foo.test", validate=by == "client")
    )
    await trio.sleep(400)
    world.quirk(refuses, *PARENTS)
    assert await world.says("c.foo.test") != WRONG
