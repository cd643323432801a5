"""Who is asked, and what is kept, when a referral lacks glue or leads nowhere."""

import pytest
import trio

from strictres._demo.zone import Draft
from strictres._protocol import glue
from strictres._protocol.codes import AA
from tests.support.changes import about, lasting
from tests.support.quirks import (
    adds,
    correct,
    edits,
    omits_glue,
    over_udp,
    port_closed,
    refuses,
    rrsets,
    silent,
    truncates,
    when,
)
from tests.support.world import *

NEVER_GLUES = omits_glue(over_tcp_too=True)
ONE_LACKS_GLUE = FOO + "foo.test NS ns3.foo.test\n"
SERVERS = "foo.test NS ns1.foo.test\nfoo.test NS ns2.foo.test\nfoo.test NS ns.bar.test\nfoo.test NS ns.example"


def referral(additional="", servers=SERVERS):
    section = {rrset[:2]: rrset for rrset in rrsets(additional)}
    return glue.read_referral(parse_name("test"), rrsets(servers)[0], section)


def tcp_at_parents(world):
    return [ask.tcp for ask in world.asked_at(*PARENTS)]


def from_the_second_parent(world, quirk, otherwise):
    return when(lambda ask: any(old.address != ask.address for old in world.asked_at(*PARENTS)), quirk, otherwise)


def test_a_server_keeps_its_glue_of_both_families():
    assert referral(address("ns1.foo.test", NS1) + address("ns1.foo.test", NS2)).servers[0].glue == (NS1, NS2)


def test_3_2_only_a_sibling_with_no_address_is_a_glueless_sibling():
    assert glue.glueless_siblings(referral()) == [parse_name("ns.bar.test")]
    assert glue.glueless_siblings(referral(address("ns.bar.test", NS1))) == []


def test_3_1_omitted_glue_is_each_in_domain_address_that_was_not_sent():
    sent = address("ns1.foo.test", NS1)
    fuller = referral(
        sent + address("ns1.foo.test", NS2) + address("ns.bar.test", NS3),
        SERVERS.replace("foo.test NS ns2.foo.test\n", ""),
    )
    assert glue.omitted_glue(referral(sent), fuller) == [(parse_name("ns1.foo.test"), NS2)]


@pytest.mark.parametrize(("make", "reason"), [(foo_world, "missing-glue"), (cyclic_world, "sibling-glue")])
async def test_the_trace_says_why_the_parent_is_asked_over_tcp(make, reason):
    result = await make().quirk(omits_glue(), *PARENTS).resolve()
    assert reason in {event.reason for event in result.events if event.kind == "query"}


async def test_3_1_a_referral_that_came_over_tcp_is_not_asked_for_over_tcp_again():
    world = foo_world().quirk(over_udp(truncates, tcp=NEVER_GLUES), *PARENTS)
    assert (await world.says(), tcp_at_parents(world)) == ("missing-glue", [False, True, False, True])


async def test_3_1_the_complete_referral_is_followed_and_none_before_it():
    world = foo_world().quirk(refuses, DEAD)
    partial = edits(additional=address("ns1.foo.test", DEAD))
    world.quirk(from_the_second_parent(world, correct, partial), *PARENTS)
    assert (await world.says(), world.asked_at(DEAD)) == (GOOD, [])


async def test_3_1_the_failure_names_the_zone_to_relax():
    message = (await foo_world(test=ONE_LACKS_GLUE).resolve()).finding("missing-glue").message
    assert "; to resolve it anyway, use --lenient-zone foo.test. or --glue lenient" in message


async def test_3_1_a_silent_tcp_port_gets_one_try():
    world = foo_world().quirk(over_udp(omits_glue(), tcp=silent), *PARENTS)
    found = (await world.resolve()).finding("tcp-failure")
    assert tcp_at_parents(world) == [False, True, False, True]
    assert found.server_name == {PARENTS[0]: "a.nic.test.", PARENTS[1]: "b.nic.test."}[found.server]


