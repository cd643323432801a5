"""News of a zone cut counts in the order in which it was asked for, and by whatever way it came."""

import json

import pytest
import trio

from strictres._config.settings import ServerSettings
from strictres._protocol.codes import AA, AAAA, A
from strictres._server.config import Config
from strictres._state.cache_format import from_fields, to_fields
from tests.support.changes import HOSTS, NEW, about, forges, island, lasting, old_owner
from tests.support.quirks import adds, correct, edits, of_type, refuses, rrsets, silent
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


def deep(new):
    world = foo_world(lasting(60, delegation("app.lb.foo.test", ns=ROGUE))).quirk(refuses, NEW)
    world.zone("app.lb.foo.test", lasting(60, address("*.app.lb.foo.test", WRONG)), ROGUE)
    world.move = lambda: world.remove("foo.test", "lb.foo.test").change("foo.test", delegation("lb.foo.test", ns=new))
    return world


async def test_new_cut_above_an_old_one_ends_its_stale_answers():
    world = deep(NEW)
    async with serving(world) as stub:
        await stub.ask("a.app.lb.foo.test")
        world.move()
        await trio.sleep(100)
        assert says(await stub.ask("a.app.lb.foo.test")) == "SERVFAIL"


async def test_rejected_cut_above_an_old_one_ends_its_expired_delegation():
    world = deep(None)
    await world.resolve("a.app.lb.foo.test")
    world.move()
    await trio.sleep(100)
    assert await world.says("b.app.lb.foo.test") == "missing-glue"
    await trio.sleep(10)
    world.quirk(refuses, *CHILDREN)
    assert await world.says("c.app.lb.foo.test") != WRONG


@pytest.mark.parametrize("move", ["withdrawn", "moved"])
async def test_old_owners_dname_answers_no_new_names(move):
    world = World(
        lasting(60, delegation("foo.test", ns=ROGUE) + ds_of("foo.test")), address("*.evil.example", WRONG), signed=True
    )
    world.zone("foo.test", f"foo.test {DAY} DNAME evil.example", ROGUE, signed=True).zone("foo.test", HOSTS, NEW)
    assert await world.says("a.foo.test") == WRONG
    world.remove("test", "foo.test").change("test", delegation("foo.test", ns=NEW) if move == "moved" else "")
    await trio.sleep(3 * 3600)
    assert await world.says("foo.test", "TXT") in ("NXDOMAIN", "NODATA")
    assert await world.says("never-asked.foo.test") != WRONG


async def test_parents_dname_is_no_answer_below_a_rejected_cut():
    world = foo_world("lb.foo.test DNAME evil.example", example=address("*.evil.example", WRONG), signed=True)
    assert await world.says("a.lb.foo.test") == WRONG
    world.remove("foo.test", "lb.foo.test").change("foo.test", delegation("lb.foo.test", ns=None))
    await trio.sleep(1)
    assert await world.says("lb.foo.test") == "missing-glue"
    assert await world.says("b.lb.foo.test") != WRONG


@pytest.mark.parametrize("change", ["ds", "moved"])
async def test_alias_of_type_a_from_before_a_change_is_no_last_resort(change):
    world = island(test=lasting(60, FOO), example=address("evil.example", "2001:db8::666")).quirk(refuses, NEW)
    world.change("example", address("evil.example", WRONG))
    world.quirk(about("www.foo.test", edits(answer=f"www.foo.test {DAY} CNAME evil.example", authority=[])), *CHILDREN)
    assert await world.says() == WRONG
    if change == "ds":
        world.change("test", ds_of("foo.test"))
    else:
        world.remove("test", "foo.test").change("test", delegation("foo.test", ns=NEW))
    await trio.sleep(3 * 3600)
    world.quirk(of_type(AAAA, refuses), *CHILDREN)
    await world.resolve("a.foo.test")
    assert await world.says("www.foo.test", "AAAA") != "2001:db8::666"


