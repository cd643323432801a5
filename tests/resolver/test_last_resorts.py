"""A last resort answers one question, after the real source has had its time, and leaves nothing behind."""

import pytest
import trio

from strictres._cache.snapshot import Node
from strictres._demo.zone import Draft
from strictres._protocol.codes import AA, AAAA, NXDOMAIN, RA, RD, A
from strictres._server.config import ActiveConfig
from tests.support.changes import HOSTS, NEW, about, lasting
from tests.support.quirks import adds, correct, edits, of_type, over_udp, refuses, rrsets, silent, when
from tests.support.stub import error_of, says, serving
from tests.support.world import *

GOOD6, WRONG6 = "2001:db8::80", "2001:db8::66"
LB = delegation("lb.foo.test", ns=NS3)
LACKS_GLUE = delegation("lb.foo.test", ns=NS3, ns2=None)


def promotes(name, value=WRONG, flags=0):
    """The parent puts what it has below the cut in the answer section of its referral."""
    return when(lambda ask: ask.name == parse_name(name), edits(answer=address(name, value), flags=flags))


def with_balancer(glue=LB, more="", **options):
    world = foo_world(glue + more, **options)
    return world.zone("lb.foo.test", address("lb.foo.test", GOOD) + address("*.lb.foo.test", GOOD), NS3)


# Each returns a world, the question, the servers of the real source, and what the last resort says.


async def parents_data():
    return with_balancer().quirk(promotes("app.lb.foo.test"), *CHILDREN), ("app.lb.foo.test", "A"), [NS3], WRONG


async def rest_of_a_chain():
    world = foo_world("a.foo.test CNAME www.foo.test", delegation("foo.test", ns1=NS1))
    chases = adds("answer", address("www.foo.test", WRONG))
    world.quirk = lambda quirk, *_: World.quirk(world, when(lambda ask: ask.name[:2] == b"\1a", chases, quirk), NS1)
    return world, ("a.foo.test", "A"), [NS1], WRONG


async def alias_of_type_a(is_cached=False):
    world = foo_world(address("www.foo.test", GOOD6), example=address("www.example", WRONG6))
    alias = lambda ask, reply: [Draft(AA, answer=rrsets("www.foo.test CNAME www.example"))]  # noqa: E731
    is_for_a = lambda ask: (ask.name[:4], ask.type) == (b"\3www", A)  # noqa: E731
    world.quirk = lambda quirk, *_: World.quirk(world, when(is_for_a, alias, of_type(AAAA, quirk)), *CHILDREN)
    if is_cached:
        await world.quirk(correct).resolve()
    return world, ("www.foo.test", "AAAA"), CHILDREN, WRONG6


async def cached_alias_of_type_a():
    return await alias_of_type_a(is_cached=True)


async def lame_resolver():
    world = foo_world().quirk(edits(flags=RA, answer=address("www.foo.test", WRONG)), NS1)
    return world, ("www.foo.test", "A"), [NS2], WRONG


async def lame_resolver_with_ns():
    world = foo_world(LB).zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3)
    ns, glue = rrsets(delegation("lb.foo.test", ns=ROGUE))
    from_its_cache = Draft(RA, answer=rrsets(address("app.lb.foo.test", WRONG)), authority=[ns], additional=[glue])
    world.zone("lb.foo.test", address("*.lb.foo.test", WRONG), ROGUE).quirk(lambda *_: [from_its_cache], NS2)
    return world, ("app.lb.foo.test", "A"), [NS1], WRONG


async def childs_own_server():
    world = foo_world(address("*.foo.test", GOOD), delegation("foo.test", ns1=NS1))
    own = rrsets(delegation("foo.test", ns3=NS3))
    await world.quirk(edits(authority=own[:1], additional=own[1:]), NS1).resolve("a.foo.test")
    return world.zone("foo.test", address("www.foo.test", WRONG), NS3), ("www.foo.test", "A"), [NS1], WRONG