async def test_3_1_a_useless_reply_over_tcp_gets_a_second_try():
    world = foo_world()
    second = when(lambda ask: True in tcp_at_parents(world), correct, refuses)
    world.quirk(over_udp(omits_glue(), tcp=second), *PARENTS)
    assert (await world.says(), tcp_at_parents(world)) == (GOOD, [False, True, True])


async def test_3_1_a_distant_parent_gets_longer_to_reply_over_tcp():
    world = foo_world().distance(0.6, *PARENTS).quirk(omits_glue(), *PARENTS)
    assert (await world.resolve()).findings == {("missing-glue", "omitted")}


async def test_strict_never_asks_the_parent_for_a_servers_address():
    world = foo_world().quirk(NEVER_GLUES, *PARENTS)
    assert (await world.says(), {ask.name for ask in world.asked_at(*PARENTS)}) == ("missing-glue", {"foo.test."})


async def test_lenient_asks_for_no_address_while_it_has_one():
    world = foo_world(test=ONE_LACKS_GLUE, glue="lenient")
    assert (await world.says(), {ask.name for ask in world.asked_at(*PARENTS)}) == (GOOD, {"foo.test."})


@pytest.mark.parametrize("seed", range(4))
async def test_lenient_follows_the_referral_with_most_glue(seed):
    world = foo_world(test=ONE_LACKS_GLUE, glue="lenient", seed=seed).quirk(omits_glue(), *PARENTS)
    assert await world.says() == GOOD


async def test_lenient_keeps_the_finding_on_later_results():
    world = foo_world(address("mail.foo.test", GOOD), test=ONE_LACKS_GLUE, glue="lenient")
    for name in ("www.foo.test", "mail.foo.test"):
        assert (await world.resolve(name)).findings == {("missing-glue", "absent")}


@pytest.mark.parametrize("quirk", [refuses, port_closed, silent])
async def test_lenient_still_names_the_glue_if_the_parent_gives_no_address(quirk):
    world = foo_world(glue="lenient").quirk(about("foo.test", NEVER_GLUES, quirk), *PARENTS)
    assert await world.says() == "missing-glue"


async def test_an_address_that_is_given_by_name_is_glue_for_that_server_alone():
    by_name = edits(flags=AA, answer=address("ns1.foo.test", NS1), authority=[])
    world = foo_world(glue="lenient").quirk(about("ns1.foo.test", by_name, NEVER_GLUES), *PARENTS)
    assert await world.says() == GOOD
    servers = world.engine.delegation(parse_name("foo.test")).referral.servers
    assert [(name_text(server.name), server.glue) for server in servers] == [
        ("ns1.foo.test.", (NS1,)),
        ("ns2.foo.test.", ()),
    ]


async def test_3_2_a_cycle_is_worth_asking_another_parent_server():
    world = cyclic_world()
    first = {}

    def is_first(ask):
        return first.setdefault(ask.name, ask.address) == ask.address

    result = await world.quirk(when(is_first, NEVER_GLUES), *PARENTS).resolve()
    assert (result.says, result.findings) == (GOOD, {("sibling-cycle", "sibling-glue")})


async def test_3_2_a_sibling_that_cannot_be_looked_up_is_worth_one_query_over_tcp():
    world = World("foo.test NS ns.gone.test")
    assert (await world.resolve()).report.status == "SERVFAIL"
    assert tcp_at_parents(world).count(True) == 1


async def test_3_2_no_sibling_glue_is_sought_for_an_unrelated_server():
    world = World("foo.test NS ns.gone.example")
    assert (await world.resolve()).report.status == "SERVFAIL"
    assert True not in tcp_at_parents(world)


async def test_3_2_the_finding_names_the_ring_and_the_server_that_left_the_glue_out():
    world = cyclic_world().quirk(omits_glue(), *PARENTS)
    found = (await world.resolve()).finding("sibling-cycle")
    assert found.server == world.asked_at(*PARENTS)[0].address
    assert "(foo.test. -> bar.test. -> foo.test.)" in found.message


