"""A resolver that has been running for a while, in a world that changes under it."""

import itertools

import pytest
import trio

from strictres._protocol.codes import AAAA, DS, NS, NXDOMAIN
from tests.support.quirks import answers, correct, edits, omits_glue, refuses, silent, when
from tests.support.stub import error_of, says, serving
from tests.support.world import *

HOSTS = address("*.foo.test", GOOD)
ROGUE_ROOT = edits(answer=". NS rogue.", additional=address("rogue", ROGUE))


def long_lived(records):
    return "".join(line.replace(" ", f" {DAY} ", 1) + "\n" for line in records.splitlines())


def for_priming(quirk):
    return when(lambda ask: (ask.name, ask.type) == (b"\0", NS), quirk)


def with_a_rogue_root(world):
    world.zone(".", long_lived(". NS rogue.\n" + address("rogue", ROGUE) + delegation("example", ns=NS4)), ROGUE)
    return world.zone("example", address("*.example", WRONG), NS4).quirk(for_priming(ROGUE_ROOT), ROOT)


async def test_rfc9609_3_a_forged_root_wears_off_with_all_that_it_said():
    world = with_a_rogue_root(foo_world(example=address("*.example", GOOD)))
    await world.resolve(prime=True)
    world.quirk(correct, ROOT)
    assert await world.says("a.example", prime=True) == WRONG
    await trio.sleep(3601)
    assert [await world.says(f"{name}.example", prime=True) for name in "bc"] == [GOOD, GOOD]


async def test_rfc9609_3_a_forged_root_that_is_bogus_is_left_at_once():
    world = with_a_rogue_root(foo_world(example=address("*.example", GOOD), signed=True))
    await world.resolve(prime=True)
    world.quirk(correct, ROOT)
    await trio.sleep(10)
    assert await world.says("a.example", prime=True) == GOOD


@pytest.mark.parametrize("quirk", [refuses, silent])
async def test_no_ds_is_asked_for_below_an_unsigned_cut(quirk):
    below = long_lived(delegation("lb.foo.test", ns=NS3))
    world = World(long_lived(FOO), signed=True).zone("foo.test", below, *CHILDREN)
    world.zone("lb.foo.test", address("*.lb.foo.test", GOOD), NS3).quirk(
        when(lambda ask: ask.type == DS, quirk), *CHILDREN
    )
    for hour in range(3):
        result = await world.resolve(f"h{hour}.lb.foo.test")
        assert (result.says, result.report.dnssec, result.seconds < 0.2) == (GOOD, "insecure", True)
        await trio.sleep(3700)
    assert "DS" not in {ask.type for ask in world.asked_at(*CHILDREN)}


async def test_a_signed_island_below_an_unsigned_cut_needs_no_ds_through_a_forwarder():
    world = World(FOO, signed=True, forward=[f".={NS4}"]).zone("foo.test", delegation("lb.foo.test", ns=NS3))
    world.zone("lb.foo.test", address("www.lb.foo.test", GOOD), signed=True)
    for zone in world.zones.values():
        world.network.serve(zone, [NS4])
    world.quirk(when(lambda ask: ask.type == DS and b"lb" in ask.name, answers(2)), NS4)
    assert await world.says("www.lb.foo.test") == GOOD


@pytest.mark.parametrize("quirk", [refuses, silent])
@pytest.mark.parametrize("signed", [False, True])
async def test_a_zone_that_has_moved_is_found_by_the_first_question(quirk, signed):
    world = foo_world(HOSTS, signed=signed)
    await world.resolve()
    world.change("test", delegation("foo.test", ns3=NS3))
    world.zone("foo.test", HOSTS, NS3, signed=signed).quirk(quirk, *CHILDREN)
    await trio.sleep(60)
    result = await world.resolve("a.foo.test")
    assert (result.says, result.seconds < 4) == (GOOD, True)
    assert (await world.resolve("b.foo.test")).seconds == pytest.approx(ROUND_TRIP)


@pytest.mark.parametrize("asked_for_by_a_client", [False, True])
async def test_a_server_that_has_a_new_address_is_found_too(asked_for_by_a_client):
    world = World("foo.test NS ns.example", address("ns.example", NS1), signed=True).zone("foo.test", HOSTS, NS1, NS3)
    await world.resolve("ns.example" if asked_for_by_a_client else "a.foo.test")
    world.quirk(refuses, NS1).change("example", address("ns.example", NS3))
    await trio.sleep(60)
    assert [await world.says(f"{name}.foo.test") for name in "bc"] == [GOOD, GOOD]


