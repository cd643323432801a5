import pytest
import trio

from strictres._protocol.codes import AA, NS, RA, TC
from tests.support import quirks
from tests.support.quirks import adds, omits_glue, over_udp, port_closed, silent, when
from tests.support.world import *

ON_BAR = "foo.test NS ns1.bar.test\n"
BAR = delegation("bar.test", ns1=NS1)
ONE_LACKS_GLUE = FOO + "foo.test NS ns3.foo.test\n"
NEVER_GLUES = omits_glue(over_tcp_too=True)


def sibling_world(test=BAR + ON_BAR):
    return World(test).zone("bar.test", BAR, NS1).zone("foo.test", ON_BAR + WWW, NS1)


async def test_2_1_in_domain_glue_is_followed():
    world = foo_world()
    result = await world.resolve()
    assert (result.says, result.findings, len(world.asked)) == (GOOD, set(), 3)


async def test_2_2_sibling_glue_saves_the_look_up():
    world = sibling_world()
    assert await world.says() == GOOD
    assert [ask.name for ask in world.asked] == ["test.", "foo.test.", "www.foo.test."]


async def test_2_2_sibling_glue_serves_one_delegation_alone():
    world = sibling_world(BAR + ON_BAR + "baz.test NS ns1.bar.test\n").zone("baz.test", address("baz.test", GOOD), NS1)
    poison = quirks.edits(additional=address("ns1.bar.test", ROGUE))
    world.zone("foo.test", address("www.foo.test", WRONG), ROGUE)
    world.quirk(
        when(lambda ask: b"foo" in ask.name, poison, when(lambda ask: b"baz" in ask.name, NEVER_GLUES)), *PARENTS
    )
    await world.resolve()
    assert await world.says("baz.test") == GOOD
    assert {ask.name for ask in world.asked_at(ROGUE)} == {"www.foo.test."}


async def test_2_2_stale_sibling_glue_leads_to_a_look_up():
    world = World(delegation("bar.test", ns2=NS2) + ON_BAR + address("ns1.bar.test", DEAD)).quirk(silent, DEAD)
    world.zone("bar.test", address("ns1.bar.test", NS1), NS2).zone("foo.test", WWW, NS1)
    result = await world.resolve()
    assert (result.says, result.finding("stale-glue").server) == (GOOD, DEAD)
    assert result.seconds < 0.3


async def test_2_3_sibling_glue_breaks_a_cycle():
    world = cyclic_world()
    assert [await world.says(), await world.says("www.bar.test")] == [GOOD, GOOD]
    assert len(world.asked) == 5


@pytest.mark.parametrize("seed", range(4))
async def test_2_4_missing_glue_is_recovered_from_the_same_server_over_tcp(seed):
    world = foo_world(seed=seed).quirk(omits_glue(), *PARENTS)
    result = await world.resolve()
    udp, tcp = world.asked_at(*PARENTS)
    assert (result.says, udp.tcp, tcp.tcp, tcp.address) == (GOOD, False, True, udp.address)
    found = result.finding("missing-glue")
    assert (found.cause, found.severity, found.zone, found.server) == ("omitted", "error", "foo.test.", udp.address)


async def test_3_1_one_address_family_is_enough():
    assert (await foo_world(test=delegation("foo.test", ns2=NS2)).resolve()).findings == set()


async def test_3_1_another_parent_server_may_have_the_glue():
    results = [await foo_world(seed=seed).quirk(NEVER_GLUES, PARENTS[0]).resolve() for seed in range(8)]
    assert {result.says for result in results} == {GOOD}
    assert {(found.cause, found.server) for r in results for found in r.report.findings} == {("omitted", PARENTS[0])}


async def test_3_1_glue_absent_everywhere_fails_and_says_how_to_relax():
    world = foo_world(test=ONE_LACKS_GLUE)
    result = await world.resolve()
    assert (result.says, result.findings) == ("missing-glue", {("missing-glue", "absent")})
    assert "ns3.foo.test." in result.finding("missing-glue").message
    assert "--glue lenient" in result.finding("missing-glue").message
    assert not world.asked_at(*CHILDREN)