async def glue_at_home():
    hosts = delegation("host.example", ns=NS3)
    world = World("foo.test NS ns.host.example", hosts).zone("host.example", address("ns.host.example", NS1), NS3)
    world.zone("foo.test", WWW, NS1).zone("foo.test", address("www.foo.test", WRONG), NS3)
    return world, ("www.foo.test", "A"), [NS1], WRONG


async def glue_at_home_for_a_failed_lookup():
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=ROGUE, other=NS3))
    world.zone("host.example", address("ns.host.example", NS1), NS3).zone("foo.test", WWW, NS1)
    return world.zone("foo.test", address("www.foo.test", WRONG), ROGUE), ("www.foo.test", "A"), [NS3], WRONG


async def expired_delegation():
    world = World(delegation("foo.test", ns=ROGUE)).zone("foo.test", address("*.foo.test", WRONG), ROGUE)
    await world.zone("foo.test", WWW, NS1).resolve("a.foo.test")
    world.change("test", delegation("foo.test", ns=NS1))
    await trio.sleep(3601)
    return world, ("www.foo.test", "A"), PARENTS, WRONG


async def address_from_a_lame_resolver():
    world = World("foo.test NS ns.host.example", delegation("host.example", a=NS3, b=NS4))
    world.zone("host.example", address("ns.host.example", NS1), NS4).zone("foo.test", WWW, NS1)
    world.zone("foo.test", address("www.foo.test", WRONG), ROGUE)
    world.quirk(lambda ask, _: [Draft(RA, answer=rrsets(address("ns.host.example", ROGUE)))], NS3)
    return world, ("www.foo.test", "A"), [NS4], WRONG


LAST_RESORTS = [
    parents_data,
    rest_of_a_chain,
    alias_of_type_a,
    cached_alias_of_type_a,
    lame_resolver,
    childs_own_server,
    glue_at_home,
    glue_at_home_for_a_failed_lookup,
    lame_resolver_with_ns,
    expired_delegation,
    address_from_a_lame_resolver,
]
every_last_resort = pytest.mark.parametrize("make", LAST_RESORTS, ids=lambda make: make.__name__)


@every_last_resort
@pytest.mark.parametrize("outage", [refuses, silent])
async def test_it_is_kept_no_longer_than_the_failure_and_never_saved(make, outage):
    world, question, real, guess = await make()
    result = await world.quirk(outage, *real).resolve(*question)
    assert (result.says, result.seconds < 5, min(record.ttl for record in result.report.answers) <= 5) == (
        guess,
        True,
        True,
    )
    assert (await world.resolve(*question)).seconds == 0
    nodes = [entry for entry in world.engine.snapshots().entries() if isinstance(entry, Node)]
    assert question not in {
        (name_text(a.name)[:-1], type_text(a.type))
        for n in nodes
        for a in n.answers.values()
        if a.type > 0 and not (make is rest_of_a_chain and a.is_alias)
    }
    world.quirk(correct, *real)
    await trio.sleep(6)
    assert await world.says(*question) in (GOOD, GOOD6)


@every_last_resort
@pytest.mark.parametrize("seconds", [0.65, 2.5])
async def test_it_does_not_beat_a_real_source_that_is_slow(make, seconds):
    world, question, real, _ = await make()
    respond = world.respond

    def slowly(host, query, tcp):
        ask = read_ask(host, query, tcp)
        servers_have_answered = (host in real and ask.type == parse_type(question[1])) or (
            host in real and len(real) == 1
        )
        is_slow = servers_have_answered and not (make is rest_of_a_chain and ask.name[:2] == b"\1a")
        return [(after + seconds * is_slow, reply) for after, reply in respond(host, query, tcp)]

    world.quirk(correct, *real).engine.transport._respond = slowly
    assert await world.says(*question) in (GOOD, GOOD6)


