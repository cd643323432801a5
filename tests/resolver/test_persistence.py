"""One bad reply proves little: every way is tried before a question fails, and yet the resolver is no amplifier."""

import itertools

import pytest
import trio

from strictres._demo.zone import Draft
from strictres._protocol.codes import AA, AAAA, DS, FORMERR, NOTIMP, NS, NXDOMAIN, RA, SERVFAIL, A
from tests.support.quirks import (
    answers,
    correct,
    edits,
    fails_without_opt,
    in_turn,
    mangles,
    over_udp,
    port_closed,
    refers_upward,
    refuses,
    rrsets,
    silent,
    truncates,
    when,
)
from tests.support.world import *

HOSTS = address("*.foo.test", GOOD)
ALONE = delegation("foo.test", ns1=NS1)
BIG = "".join(f'big.foo.test TXT "{n}{"x" * 200}"\n' for n in range(10))
BALANCED = delegation("lb.foo.test", ns=NS3)


def without_signatures(ask, reply):
    return edits(answer=lambda old: [rrset._replace(signatures=()) for rrset in old])(ask, reply)


BAD_REPLIES = {
    "silent": silent,
    "refused": refuses,
    "servfail": answers(SERVFAIL),
    "servfail-without-opt": fails_without_opt,
    "formerr": answers(FORMERR),
    "notimp": answers(NOTIMP),
    "upward": refers_upward,
    "truncated-with-no-tcp": over_udp(truncates, port_closed),
    "cut-short": mangles(lambda wire: wire[:-14]),
    "empty": lambda ask, reply: [Draft()],
    "no-signatures": without_signatures,
}


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("bad_turns", [1, 2])
@pytest.mark.parametrize("bad", BAD_REPLIES)
async def test_one_address_with_good_and_bad_machines_behind_it(bad, bad_turns, signed):
    world = foo_world(HOSTS, ALONE, signed=signed)
    await world.resolve()
    world.quirk(in_turn(*[BAD_REPLIES[bad]] * bad_turns, correct), NS1)
    results = [await world.resolve(f"h{n}.foo.test") for n in range(5)]
    assert {(result.says, result.seconds < 3) for result in results} == {(GOOD, True)}


@pytest.mark.parametrize("bad", ["silent", "refused", "formerr", "upward"])
async def test_and_an_answer_that_needs_tcp(bad):
    world = foo_world(BIG, ALONE).quirk(in_turn(correct, BAD_REPLIES[bad]), NS1)
    assert (await world.resolve("big.foo.test", "TXT")).report.has_records


@pytest.mark.parametrize("bad", ["refused", "servfail", "upward"])
@pytest.mark.parametrize("trigger", [lambda ask: ask.edns_size, lambda ask: ask.dnssec_ok, lambda ask: not ask.tcp])
async def test_an_error_for_one_kind_of_query_is_got_past(bad, trigger):
    assert await foo_world().quirk(when(trigger, BAD_REPLIES[bad]), *CHILDREN).says() == GOOD


async def test_a_signed_zone_behind_a_firewall_that_drops_large_buffers():
    world = foo_world(signed=True).quirk(when(lambda ask: ask.edns_size > 512, silent), *CHILDREN)
    assert (await world.resolve()).report.dnssec == "secure"


@pytest.mark.parametrize("signed", [False, True])
async def test_one_error_without_opt_does_not_turn_edns_off(signed):
    once = itertools.chain([fails_without_opt], itertools.repeat(correct))
    world = foo_world(HOSTS, ALONE, signed=signed).quirk(lambda ask, reply: next(once)(ask, reply), NS1)
    assert [await world.says(), await world.says("h.foo.test")] == [GOOD, GOOD]
    assert all(ask.edns_size for ask in world.asked)


async def test_every_one_of_many_servers_gets_a_second_try():
    hosts = {f"n{n}": f"192.0.2.{100 + n}" for n in range(8)}
    for last in hosts.values():
        world = World(delegation("foo.test", **hosts)).zone("foo.test", WWW, last).quirk(refuses, *hosts.values())
        assert await world.quirk(in_turn(refuses, correct), last).says() == GOOD


async def test_a_lame_server_is_not_asked_again_while_a_good_one_is_on_time():
    for seed in range(4):
        world = foo_world(seed=seed, two_at_once=True).quirk(refuses, NS1).distance(0.001, NS1).distance(0.05, NS2)
        assert (await world.says(), len(world.asked_at(NS1))) == (GOOD, 1)