@pytest.mark.parametrize("how", ["direct", "forward"])
@pytest.mark.parametrize("sub_has_ds", [False, True])
async def test_an_insecure_ds_link_ends_when_the_zone_above_gets_a_ds(how, sub_has_ds):
    settings = {"forward": [f".={NEW}"]} if how == "forward" else {}
    world = island(delegation("sub.foo.test", ns=NS3) + lasting(DAY, ds_of("sub.foo.test") * sub_has_ds), **settings)
    world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3, signed=True)
    for zone in world.zones.values():
        world.network.serve(zone, [NEW])
    assert await world.says("a.sub.foo.test") == GOOD
    world.change("test", ds_of("foo.test"))
    world.change("foo.test", ds_of("sub.foo.test"))
    await trio.sleep(3 * 3600 if sub_has_ds else 3700)
    assert (await world.resolve("a.foo.test")).report.dnssec == "secure"
    wrong = rrsets(address("b.sub.foo.test", WRONG))[0].rdatas
    world.quirk(about("b.sub.foo.test", edits(answer=lambda old: [old[0]._replace(rdatas=wrong)])), NS3, NEW)
    assert await world.says("b.sub.foo.test") == "dnssec-bogus"


@pytest.mark.parametrize("client_asked", [False, True])
async def test_a_servers_address_is_cached_again_after_a_harmless_change(client_asked):
    world = World("foo.test NS ns.bar.example", lasting(60, delegation("bar.example", a=NS3)), signed=True)
    world.zone("bar.example", f"ns.bar.example {DAY} A {NS1}", NS3, NEW).zone("foo.test", HOSTS, NS1)
    await world.resolve("ns.bar.example" if client_asked else "a.foo.test")
    world.change("example", lasting(DAY, delegation("bar.example", a=NS3, b=NEW)))
    await trio.sleep(100)
    await world.resolve("bar.example", "SOA")
    assert await world.says("b.foo.test") == GOOD
    world.asked.clear()
    for n in range(10):
        await world.resolve(f"h{n}.foo.test")
    lookups = len(world.asked_at(NS3, NEW))
    world.quirk(refuses, NS3, NEW)
    assert (lookups, await world.says("c.foo.test")) == (0, GOOD)


@pytest.mark.parametrize("beside_alias", [False, True])
async def test_a_ds_beside_an_alias_ends_the_proof_of_none(beside_alias):
    sub = delegation("sub.foo.test", ns=NS3)
    world = foo_world(lasting(60, sub) + "shop.foo.test CNAME www.sub.foo.test\n", signed=True)
    world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3, signed=True)
    assert await world.says("a.sub.foo.test") == GOOD
    world.change("foo.test", ds_of("sub.foo.test"))
    await trio.sleep(400)

    def with_referral(ask, reply):
        referral = world.zones["foo.test"].reply(parse_name("www.sub.foo.test"), A, world.wall())
        reply.authority, reply.additional = referral.authority, referral.additional
        return [reply]

    world.quirk(forges("www.sub.foo.test"), NS3)
    if beside_alias:
        world.quirk(about("shop.foo.test", with_referral, refuses), *CHILDREN)
        assert await world.says("shop.foo.test") != WRONG
    else:
        await world.resolve("sub.foo.test", "DS", validate=False)
        world.quirk(refuses, *CHILDREN)
        assert await world.says("www.sub.foo.test") != WRONG


@pytest.mark.parametrize(("servers", "expected"), [({"ns2": NS2, "ns3": NS3}, GOOD), ({"ns3": NS3}, "SERVFAIL")])
async def test_a_stale_answer_outlives_a_new_server_but_not_the_loss_of_one(servers, expected):
    world = foo_world(f"h.foo.test 60 A {GOOD}")
    async with serving(world) as stub:
        await stub.ask("h.foo.test")
        world.quirk(silent, *CHILDREN, NS3).change("test", delegation("foo.test", ns1=NS1, **servers))
        await trio.sleep(3700)
        assert says(await stub.ask("h.foo.test")) == expected


def restart(old, new):
    saved = [json.dumps(to_fields(entry)) for entry in old.snapshots().entries() if entry]
    new.snapshots().restore([from_fields(json.loads(line)) for line in saved], 0)


async def test_a_restart_does_not_bring_back_the_parents_data_from_below_a_rejected_cut():
    world = foo_world(f"app.lb.foo.test 60 A {WRONG}")
    async with serving(world) as stub, serving(world) as restarted:
        await stub.ask("app.lb.foo.test")
        world.change("foo.test", delegation("lb.foo.test", ns=None))
        await trio.sleep(100)
        assert says(await stub.ask("app.lb.foo.test")) == "SERVFAIL"
        restart(stub.responder.active.engine, restarted.responder.active.engine)
        world.quirk(refuses, *CHILDREN)
        assert says(await restarted.ask("app.lb.foo.test")) == "SERVFAIL"