@pytest.mark.parametrize("second", ["over TCP", "from another server"])
async def test_3_1_a_second_referral_with_more_glue_but_not_all_is_rejected_too(second):
    world = foo_world()
    half = quirks.edits(additional=address("ns1.foo.test", NS1))

    def is_second(ask):
        return ask.tcp if second == "over TCP" else any(old.address != ask.address for old in world.asked_at(*PARENTS))

    world.quirk(when(is_second, half, NEVER_GLUES), *PARENTS)
    assert (await world.says(), world.asked_at(*CHILDREN)) == ("missing-glue", [])


@pytest.mark.parametrize(("servers", "expected"), [(FOO, GOOD), (ONE_LACKS_GLUE, "lame-server")], ids=["all", "some"])
async def test_3_1_a_referral_that_replaces_a_failed_one_needs_all_its_glue(servers, expected):
    world = foo_world(test=servers).quirk(quirks.refuses, DEAD)
    outdated = quirks.edits(authority="foo.test NS old.foo.test", additional=address("old.foo.test", DEAD))
    world.quirk(when(lambda ask: not world.asked_at(DEAD), outdated), *PARENTS)
    assert (await world.says(), bool(world.asked_at(*CHILDREN))) == (expected, expected == GOOD)


async def test_3_1_cause_is_unknown_without_tcp():
    result = await foo_world().quirk(over_udp(omits_glue(), tcp=port_closed), *PARENTS).resolve()
    assert result.says == "missing-glue"
    assert result.findings == {("missing-glue", "unknown"), ("tcp-failure", "no-reply")}


async def test_3_1_a_silent_tcp_port_still_gives_a_verdict_in_time():
    result = await foo_world().quirk(over_udp(omits_glue(), tcp=silent), *PARENTS).resolve()
    assert (result.says, result.seconds < 4) == ("missing-glue", True)


async def test_3_1_three_parent_servers_are_asked_at_most():
    servers = {f"n{n}": f"192.0.2.{100 + n}" for n in range(6)}
    world = World(delegation("p.test", **servers)).zone("p.test", "c.p.test NS ns.c.p.test", *servers.values())
    assert await world.says("www.c.p.test") == "missing-glue"
    assert len({ask.address for ask in world.asked_at(*servers.values())}) == 3


async def test_3_1_a_rejected_referral_is_not_cached_but_its_failure_is():
    world = foo_world().quirk(NEVER_GLUES, *PARENTS)
    await world.resolve()
    queries = len(world.asked)
    assert (await world.says("other.foo.test"), len(world.asked)) == ("missing-glue", queries)
    world.quirk(quirks.correct, *PARENTS)
    await trio.sleep(5)
    assert await world.says() == GOOD


async def test_3_1_the_finding_stays_on_later_results():
    world = foo_world(address("mail.foo.test", GOOD)).quirk(omits_glue(), *PARENTS)
    for name in ("www.foo.test", "www.foo.test", "mail.foo.test"):
        assert (await world.resolve(name)).findings == {("missing-glue", "omitted")}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"glue": "lenient"}, GOOD),
        ({"lenient_zone": ["FOO.test."]}, GOOD),
        ({"lenient_zone": ["test"]}, GOOD),
        ({"lenient_zone": ["oo.test", "www.foo.test"]}, "missing-glue"),
    ],
)
async def test_lenient_goes_on_and_keeps_the_finding(settings, expected):
    result = await foo_world(test=ONE_LACKS_GLUE, **settings).resolve()
    assert (result.says, result.findings) == (expected, {("missing-glue", "absent")})


@pytest.mark.parametrize(("glue", "expected"), [("strict", "missing-glue"), ("lenient", GOOD)])
async def test_a_lame_parents_empty_reply_is_no_recovery(glue, expected):
    world = foo_world(test=ONE_LACKS_GLUE, glue=glue).quirk(quirks.answers(0), PARENTS[1])
    assert await world.says() == expected


async def test_lenient_with_no_glue_at_all_still_names_the_glue():
    result = await foo_world(glue="lenient").quirk(NEVER_GLUES, *PARENTS).resolve()
    assert result.says == "missing-glue"
    assert "lenient" not in result.finding("missing-glue").message