async def test_a_wrong_ds_that_is_mended_stops_counting_long_before_its_ttl():
    world = foo_world(signed=True)
    world.change("test", long_lived(ds_of("example").replace("example", "foo.test")))
    assert await world.says() == "dnssec-bogus"
    world.change("test", ds_of("foo.test"))
    await trio.sleep(6)
    assert await world.says() == GOOD


@pytest.mark.slow
async def test_rfc9520_3_3_the_parent_of_a_failing_zone_is_asked_once_for_each_hold():
    world = foo_world().quirk(refuses, *CHILDREN)
    moments = []
    for n in range(600):
        world.asked.clear()
        assert await world.says(f"r{n}.foo.test") == "lame-server"
        moments += [trio.current_time()] * bool(world.asked_at(*PARENTS))
        await trio.sleep(1)
    gaps = [later - earlier for earlier, later in itertools.pairwise(moments)]
    assert gaps == pytest.approx([5, 10, 20, 40, 80, 160, 300], abs=1.5)


async def test_a_second_look_that_finds_the_parent_down_costs_the_delegation_nothing():
    world = foo_world(HOSTS).quirk(when(lambda ask: ask.type == AAAA, refuses), *CHILDREN)
    await world.resolve()
    world.quirk(silent, *PARENTS)
    await trio.sleep(60)
    result = await world.resolve("www.foo.test", "AAAA")
    assert (result.says, result.seconds < 5) == ("lame-server", True)
    assert (await world.resolve("a.foo.test")).seconds == pytest.approx(ROUND_TRIP)


@pytest.mark.parametrize(
    ("news", "asked"),
    [
        (edits(answer="h.foo.test CNAME www.example", authority=[]), "h.foo.test"),
        (edits(answer="h.foo.test 0 CNAME www.example", authority=[]), "h.foo.test"),
        (edits(answer=[], rcode=NXDOMAIN), "h.foo.test"),
        (edits(answer=[], rcode=NXDOMAIN), "foo.test"),
    ],
    ids=["alias", "alias-with-no-ttl", "gone", "gone-above"],
)
async def test_rfc8767_7_what_has_been_replaced_is_not_served_stale(news, asked):
    world = foo_world("h.foo.test 60 AAAA 2001:db8::bad", example=address("www.example", GOOD))
    async with serving(world) as stub:
        await stub.ask("h.foo.test", "AAAA")
        await trio.sleep(100)
        world.quirk(news, *CHILDREN)
        await stub.ask(asked)
        world.quirk(silent, OTHER, *CHILDREN)
        assert says(await stub.ask("h.foo.test", "AAAA")) == "SERVFAIL"


async def test_rfc8767_7_nor_is_an_alias_that_has_given_way_to_records():
    world = foo_world("h.foo.test 60 CNAME www.foo.test")
    async with serving(world) as stub:
        await stub.ask("h.foo.test")
        await trio.sleep(100)
        world.change("foo.test", "h.foo.test TXT now")
        await stub.ask("h.foo.test", "TXT")
        world.quirk(silent, *CHILDREN)
        assert says(await stub.ask("h.foo.test")) == "SERVFAIL"


async def test_expired_records_do_not_hide_a_fresh_alias():
    world = foo_world("h.foo.test 60 AAAA 2001:db8::bad\nwww.foo.test AAAA 2001:db8::80")
    async with serving(world) as stub:
        await stub.ask("h.foo.test", "AAAA"), await stub.ask("www.foo.test", "AAAA")
        await trio.sleep(100)
        world.change("foo.test", "h.foo.test CNAME www.foo.test")
        await stub.ask("h.foo.test")
        world.quirk(refuses, *CHILDREN)
        assert says(await stub.ask("h.foo.test", "AAAA")) == "2001:db8::80"


async def test_nxdomain_for_one_type_leaves_the_others_their_ttl():
    world = foo_world().quirk(when(lambda ask: ask.type == AAAA, edits(rcode=NXDOMAIN)), *CHILDREN)
    for _ in range(3):
        assert [await world.says(), await world.says("www.foo.test", "AAAA")] == [GOOD, "NXDOMAIN"]
    assert len(world.asked_at(*CHILDREN)) == 2


async def test_renewing_a_top_level_domain_keeps_the_delegations_below_it():
    world = foo_world(HOSTS, test=long_lived(FOO))
    await world.resolve()
    await trio.sleep(3700)
    world.asked.clear()
    assert (await world.says("a.foo.test"), len(world.asked_at(ROOT)), world.asked_at(*PARENTS)) == (GOOD, 1, [])


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("down", [[ROOT], PARENTS])
async def test_an_expired_delegation_stands_in_while_its_parent_is_down(signed, down):
    world = foo_world(HOSTS, signed=signed)
    await world.resolve()
    world.quirk(silent, *down)
    await trio.sleep(3700)
    result = await world.resolve("a.foo.test")
    assert (result.says, result.report.dnssec, result.seconds < 5) == (GOOD, "secure" if signed else "off", True)
    assert await world.says("b.foo.test", use_stale=False) == "unreachable-server"
    await trio.sleep(DAY)
    assert await world.says("c.foo.test") == "unreachable-server"