@every_last_resort
async def test_it_is_never_served_stale(make):
    world, question, real, guess = await make()
    async with serving(world.quirk(refuses, *real)) as stub:
        stub.responder.active = ActiveConfig(stub.config, world.engine)
        assert says(await stub.ask(*question)) == guess
        World.quirk(world, refuses, *world.network.hosts)
        await trio.sleep(2 * 3600)
        assert says(await stub.ask(*question)) == "SERVFAIL"


async def test_the_parents_data_is_not_the_address_of_a_server():
    world = with_balancer(test=FOO + "bar.test NS dns.lb.foo.test\n").zone(
        "bar.test", address("*.bar.test", WRONG), ROGUE
    )
    world.quirk(promotes("dns.lb.foo.test", ROGUE), *CHILDREN).quirk(refuses, NS3)
    assert await world.says("dns.lb.foo.test") == ROGUE
    assert (await world.says("www.bar.test"), world.asked_at(ROGUE)) == ("unreachable-server", [])


async def test_nor_is_it_an_answer_once_the_child_has_answered():
    world = with_balancer().quirk(promotes("app.lb.foo.test"), *CHILDREN)
    assert await world.says("other.lb.foo.test") == GOOD
    await trio.sleep(3700)
    assert await world.quirk(refuses, NS3).says("app.lb.foo.test") == "lame-server"


@pytest.mark.parametrize("flags", [0, RA, RD])
async def test_an_answer_in_a_rejected_referral_is_none(flags):
    world = with_balancer(LACKS_GLUE).quirk(promotes("app.lb.foo.test", flags=flags), *CHILDREN)
    assert await world.says("app.lb.foo.test") == "missing-glue"


@pytest.mark.parametrize("glue", [LACKS_GLUE, LB])
@pytest.mark.parametrize("target", ["lb.foo.test", "app.lb.foo.test"])
async def test_nor_is_the_end_of_a_chain_below_a_cut(glue, target):
    world = with_balancer(glue, f"shop.foo.test CNAME {target}").quirk(refuses, NS3)
    world.quirk(when(lambda ask: b"shop" in ask.name, adds("answer", address(target, WRONG))), *CHILDREN)
    for pause in (0, 1, 400):
        await trio.sleep(pause)
        assert (await world.resolve("shop.foo.test")).report.status == "SERVFAIL"


async def test_a_rejected_referral_marks_the_cut_even_when_the_parent_then_fails():
    world = with_balancer(LACKS_GLUE, "shop.foo.test CNAME lb.foo.test")
    assert await world.says("lb.foo.test") == "missing-glue"
    await trio.sleep(400)
    world.quirk(
        when(lambda ask: b"shop" in ask.name, adds("answer", address("lb.foo.test", WRONG)), refuses), *CHILDREN
    )
    assert await world.says("shop.foo.test") == "lame-server"


@pytest.mark.parametrize("authority", [[], "foo.test NS ns1.foo.test", "lb.foo.test NS ns.lb.foo.test"])
@pytest.mark.parametrize(("holds_the_child", "expected"), [(False, "missing-glue"), (True, GOOD)])
async def test_only_the_childs_own_answer_makes_up_for_missing_glue(holds_the_child, expected, authority):
    world = with_balancer(LACKS_GLUE)
    if holds_the_child:
        world.network.serve(world.zones["lb.foo.test"], [NS1])
    answers = edits(flags=AA, answer=address("app.lb.foo.test", GOOD), authority=authority)
    result = await world.quirk(about("app.lb.foo.test", answers), NS1).resolve("app.lb.foo.test")
    assert (result.says, "missing-glue" in {found.code for found in result.report.findings}) == (expected, True)


async def test_another_parents_deeper_referral_does_not_get_past_a_rejected_one():
    world = foo_world(delegation("lb.foo.test", ns=None)).zone(
        "app.lb.foo.test", address("app.lb.foo.test", WRONG), ROGUE
    )
    world.quirk(
        over_udp(
            correct, edits(authority="app.lb.foo.test NS old.foo.test", additional=address("old.foo.test", ROGUE))
        ),
        *CHILDREN,
    )
    assert await world.says("app.lb.foo.test") == "missing-glue"