async def test_3_2_a_ring_with_a_server_outside_it_is_no_sibling_cycle():
    world = cyclic_world().quirk(omits_glue(), *PARENTS)
    world.change("test", "bar.test NS ns1.foo.test\nbar.test NS ns.gone.example")
    result = await world.resolve()
    assert (result.says, ("sibling-cycle", "sibling-glue") in result.findings) == (GOOD, False)


async def test_3_2_sibling_glue_is_sought_from_a_parent_whose_delegation_was_not_cached():
    world = cyclic_world().quirk(omits_glue(), *PARENTS)
    world.change(".", lasting(0, delegation("test", **{"a.nic": PARENTS[0], "b.nic": PARENTS[1]})))
    assert await world.says() == GOOD


async def test_a_failed_referral_is_replaced_even_if_memory_has_dropped_the_parent():
    world = foo_world(address("mail.foo.test", GOOD)).zone("foo.test", address("mail.foo.test", GOOD), NS3)
    assert await world.says() == GOOD
    world.remove("test", "foo.test").change("test", delegation("foo.test", ns3=NS3))
    await trio.sleep(600)

    def forgets(ask, reply):
        world.engine._cache.delegations.by_zone.discard(parse_name("test"))
        return refuses(ask, reply)

    world.quirk(forgets, *CHILDREN)
    assert await world.says("mail.foo.test") == GOOD


@pytest.mark.parametrize("second", ["same", "refused"])
async def test_a_referral_to_servers_that_do_not_exist_is_asked_for_more_than_once(second):
    world = foo_world()
    false = edits(authority="foo.test NS ns.gone.example", additional=[])
    replies = iter([false, false if second == "same" else refuses])
    world.quirk(lambda ask, reply: next(replies, correct)(ask, reply), *PARENTS)
    assert await world.says() == GOOD


async def test_a_delegation_dates_from_its_referral():
    await trio.sleep(100)
    world, started = foo_world(), trio.current_time()
    await world.resolve()
    known = world.engine.delegation(parse_name("foo.test"))
    assert (known.learned, known.since) == pytest.approx((started + 2 * ROUND_TRIP,) * 2)


async def test_the_ds_in_a_referral_lasts_no_longer_than_the_highest_ttl():
    world = foo_world(signed=True, max_ttl=60)
    await world.resolve()
    assert (await world.resolve("foo.test", "DS")).report.answers[0].ttl == 60


async def test_a_referral_from_a_root_hint_outlasts_priming():
    world = foo_world(address("mail.foo.test", GOOD))
    world.change(".", ". NS a.root.\n. NS b.root.\n" + address("b.root", ROOT))
    await world.resolve()
    await world.resolve("gone", prime=True)
    world.asked.clear()
    assert (await world.says("mail.foo.test"), len(world.asked)) == (GOOD, 1)


async def test_a_referral_from_a_lower_zone_on_a_root_server_ends_with_that_zones_delegation():
    world = World(lasting(60, delegation("p.test", ns=ROOT)))
    world.zone("p.test", delegation("c.p.test", ns=NS1), ROOT).zone("c.p.test", address("*.c.p.test", GOOD), NS1)
    assert await world.says("a.c.p.test") == GOOD
    world.remove("test", "p.test")
    await trio.sleep(61)
    assert await world.says("b.c.p.test") == "NXDOMAIN"


@pytest.mark.parametrize("tcp", ["empty", "occluded"])
async def test_the_parent_itself_over_tcp_does_not_get_past_its_rejected_referral(tcp):
    world = foo_world(delegation("lb.foo.test", ns=None) + "shop.foo.test CNAME app.lb.foo.test")
    data = address("app.lb.foo.test", WRONG)
    again = Draft(AA, answer=rrsets(data) if tcp == "occluded" else [])
    world.quirk(about("shop.foo.test", adds("answer", data), over_udp(correct, lambda *_: [again])), *CHILDREN)
    assert await world.says("shop.foo.test") == "missing-glue"