@pytest.mark.parametrize("bad", [refuses, silent])
@pytest.mark.parametrize(("count", "most"), [(1, 7), (2, 14), (20, 54)])
async def test_a_dead_zone_costs_few_queries_and_fails_in_time(bad, count, most):
    hosts = {f"n{n}": f"192.0.2.{100 + n}" for n in range(count)}
    world = World(delegation("foo.test", **hosts)).quirk(bad, *hosts.values())
    result = await world.resolve()
    assert (result.report.status, result.seconds < 4) == ("SERVFAIL", True)
    assert 2 * count <= len(world.asked_at(*hosts.values())) <= most


async def test_a_flood_of_questions_for_a_lame_zone_is_not_multiplied():
    world = foo_world(test=ALONE).quirk(refuses, NS1)
    async with trio.open_nursery() as nursery:
        for n in range(300):
            nursery.start_soon(world.resolve, f"h{n}.foo.test")
    assert len(world.asked_at(NS1)) < 350


@pytest.mark.parametrize("bad", [refuses, silent])
@pytest.mark.parametrize("trigger", [lambda ask: ask.type != A, lambda ask: ask.name.startswith(b"\3app")])
async def test_a_cut_is_found_with_type_a_or_a_shorter_name(bad, trigger):
    world = foo_world(BALANCED).zone("lb.foo.test", address("app.lb.foo.test", NS4), NS3)
    result = await world.quirk(when(trigger, bad), *CHILDREN).resolve("app.lb.foo.test", "AAAA")
    assert (result.says, result.seconds < 1.2) == (NS4, True)


@pytest.mark.parametrize("bad", [refuses, silent])
async def test_type_a_finds_the_alias_where_the_real_type_fails(bad):
    world = foo_world("out.foo.test CNAME www.example", example=address("www.example", NS4))
    result = await world.quirk(when(lambda ask: ask.type != A, bad), *CHILDREN).resolve("out.foo.test", "AAAA")
    assert (result.says, result.seconds < 3.4) == (NS4, True)


async def test_a_cached_alias_stands_in_where_its_zone_has_failed():
    world = foo_world("out.foo.test CNAME www.example", example=address("www.example", NS4))
    await world.resolve("out.foo.test")
    assert await world.quirk(refuses, *CHILDREN).says("out.foo.test", "AAAA") == NS4


async def test_a_referral_gives_the_ds_that_a_parent_refuses():
    world = foo_world(signed=True).quirk(when(lambda ask: ask.type == DS, refuses), *PARENTS)
    assert (await world.resolve("foo.test", "DS")).report.dnssec == "secure"


@pytest.mark.parametrize("dropped", [("www.foo.test", "AAAA"), ("typo.foo.test", "A")])
async def test_a_server_that_answers_one_question_only_is_not_held_as_dead_for_it(dropped):
    world = foo_world().quirk(when(lambda ask: ask.name[:4] != b"\3www" or ask.type != A, silent), *CHILDREN)
    assert (await world.resolve(*dropped)).report.status == "SERVFAIL"
    assert await world.says() == GOOD


@pytest.mark.parametrize("seed", range(4))
async def test_twelve_of_thirteen_server_names_are_gone(seed):
    servers = "".join(f"foo.test NS ns.gone{n}.example\n" for n in range(12)) + "foo.test NS ns.a.b.example"
    world = World(servers, address("ns.a.b.example", NS1), seed=seed, two_at_once=True)
    assert await world.zone("foo.test", WWW, NS1).says() == GOOD


@pytest.mark.parametrize("seed", range(4))
async def test_seven_of_eight_server_names_lie_in_lame_zones(seed):
    servers = "".join(f"foo.test NS ns.lame{n}.example\n" for n in range(7)) + "foo.test NS ns.a.b.example"
    lame = "".join(delegation(f"lame{n}.example", a=f"192.0.2.{100 + n}") for n in range(7))
    world = World(servers, lame + address("ns.a.b.example", NS1), seed=seed).zone("foo.test", WWW, NS1)
    assert await world.quirk(refuses, *(f"192.0.2.{100 + n}" for n in range(7))).says() == GOOD