async def test_the_answer_beside_a_referral_is_not_used_where_the_child_has_only_ever_referred():
    world = foo_world(delegation("lb.foo.test", ns=NS3)).zone("lb.foo.test", delegation("eu.lb.foo.test", ns=NS4), NS3)
    world.zone("eu.lb.foo.test", address("eu.lb.foo.test", GOOD), NS4)
    world.quirk(about("app.lb.foo.test", adds("answer", address("app.lb.foo.test", WRONG))), *CHILDREN)
    assert await world.says("eu.lb.foo.test") == GOOD
    await trio.sleep(3700)
    world.quirk(refuses, NS3)
    assert await world.says("app.lb.foo.test") == "lame-server"


async def test_the_parents_data_with_aa_does_not_stand_in_for_a_child_that_has_answered():
    world = foo_world(delegation("lb.foo.test", ns=NS3), minimise_all=True)
    world.zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3)
    assert await world.says("a.lb.foo.test") == GOOD
    await trio.sleep(3700)
    old_data = edits(flags=AA, answer=address("app.lb.foo.test", WRONG), authority=[], additional=[])
    world.quirk(refuses, NS3).quirk(about("app.lb.foo.test", old_data), *CHILDREN)
    assert await world.says("app.lb.foo.test") == "lame-server"


@pytest.mark.parametrize("seconds", [0.65, 1.5, 2.9])
@pytest.mark.parametrize("resolvers", [1, 3])
async def test_a_slow_real_server_beats_lame_resolvers(resolvers, seconds):
    lame = [f"192.0.2.{10 + n}" for n in range(resolvers)]
    world = World(delegation("foo.test", real=NS1, **{f"ns{n}": host for n, host in enumerate(lame)}))
    world.zone("foo.test", HOSTS, NS1).zone("foo.test", address("*.foo.test", WRONG), *lame)
    world.quirk(edits(flags=RA), *lame).distance(seconds, NS1)
    assert [await world.says(f"h{n}.foo.test") for n in range(5)] == [GOOD] * 5


@pytest.mark.parametrize("resolvers", [1, 3])
@pytest.mark.parametrize("quirk", [refuses, silent])
async def test_a_real_server_that_is_back_beats_lame_resolvers(resolvers, quirk):
    lame = [f"192.0.2.{10 + n}" for n in range(resolvers)]
    world = World(delegation("foo.test", real=NS1, **{f"ns{n}": host for n, host in enumerate(lame)}))
    world.zone("foo.test", HOSTS, NS1).zone("foo.test", address("*.foo.test", WRONG), *lame)
    world.quirk(edits(flags=RA), *lame).quirk(quirk, NS1).distance(0.65, NS1)
    await world.resolve("a.foo.test")
    world.quirk(correct, NS1)
    said = []
    for n in range(5):
        await trio.sleep(10)
        said.append(await world.says(f"h{n}.foo.test"))
    assert said == [GOOD] * 5


async def test_a_real_server_without_glue_beats_three_lame_resolvers():
    lame = [f"192.0.2.{10 + n}" for n in range(3)]
    servers = delegation("foo.test", **{f"ns{n}": host for n, host in enumerate(lame)}) + "foo.test NS ns.example"
    world = World(servers, lasting(60, address("ns.example", NS1))).zone("foo.test", HOSTS, NS1)
    world.zone("foo.test", address("*.foo.test", WRONG), *lame).quirk(edits(flags=RA), *lame)
    assert await world.says("a.foo.test") == GOOD
    await trio.sleep(100)
    assert await world.says("b.foo.test") == GOOD


async def test_a_guess_must_validate():
    world = foo_world(signed=True)
    forged = edits(flags=0, answer=address("www.foo.test", WRONG), authority="www.foo.test NS gone.example")
    assert await world.quirk(of_type(A, forged), *CHILDREN).says() == "unreachable-server"