async def test_over_a_restart_an_answer_from_an_ended_zone_keeps_its_ttl_and_no_more():
    world = foo_world(f"app.foo.test 60 A {GOOD}")
    async with serving(world) as stub, serving(world) as restarted:
        await stub.ask("app.foo.test")
        stub.responder.active.engine.flush(parse_name("foo.test"), whole_zone=False)
        restart(stub.responder.active.engine, restarted.responder.active.engine)
        world.quirk(refuses, *CHILDREN)
        assert says(await restarted.ask("app.foo.test")) == GOOD
        await trio.sleep(100)
        assert says(await restarted.ask("app.foo.test")) == "SERVFAIL"


@pytest.mark.parametrize("settings", [{}, {"forward": [f".={NS3}"]}])
async def test_a_restart_does_not_bring_back_an_unsigned_answer_from_before_a_ds(settings):
    world = island(**settings)
    for zone in world.zones.values():
        world.network.serve(zone, [NS3])
    world.quirk(about("www.foo.test", edits(answer=f"www.foo.test 60 A {WRONG}")), NS3, *CHILDREN)
    async with serving(world) as stub, serving(world) as restarted:
        assert says(await stub.ask()) == WRONG
        world.change("test", ds_of("foo.test"))
        await trio.sleep(400)
        assert (await stub.ask("foo.test", "DS")).answer
        restart(stub.responder.active.engine, restarted.responder.active.engine)
        world.quirk(about("www.foo.test", refuses), NS3, *CHILDREN)
        assert says(await restarted.ask()) == "SERVFAIL"


async def test_a_restart_remembers_that_a_cut_is_real():
    world = foo_world(lasting(60, delegation("lb.foo.test", ns=NS3)))
    assert await world.zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3).says("a.lb.foo.test") == GOOD
    old, world._engine = world.engine, None
    restart(old, world.engine)
    await trio.sleep(100)
    world.quirk(about("app.lb.foo.test", adds("answer", address("app.lb.foo.test", WRONG))), *CHILDREN)
    assert await world.quirk(refuses, NS3).says("app.lb.foo.test") == "lame-server"


@pytest.mark.parametrize("old", [address("app.lb.foo.test", WRONG), delegation("app.lb.foo.test", ns=ROGUE)])
async def test_a_flush_of_a_rejected_cut_revives_nothing_below_it(old):
    world = foo_world(lasting(60, old)).zone("app.lb.foo.test", f"app.lb.foo.test 60 A {WRONG}", ROGUE)
    async with serving(world) as stub:
        assert says(await stub.ask("app.lb.foo.test")) == WRONG
        world.remove("foo.test", "lb.foo.test").change("foo.test", delegation("lb.foo.test", ns=None))
        await trio.sleep(100)
        assert says(await stub.ask("app.lb.foo.test")) == "SERVFAIL"
        stub.responder.flush(parse_name("lb.foo.test"), whole_zone=False)
        world.quirk(refuses, *CHILDREN)
        assert says(await stub.ask("app.lb.foo.test")) == "SERVFAIL"


async def test_an_unsigned_reply_of_a_signed_parent_ends_no_delegation():
    world = foo_world(HOSTS, signed=True)
    async with serving(world) as stub:
        await stub.ask()
        await trio.sleep(3700)
        once = [edits(flags=AA, answer=address("foo.test", WRONG), authority=[], additional=[])]
        world.quirk(about("foo.test", lambda *exchange: (once.pop() if once else correct)(*exchange)), *PARENTS)
        assert (says(await stub.ask("a.foo.test")), once) == (GOOD, [])
        world.quirk(silent, *CHILDREN)
        assert says(await stub.ask()) == GOOD


async def test_a_reload_does_not_cost_a_waiting_client_its_stale_answer():
    world = foo_world(f"h.foo.test 60 A {GOOD}")

    async def reload_soon():
        await trio.sleep(1)
        stub.responder.configure(Config(world.policy(), ServerSettings()), keep=True)

    async with serving(world) as stub, trio.open_nursery() as nursery:
        await stub.ask("h.foo.test")
        await trio.sleep(100)
        world.quirk(silent, *CHILDREN)
        nursery.start_soon(reload_soon)
        assert says(await stub.ask("h.foo.test")) == GOOD