@pytest.mark.parametrize("signed", [False, True])
async def test_parked_servers_do_not_use_up_the_limits(signed):
    parked = {f"n{n}": f"192.0.2.{100 + n}" for n in range(10)}
    world = foo_world(test=ALONE + delegation("foo.test", **parked), signed=signed).distance(0.08, NS1)
    parking = Draft(AA if signed else RA, answer=rrsets(address("www.foo.test", WRONG)))
    await world.quirk(lambda ask, reply: [parking], *parked.values()).resolve("foo.test", "DNSKEY")
    assert await world.says() == GOOD


@pytest.mark.parametrize("servers", [1, 25])
async def test_addresses_with_no_route_do_not_crowd_out_the_one_that_has(servers):
    unrouted = "".join(delegation("foo.test", **{f"n{n % servers}": f"192.0.2.{100 + n}"}) for n in range(25))
    world = World(unrouted + address(f"n{servers - 1}.foo.test", NS2)).zone("foo.test", WWW, NS2)
    assert await world.says() == GOOD


@pytest.mark.parametrize("family", ["any", "ipv6"])
async def test_aaaa_is_looked_up_where_the_glue_is_only_a_and_has_no_route(family):
    hosts = delegation("bar.test", a=NS4) + "foo.test NS ns.bar.test\n" + address("ns.bar.test", NS1)
    world = World(hosts, family=family, stub=["test=[2001:db8::11]"]).zone("foo.test", WWW, NS2)
    world.network.serve(world.zones["test"], ["2001:db8::11"])
    world.zone("bar.test", address("ns.bar.test", NS1) + address("ns.bar.test", NS2), NS4)
    assert await world.says() == GOOD


OWN_SET = ALONE + delegation("foo.test", ns3=NS3)


def moved_world():
    """The parent lists only NS1. The zone lists NS3 too, and says so beside each answer."""
    world = World(ALONE).zone("foo.test", OWN_SET + HOSTS, NS1, NS3)
    names_its_servers = edits(authority=rrsets(OWN_SET)[:1], additional=rrsets(OWN_SET)[1:])
    return world.quirk(when(lambda ask: ask.type == A, names_its_servers), NS1, NS3)


@pytest.mark.parametrize("bad", [refuses, silent, port_closed])
async def test_the_childs_own_servers_are_the_last_resort(bad):
    world = moved_world()
    await world.resolve()
    result = await world.quirk(bad, NS1).resolve("h.foo.test")
    assert (result.says, result.finding("ns-mismatch").server, result.seconds < 3.4) == (GOOD, NS3, True)


async def test_they_are_asked_for_where_no_answer_has_named_them():
    assert await moved_world().quirk(when(lambda ask: ask.type != NS, answers(SERVFAIL)), NS1).says() == GOOD


async def test_they_are_not_asked_while_a_listed_server_is_merely_slow():
    world = moved_world()
    await world.resolve()
    assert (await world.distance(0.8, NS1).says("h.foo.test"), world.asked_at(NS3)) == (GOOD, [])


async def test_they_do_not_outlive_the_parents_delegation():
    world = moved_world()
    await world.resolve()
    world.quirk(refuses, NS1).remove("test", "foo.test")
    for n in range(3):
        assert await world.says(f"h{n}.foo.test") in (GOOD, "NXDOMAIN")
        await trio.sleep(1500)
    assert await world.says("late.foo.test") == "NXDOMAIN"