async def test_missing_glue_behind_a_servers_name_is_the_cause():
    world = World("foo.test NS ns.host.example", "host.example NS ns.host.example")
    assert await world.says() == "missing-glue"


async def test_3_2_sibling_glue_is_optional():
    world = sibling_world().quirk(when(lambda ask: b"foo" in ask.name, NEVER_GLUES), *PARENTS)
    result = await world.resolve()
    assert (result.says, result.findings) == (GOOD, set())
    assert not any(ask.tcp for ask in world.asked)


async def test_3_2_a_cycle_asks_the_parent_again_over_tcp():
    result = await cyclic_world().quirk(omits_glue(), *PARENTS).resolve()
    assert (result.says, result.finding("sibling-cycle").zone) == (GOOD, "foo.test.")


async def test_3_2_glue_for_any_zone_of_the_ring_will_do():
    only_for_bar = when(lambda ask: b"foo" in ask.name, NEVER_GLUES, omits_glue())
    assert await cyclic_world().quirk(only_for_bar, *PARENTS).says() == GOOD


async def test_3_2_a_referral_that_brings_sibling_glue_needs_its_in_domain_glue_too():
    one_more = adds("authority", "foo.test NS ns1.bar.test\nfoo.test NS ns2.bar.test\nfoo.test NS ns9.foo.test")
    world = cyclic_world().quirk(when(lambda ask: ask.tcp and b"foo" in ask.name, one_more, NEVER_GLUES), *PARENTS)
    assert (await world.says(), world.asked_at(*CHILDREN)) == ("delegation-cycle", [])


async def test_3_2_an_unbreakable_cycle_names_its_ring():
    world = cyclic_world().quirk(NEVER_GLUES, *PARENTS)
    result = await world.resolve()
    assert result.says == "delegation-cycle"
    assert "foo.test. -> bar.test. -> foo.test." in result.finding("delegation-cycle").message
    assert len(world.asked) <= 9


@pytest.mark.parametrize("seed", range(6))
async def test_a_server_outside_the_cycle_is_found_behind_many_inside(seed):
    inside = "".join(f"foo.test NS n{n}.bar.test\nbar.test NS n{n}.foo.test\n" for n in range(12))
    world = World(inside + "foo.test NS ns.example", address("ns.example", NS1), seed=seed).zone("foo.test", WWW, NS1)
    result = await world.resolve()
    assert result.says == GOOD
    assert not {code for code, _ in result.findings} & {"delegation-cycle", "sibling-cycle"}


async def test_a_dense_cycle_is_a_cycle_and_not_a_limit():
    zones = [f"z{n}.test" for n in range(6)]
    world = World("".join(f"{a} NS n{n}.{b}\n" for a in zones for b in zones if a != b for n in range(3)))
    assert await world.says("www.z0.test") == "delegation-cycle"


async def test_glue_is_never_an_answer():
    world = foo_world()
    world.change("foo.test", address("ns1.foo.test", NS3))
    assert [await world.says(), await world.says("ns1.foo.test")] == [GOOD, NS3]


@pytest.mark.parametrize("flags", [0, RA])
async def test_glue_in_the_answer_section_is_still_glue(flags):
    world = foo_world(qname_minimisation=False)
    world.quirk(quirks.edits(answer=address("ns1.foo.test", NS1), flags=flags), *PARENTS)
    world.change("foo.test", address("ns1.foo.test", NS3))
    assert await world.says("ns1.foo.test") == NS3


async def test_addresses_of_unrelated_servers_and_of_other_names_are_dropped():
    world = World("foo.test NS ns.example", address("ns.example", NS1)).zone("foo.test", WWW, NS1).quirk(silent, ROGUE)
    world.quirk(adds("additional", address("ns.example", ROGUE) + address("www.foo.test", ROGUE)), *PARENTS)
    result = await world.resolve()
    assert (result.says, world.asked_at(ROGUE)) == (GOOD, [])
    dropped = {(event.rrsets, event.reason) for event in result.events if event.kind == "dropped"}
    assert dropped == {(("ns.example. A",), "out-of-bailiwick"), (("www.foo.test. A",), "not-a-server")}