async def test_an_answer_that_rests_on_an_expired_proof_is_a_last_resort_too():
    world = World(FOO.replace(" NS ", f" {DAY} NS ").replace(" A", f" {DAY} A"), signed=True)
    await world.zone("foo.test", address("*.foo.test", GOOD), *CHILDREN).resolve()
    await trio.sleep(400)
    result = await world.quirk(refuses, *PARENTS).resolve("a.foo.test")
    assert (result.says, result.report.dnssec, result.report.answers[0].ttl <= 5) == (GOOD, "insecure", True)


async def test_a_last_resort_from_the_zones_own_server_ends_the_stale_answer_that_it_contradicts():
    world = foo_world(address("same.foo.test", GOOD))
    async with serving(world) as stub:
        await stub.ask(), await stub.ask("same.foo.test")
        world.quirk(refuses, *PARENTS).change("foo.test", address("www.foo.test", WRONG))
        await trio.sleep(3601)
        assert [says(await stub.ask(name)) for name in ("www.foo.test", "same.foo.test")] == [WRONG, GOOD]
        await trio.sleep(6)
        world.quirk(refuses, *CHILDREN)
        assert [says(await stub.ask(name)) for name in ("www.foo.test", "same.foo.test")] == ["SERVFAIL", GOOD]


async def test_a_guess_does_not():
    world = foo_world()
    async with serving(world) as stub:
        await stub.ask()
        await trio.sleep(3601)
        world.quirk(edits(flags=RA, answer=address("www.foo.test", WRONG)), *CHILDREN)
        assert says(await stub.ask()) == WRONG
        await trio.sleep(6)
        world.quirk(refuses, *CHILDREN)
        assert says(await stub.ask()) == GOOD


# A stale alias.


def with_an_alias():
    return foo_world("shop.foo.test 60 CNAME www.example", example=f"www.example 60 A {WRONG}")


@pytest.mark.parametrize("outage", [refuses, silent])
async def test_a_stale_alias_leads_to_its_targets_fresh_address(outage):
    async with serving(world := with_an_alias()) as stub:
        await stub.ask("shop.foo.test")
        world.quirk(outage, *CHILDREN).change("example", address("www.example", GOOD))
        await trio.sleep(61)
        with trio.fail_after(1.9):
            reply = await stub.ask("shop.foo.test")
        assert (says(reply), error_of(reply)[0]) == (GOOD, 3)


async def test_and_to_the_stale_one_in_time_if_both_zones_are_down():
    async with serving(world := with_an_alias()) as stub:
        await stub.ask("shop.foo.test")
        world.quirk(refuses, *CHILDREN).quirk(silent, OTHER)
        await trio.sleep(61)
        with trio.fail_after(1.9):
            assert says(await stub.ask("shop.foo.test")) == WRONG


async def test_but_not_if_the_target_is_now_bogus():
    world = foo_world("shop.foo.test 60 CNAME www.example", example=f"www.example 60 A {GOOD}", signed=True)
    async with serving(world) as stub:
        await stub.ask("shop.foo.test")
        world.quirk(refuses, *CHILDREN).quirk(of_type(A, edits(answer=address("www.example", WRONG))), OTHER)
        await trio.sleep(61)
        assert says(await stub.ask("shop.foo.test")) == "SERVFAIL"


async def test_the_server_does_not_take_the_alias_of_type_a_for_a_cached_answer():
    world, question, real, _ = await alias_of_type_a()
    async with serving(world.quirk(correct, *real)) as stub:
        await stub.ask(), await stub.ask("www.example", "AAAA")
        assert says(await stub.ask(*question)) == GOOD6


async def test_no_guess_covers_up_a_bogus_answer():
    world = foo_world("out.foo.test CNAME www.example", example=address("www.example", GOOD6), signed=True)
    await world.resolve("out.foo.test")
    world.quirk(of_type(AAAA, edits(answer=address("out.foo.test", WRONG6))), *CHILDREN)
    assert await world.says("out.foo.test", "AAAA") == "dnssec-bogus"