@pytest.mark.parametrize("wait", [400, 4000])
async def test_a_link_from_when_the_zone_above_had_no_ds_does_not_overrule_its_live_ds(wait):
    child = delegation("sub.foo.test", ns=NS3)
    world = World(FOO.replace("foo.test NS", "foo.test 300 NS"), signed=True)
    world.zone("foo.test", FOO + WWW + child + ds_of("sub.foo.test"), *CHILDREN, signed=True)
    world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3, signed=True)
    assert (await world.resolve("a.sub.foo.test")).report.dnssec == "insecure"
    world.change("test", ds_of("foo.test"))
    await trio.sleep(wait)
    assert (await world.resolve()).report.dnssec == "secure"
    world.quirk(refuses, *CHILDREN).quirk(edits(answer=address("b.sub.foo.test", WRONG), authority=[]), NS3)
    assert (await world.resolve("b.sub.foo.test")).report.status == "SERVFAIL"


async def test_an_expired_ds_does_not_outlast_its_signature():
    world = foo_world(HOSTS, signed=True)
    world.zones["test"].signer.age = 6 * DAY  # so its signatures end at the next midnight
    await world.resolve()
    world.quirk(silent, *PARENTS)
    await trio.sleep(DAY - EPOCH % DAY + 60)
    assert await world.says("a.foo.test") == "unreachable-server"


@pytest.mark.parametrize(("signed_since", "expected"), [(False, GOOD), (True, "lame-server")])
async def test_an_expired_lack_of_ds_counts_only_while_the_zone_above_is_unsigned(signed_since, expected):
    records = FOO + WWW + delegation("sub.foo.test", ns=NS3)
    world = World(FOO, signed=True).zone("foo.test", records, *CHILDREN)
    await world.zone("sub.foo.test", address("*.sub.foo.test", GOOD), NS3).resolve("a.sub.foo.test")
    if signed_since:
        world.change("test", ds_of("foo.test"))
        for host in CHILDREN:
            del world.network.hosts[host]
        world.zone("foo.test", records + ds_of("sub.foo.test"), *CHILDREN, signed=True)
    await trio.sleep(7200)
    assert await world.says() == GOOD
    assert await world.quirk(refuses, *CHILDREN).says("b.sub.foo.test") == expected


def with_a_long_lived_child(world):
    world.change("foo.test", long_lived(delegation("sub.foo.test", ns=NS3)))
    return world.zone("sub.foo.test", address("*.sub.foo.test", WRONG), NS3)


@pytest.mark.parametrize(("verdict", "quirk"), [("NXDOMAIN", None), ("missing-glue", omits_glue(over_tcp_too=True))])
async def test_a_revoked_domain_dies_with_all_below_it_and_stays_dead(verdict, quirk):
    world = with_a_long_lived_child(foo_world())
    await world.resolve("a.sub.foo.test")
    world.quirk(quirk, *PARENTS) if quirk else world.remove("test", "foo.test")
    await trio.sleep(3700)
    assert await world.says("b.sub.foo.test") == verdict
    world.quirk(silent, *PARENTS)
    await trio.sleep(10)
    assert await world.says("c.sub.foo.test") == "unreachable-server"


@pytest.mark.parametrize(("quirk", "expected"), [(correct, GOOD), (silent, "unreachable-server")])
async def test_a_domain_with_new_servers_does_not_inherit_the_old_ones_children(quirk, expected):
    world = with_a_long_lived_child(foo_world())
    await world.resolve("a.sub.foo.test")
    world.zone("foo.test", HOSTS, NS4).quirk(quirk, NS4).change("test", delegation("foo.test", ns4=NS4))
    await trio.sleep(3700)
    assert await world.says("b.sub.foo.test") == expected


async def test_rfc4035_4_2_an_expired_delegation_does_not_answer_for_its_own_ds():
    world = foo_world(HOSTS)
    await world.resolve()
    world.quirk(silent, *PARENTS)
    await trio.sleep(3700)
    assert await world.says("a.foo.test") == GOOD
    assert await world.says("foo.test", DS) == "unreachable-server"


async def seconds_to_recover(world):
    started = trio.current_time()
    while await world.says(prime=True) != GOOD:
        await trio.sleep(1)
    return trio.current_time() - started