async def test_their_addresses_count_only_inside_the_zone():
    claims = edits(authority="foo.test NS ns.example", additional=address("ns.example", ROGUE))
    world = foo_world(HOSTS, ALONE, example=address("ns.example", NS2)).quirk(claims, NS1).quirk(silent, ROGUE)
    await world.resolve()
    assert (await world.quirk(refuses, NS1).says("h.foo.test"), world.asked_at(ROGUE)) == (GOOD, [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("old", ["foo.test NS gone.example", delegation("foo.test", old=DEAD)])
async def test_one_parent_servers_wrong_referral_is_not_the_last_word(old, seed):
    stale = edits(authority=rrsets(old)[:1], additional=rrsets(old)[1:])
    assert await foo_world(seed=seed).quirk(stale, PARENTS[0]).quirk(refuses, DEAD).says() == GOOD


async def test_a_referral_that_is_cut_short_in_its_glue_is_asked_for_another_way():
    cut_short = when(lambda ask: ask.edns_size, mangles(lambda wire: wire[:-20]))
    assert await foo_world().quirk(cut_short, *PARENTS).says() == GOOD


@pytest.mark.parametrize(("servers", "expected"), [("gone.example", GOOD), ("ns.example", WRONG)])
async def test_an_answer_beside_ns_records_is_taken_only_where_they_lead_nowhere(servers, expected):
    world = foo_world(example=address("ns.example", NS3)).zone("www.foo.test", address("www.foo.test", WRONG), NS3)
    world.quirk(when(lambda ask: ask.type == A, edits(flags=0, authority=f"www.foo.test NS {servers}")), *CHILDREN)
    result = await world.resolve()
    assert (result.says, ("lame-server", "false-referral") in result.findings) == (expected, expected == GOOD)
    assert await world.says("www.foo.test", "AAAA") == "NODATA"


@pytest.mark.parametrize(
    ("name", "rcode", "expected"), [("www.foo.test", NXDOMAIN, "NODATA"), ("gone.foo.test", 0, "NXDOMAIN")]
)
async def test_a_signed_proof_overrules_the_rcode(name, rcode, expected):
    world = foo_world(signed=True).quirk(when(lambda ask: ask.type == AAAA, edits(rcode=rcode)), *CHILDREN)
    result = await world.resolve(name, "AAAA")
    assert (result.says, result.report.dnssec) == (expected, "secure")
    assert result.findings == {("sloppy-dnssec", "wrong-rcode")}


async def test_both_nsec_records_of_one_cut_in_one_reply():
    world = foo_world(delegation("sub.foo.test", ns=NS3) + ds_of("sub.foo.test"), signed=True)
    world.zone("sub.foo.test", address("box.sub.foo.test", GOOD), NS3, signed=True)
    parents = world.zones["foo.test"].reply(parse_name("tv.foo.test"), A, EPOCH).authority[1]
    assert parents.name == parse_name("sub.foo.test")
    world.quirk(when(lambda ask: ask.type == A, edits(authority=lambda old: [*old, parents])), NS3)
    result = await world.resolve("a.sub.foo.test")
    assert (result.says, result.report.dnssec) == ("NXDOMAIN", "secure")


async def test_a_false_referral_is_not_followed_again_once_the_parent_has_contradicted_it():
    false = edits(flags=0, authority="town.test NS gone.example", additional=[])
    world = World(delegation("foo.town.test", ns=NS1)).zone("foo.town.test", address("*.foo.town.test", GOOD), NS1)
    assert await world.quirk(in_turn(false, correct), *PARENTS).says("www.foo.town.test") == GOOD


async def test_a_ds_in_an_island_of_trust_does_not_make_edns_necessary():
    child = delegation("lb.foo.test", ns=NS3) + ds_of("lb.foo.test")
    world = World(FOO, signed=True).zone("foo.test", FOO + child, *CHILDREN, signed=True)
    world.zone("lb.foo.test", address("a.lb.foo.test", GOOD), NS3, signed=True)
    assert await world.quirk(when(lambda ask: ask.edns_size, silent), NS3).says("a.lb.foo.test") == GOOD


async def test_aliases_at_a_server_that_drops_the_type_fail_within_a_stubs_patience():
    world = foo_world("a.foo.test CNAME b.foo.test\nb.foo.test CNAME www.foo.test\n")
    result = await world.quirk(when(lambda ask: ask.type == AAAA, silent), *CHILDREN).resolve("a.foo.test", "AAAA")
    assert (result.says, result.seconds < 5) == ("drops-queries", True)


async def test_a_server_in_a_zone_that_this_host_has_no_route_to_is_not_blamed_on_the_owner():
    world = World("foo.test NS ns.bar.test\n" + delegation("bar.test", a=NS2), family="ipv4")
    assert (await world.resolve()).findings == {("unreachable-server", "no-route")}


async def test_a_type_that_a_server_without_edns_drops_does_not_take_its_zone_down():
    drops = when(lambda ask: ask.edns_size or ask.type == parse_type("TXT"), silent)
    world = foo_world(address("mail.foo.test", GOOD)).quirk(drops, *CHILDREN)
    assert (await world.says(), await world.says("www.foo.test", "TXT")) == (GOOD, "drops-queries")
    assert await world.says("mail.foo.test") == GOOD