@pytest.mark.parametrize("why", ["no stale answers", "not validated", "a new cut"])
async def test_when_the_alias_of_type_a_may_not_stand_in(why):
    world = foo_world(
        "a.lb.foo.test CNAME www.example", example=address("www.example", GOOD6), signed=why == "not validated"
    )
    await world.resolve("a.lb.foo.test", validate=False)
    if why == "a new cut":
        world.change("foo.test", LB)
    world.quirk(refuses, NS3, *(() if why == "a new cut" else CHILDREN))
    result = await world.resolve("a.lb.foo.test", "AAAA", validate=False, use_stale=why != "no stale answers")
    assert result.says == "lame-server"


@pytest.mark.parametrize(("ttl", "expected"), [(0, 0), (3, 2), (3600, 5)])
async def test_its_ttl_is_its_own_where_that_is_shorter(ttl, expected):
    world = foo_world().quirk(edits(flags=RA, answer=f"www.foo.test {ttl} A {GOOD}"), *CHILDREN)
    assert (await world.resolve()).report.answers[0].ttl == expected


async def test_a_false_referral_is_named_with_its_server():
    result = (
        await with_balancer()
        .quirk(promotes("app.lb.foo.test"), NS1)
        .quirk(refuses, NS2, NS3)
        .resolve("app.lb.foo.test")
    )
    (found,) = [found for found in result.report.findings if found.cause == "false-referral"]
    assert (found.zone, found.server, "app.lb.foo.test." in found.message) == ("foo.test.", NS1, True)


async def test_the_end_of_a_chain_is_validated_where_it_stands_in_for_an_empty_reply():
    world = World(FOO, signed=True).zone("foo.test", "a.foo.test CNAME www.foo.test", *CHILDREN)
    chases = adds("answer", address("www.foo.test", GOOD))
    result = await world.quirk(about("a.foo.test", chases, lambda ask, _: [Draft(AA)]), *CHILDREN).resolve("a.foo.test")
    assert (result.says, result.report.dnssec) == (GOOD, "insecure")


async def test_glue_at_home_of_an_expired_delegation_is_a_last_resort():
    world = World("foo.test NS ns1.bar.example", lasting(60, delegation("bar.example", ns1=NS3)))
    world.zone("bar.example", "", NS3).zone("foo.test", HOSTS, NS3)
    await world.resolve()
    await trio.sleep(400)
    world.quirk(refuses, OTHER)
    result = await world.resolve("a.foo.test")
    assert (result.says, result.report.answers[0].ttl <= 5) == (GOOD, True)


async def test_a_former_address_of_a_glueless_server_names_no_servers():
    world = World(lasting(60, "foo.test NS ns.bar.example"), delegation("bar.example", a=NS3))
    own = lasting(DAY, delegation("foo.test", ns=ROGUE))
    world.zone("bar.example", f"ns.bar.example 60 A {ROGUE}", NS3).quirk(refuses, NEW)
    world.zone("foo.test", own + address("*.foo.test", WRONG), ROGUE)
    await world.resolve("foo.test", "NS")
    world.change("bar.example", f"ns.bar.example 60 A {NEW}")
    await trio.sleep(20 * 3600)
    assert await world.says("b.foo.test") != WRONG


async def test_glue_at_home_stays_a_last_resort_beside_a_real_address():
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=ROGUE, other=NS3))
    world.zone("host.example", address("ns.host.example", NS2), NS3).zone("foo.test", WWW, NS2)
    world.zone("foo.test", address("www.foo.test", WRONG), ROGUE)
    world.quirk(of_type(A, edits(rcode=NXDOMAIN)), NS3).quirk(refuses, NS2)
    await world.resolve()
    await trio.sleep(400)
    assert await world.quirk(correct, NS2).says() == GOOD