async def test_a_servers_own_glue_is_the_last_resort():
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=NS1)).quirk(quirks.refuses, DEAD)
    world.zone("host.example", address("ns.host.example", DEAD), NS1).zone("foo.test", WWW, NS1)
    assert [await world.says(), await world.says("ns.host.example")] == [GOOD, DEAD]


async def test_an_authoritative_ns_answer_needs_no_glue():
    result = await foo_world().quirk(quirks.edits(additional=[]), *CHILDREN).resolve("foo.test", "NS")
    assert (result.says, result.findings) == ("ns1.foo.test. ns2.foo.test.", set())


async def test_a_referral_with_aa_set_is_judged_too():
    def quirk(ask, reply):
        reply.flags, reply.additional = AA, []
        return [reply]

    assert await foo_world().quirk(quirk, *PARENTS).says() == "missing-glue"


async def test_glue_is_judged_on_all_servers_but_twenty_are_used():
    servers = {f"n{n}": f"192.0.2.{100 + n}" for n in range(30)}
    world = World(delegation("foo.test", **servers)).quirk(quirks.refuses, *servers.values())
    assert await world.says() == "lame-server"
    assert len({ask.address for ask in world.asked_at(*servers.values())}) == 20
    assert await World(delegation("foo.test", **servers, last=None)).says() == "missing-glue"


async def test_truncation_with_no_glue_is_no_fault():
    result = await foo_world().quirk(over_udp(quirks.edits(additional=[], flags=TC)), *PARENTS).resolve()
    assert (result.says, result.findings) == (GOOD, set())


async def test_the_childs_ns_records_do_not_replace_the_delegation():
    world = foo_world(address("mail.foo.test", GOOD)).quirk(silent, ROGUE)
    world.zones["foo.test"].records.pop((b"\3foo\4test\0", NS))
    world.change("foo.test", delegation("foo.test", evil=ROGUE))
    assert await world.says("foo.test", "NS") == "evil.foo.test."
    assert (await world.says("mail.foo.test"), world.asked_at(ROGUE)) == (GOOD, [])


async def test_a_delegation_does_not_outlive_the_one_above_it():
    world = foo_world("sub.foo.test 86400 NS ns.sub.foo.test\nns.sub.foo.test 86400 A " + NS3)
    world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3)
    assert await world.says("a.sub.foo.test") == GOOD
    world.quirk(quirks.answers(3), *PARENTS)
    await trio.sleep(3601)
    assert await world.says("b.sub.foo.test") == "NXDOMAIN"


async def test_ds_goes_to_the_parent():
    world = foo_world(test=FOO + ds_of("foo.test"))
    await world.resolve()
    assert await world.says("foo.test", "DS") == ds_of("foo.test").split("DS ")[1].strip()
    assert world.asked[-1].address in PARENTS


async def test_ds_finds_a_parent_that_lies_between_two_zones_of_one_server():
    world = World(FOO, qname_minimisation=False).zone("sub.foo.test", "", *PARENTS)
    world.zone("foo.test", "sub.foo.test NS a.nic.test\n" + ds_of("sub.foo.test"), *CHILDREN)

    def answers_as_the_child(ask, reply):
        return [world.zones["sub.foo.test"].reply(ask.name, ask.type, 0) if b"sub" in ask.name else reply]

    world.quirk(answers_as_the_child, *PARENTS)
    assert (await world.resolve("sub.foo.test", "DS")).report.has_records


@pytest.mark.parametrize(("glue", "expected"), [("strict", "missing-glue"), ("lenient", GOOD)])
async def test_lenient_takes_glue_that_is_given_only_when_asked_for_by_name(glue, expected):
    by_name = quirks.edits(flags=AA, answer=address("ns1.foo.test", NS1), authority=[])
    world = foo_world(glue=glue).quirk(when(lambda ask: b"ns1" in ask.name, by_name, NEVER_GLUES), *PARENTS)
    assert await world.says() == expected