@pytest.mark.parametrize("lead", range(0, 300, 37))
async def test_rfc9520_3_2_holds_do_not_add_up(lead):
    world = World("foo.test NS ns.host.example", delegation("host.example", ns=NS3))
    world.zone("foo.test", WWW, NS1).zone("host.example", address("ns.host.example", NS1), NS3).quirk(silent, NS3)
    with trio.move_on_after(lead):
        while await world.resolve("other.host.example", prime=True):
            await trio.sleep(1)
    with trio.move_on_after(1500):
        await seconds_to_recover(world)
    assert await seconds_to_recover(world.quirk(correct, NS3)) < 301.5


async def test_holds_end_when_the_clock_is_set_right():
    world = foo_world(signed=True)
    world.clock_error = -400 * DAY
    with trio.move_on_after(1000):
        await seconds_to_recover(world)
    world.clock_error = 0
    assert await seconds_to_recover(world) < 1


async def test_a_name_that_a_forwarder_ignores_does_not_hold_up_the_others():
    world = World(forward=[f"lan={NS3}"]).zone("lan", address("nas.lan", GOOD), NS3)
    world.quirk(when(lambda ask: b"nas" not in ask.name, silent), NS3)
    assert [await world.says("wpad.lan"), await world.says("nas.lan")] == ["unreachable-server", GOOD]
    assert (await world.resolve("wpad.lan")).seconds == 0


@pytest.mark.parametrize("seed", range(4))
async def test_servers_with_bad_signatures_are_passed_over_from_then_on(seed):
    hosts = {f"n{n}": f"192.0.2.{100 + n}" for n in range(6)}
    *bad, good, better = hosts.values()
    world = World(delegation("foo.test", **hosts) + ds_of("foo.test"), signed=True, seed=seed)
    world.zone("foo.test", HOSTS, *bad, signed=True).zone("foo.test", HOSTS, good, better, signed=True)
    world.distance(0.08, good, better).zones["foo.test"].signer.age = 30 * DAY
    assert await world.says() == GOOD
    world.asked.clear()
    assert [await world.says(f"h{n}.foo.test") for n in range(20)] == [GOOD] * 20
    assert max(len(world.asked_at(host)) for host in bad) <= 1  # those that had not been tried yet


async def test_a_stale_answer_still_comes_where_nothing_has_replaced_it():
    world = foo_world("h.foo.test 60 AAAA 2001:db8::80")
    async with serving(world) as stub:
        await stub.ask("h.foo.test", "AAAA")
        await trio.sleep(100)
        await stub.ask("h.foo.test"), await stub.ask("gone.h.foo.test")
        world.quirk(silent, *CHILDREN)
        reply = await stub.ask("h.foo.test", "AAAA")
        assert (says(reply), error_of(reply)[0]) == ("2001:db8::80", 3)


async def test_a_second_look_that_fails_leaves_the_zone_usable_for_the_rest_of_the_question():
    hosts = delegation("host.example", a=NS3)
    world = World("foo.test NS ns.host.example", hosts).zone("foo.test", WWW, NS2)
    world.zone("host.example", hosts + address("ns.host.example", NS2), NS3)
    await world.resolve("a.host.example")
    await trio.sleep(60)
    assert await world.quirk(when(lambda ask: ask.type != AAAA, refuses), NS3).says() == GOOD


async def test_an_unvalidated_forgery_that_cannot_be_judged_is_not_kept():
    world = foo_world(signed=True)
    forged = when(
        lambda ask: ask.type == DS,
        silent,
        when(lambda ask: ask.type == 1, edits(answer=address("www.foo.test", WRONG))),
    )
    await world.quirk(forged, *CHILDREN).resolve(validate=False)
    assert await world.says() == "drops-queries"
    world.quirk(when(lambda ask: ask.type == DS, silent), *CHILDREN)
    await trio.sleep(6)
    assert await world.says() == GOOD


@pytest.mark.parametrize("seed", range(4))
async def test_a_question_follows_a_move_that_the_fetch_of_its_keys_found_first(seed):
    world = foo_world(HOSTS, test=long_lived(FOO), signed=True, seed=seed)
    await world.resolve()
    await trio.sleep(3700)
    world.change("test", delegation("foo.test", ns3=NS3))
    world.zone("foo.test", HOSTS, NS3, signed=True).quirk(refuses, *CHILDREN)
    assert await world.says("a.foo.test") == GOOD


async def test_keys_that_were_cached_as_insecure_do_not_spoil_a_zone_that_gets_a_ds():
    world = World(FOO, signed=True).zone("foo.test", HOSTS, *CHILDREN, signed=True)
    assert (await world.resolve("foo.test", "DNSKEY")).report.dnssec == "insecure"
    world.change("test", ds_of("foo.test"))
    await trio.sleep(400)
    result = await world.resolve()
    assert (result.says, result.report.dnssec, result.findings) == (GOOD, "secure", set())
