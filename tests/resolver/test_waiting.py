"""What saves time: asking two servers at once, and using what is in hand."""

import pytest
import trio

from strictres._demo.zone import Draft
from strictres._protocol.codes import AA, NXDOMAIN, RA, RD
from tests.support.quirks import adds, correct, refuses, rrsets, silent, when
from tests.support.stub import says, serving
from tests.support.world import *

HOSTS = address("*.foo.test", GOOD)


async def together(world, name, *rdtypes):
    results = {}

    async def resolve(rdtype):
        results[rdtype] = await world.resolve(name, rdtype)

    async with trio.open_nursery() as nursery:
        for rdtype in rdtypes:
            nursery.start_soon(resolve, rdtype)
    return [results[rdtype] for rdtype in rdtypes]


@pytest.mark.parametrize("dead", CHILDREN)
async def test_a_silent_server_costs_nothing_and_is_no_finding(dead):
    world = foo_world(HOSTS, two_at_once=True).quirk(silent, dead)
    result = await world.resolve()
    assert (result.says, result.seconds, result.findings) == (GOOD, pytest.approx(3 * ROUND_TRIP), set())
    await world.resolve("a.foo.test")
    assert len(world.asked_at(dead)) == 1


def thirteen_servers(**options):
    hosts = {f"n{n}": f"192.0.2.{100 + n}" for n in range(13)}
    world = World(delegation("foo.test", **hosts), **options).zone("foo.test", HOSTS, *hosts.values())
    return world.distance(0.04, *hosts.values()).distance(0.004, hosts["n7"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("two_at_once", "names"), [(True, 13), (False, 1300)])
async def test_the_nearest_of_thirteen_is_found(seed, two_at_once, names):
    world = thirteen_servers(seed=seed, two_at_once=two_at_once)
    for n in range(names):
        await world.resolve(f"h{n}.foo.test")
    world.asked.clear()
    assert ((await world.resolve()).seconds, len(world.asked)) == (pytest.approx(0.004), 1)


async def test_one_lost_packet_does_not_cost_the_nearest_server_its_place():
    world = foo_world(HOSTS, two_at_once=True).distance(0.04, NS2)
    await world.resolve()
    assert (await world.quirk(silent, NS1).resolve("a.foo.test")).seconds < 0.07
    assert (await world.quirk(correct, NS1).resolve("b.foo.test")).seconds == pytest.approx(ROUND_TRIP)


async def test_under_load_nobody_is_asked_twice_and_after_it_they_are_again():
    def zones(numbers):
        return "".join(
            delegation(f"z{n}.test", a=f"10.0.{n // 100}.{n % 100}", b=f"10.1.{n // 100}.{n % 100}") for n in numbers
        )

    world = World(zones(range(601)), two_at_once=True)
    for n in range(601):
        world.quirk(lambda ask, reply: [Draft(AA, NXDOMAIN)], *(f"10.{side}.{n // 100}.{n % 100}" for side in (0, 1)))
    async with trio.open_nursery() as nursery:
        for n in range(600):
            nursery.start_soon(world.resolve, f"www.z{n}.test")
            await trio.sleep(0.001)
            if n == 200:
                world.asked.clear()
    late = [ask.name for ask in world.asked if ask.name.startswith("www")]
    assert len(late) == len(set(late))
    await trio.sleep(1)
    await world.resolve("www.z600.test")
    assert sum(ask.name == "www.z600.test." for ask in world.asked) == 2


@pytest.mark.parametrize("seed", range(4))
async def test_two_glueless_servers_are_looked_up_at_once(seed):
    hosts = delegation("dead.example", ns=DEAD) + delegation("live.example", ns=NS3)
    world = World("foo.test NS a.dead.example\nfoo.test NS a.live.example", hosts, seed=seed, two_at_once=True)
    world.zone("foo.test", WWW, NS1).zone("live.example", address("a.live.example", NS1), NS3).quirk(silent, DEAD)
    assert (await world.resolve()).seconds == pytest.approx(6 * ROUND_TRIP)


@pytest.mark.parametrize(("twin", "expected"), [(refuses, "lame-server"), (lambda ask, reply: [Draft()], "NODATA")])
async def test_a_server_that_is_known_to_be_silent_gets_a_short_wait(twin, expected):
    world = foo_world(HOSTS).quirk(twin, NS1).quirk(silent, NS2)
    results = [await world.resolve(f"h{n}.foo.test") for n in range(3)]
    assert [(result.says, result.seconds < 0.7) for result in results] == [(expected, False), *[(expected, True)] * 2]
    world.quirk(correct, NS2).distance(2, NS2)
    await trio.sleep(60)
    assert await world.says() == GOOD


def follows_aliases(world, origin="foo.test"):
    """As real servers do, within their zone."""

    def quirk(ask, reply):
        last = reply
        while (
            last.answer
            and last.answer[-1].type == 5 != ask.type
            and last.answer[-1].rdatas[0].endswith(world.zones[origin].origin)
        ):
            last = world.zones[origin].reply(last.answer[-1].rdatas[0], ask.type, EPOCH)
            reply.answer, reply.authority, reply.rcode = (
                reply.answer + last.answer,
                reply.authority + last.authority,
                last.rcode,
            )
        return [reply]

    return quirk


async def test_an_unsigned_chain_that_ends_at_the_apex_takes_one_query():
    world = foo_world("a.foo.test CNAME foo.test\n" + address("foo.test", GOOD))
    assert await world.quirk(follows_aliases(world), *CHILDREN).says("a.foo.test") == GOOD
    assert len(world.asked_at(*CHILDREN)) == 1


async def test_a_signed_chain_within_one_zone_takes_one_query():
    world = foo_world("a.foo.test CNAME b.foo.test\nb.foo.test CNAME www.foo.test", signed=True)
    result = await world.quirk(follows_aliases(world), *CHILDREN).resolve("a.foo.test")
    assert (result.says, result.report.dnssec) == (GOOD, "secure")
    assert await world.says() == GOOD
    assert [ask.name for ask in world.asked_at(*CHILDREN) if ask.type == "A"] == ["a.foo.test."]


@pytest.mark.parametrize(("signed", "queries"), [(False, 2), (True, 1)])
async def test_a_denial_at_its_end_is_believed_only_with_a_proof(signed, queries):
    world = foo_world("a.foo.test CNAME www.foo.test", signed=signed)
    assert await world.quirk(follows_aliases(world), *CHILDREN).says("a.foo.test", "MX") == "NODATA"
    assert sum(ask.type == "MX" for ask in world.asked) == queries


async def test_each_link_of_it_is_validated():
    world = foo_world("a.foo.test CNAME www.foo.test", signed=True)
    world.quirk(
        when(lambda ask: ask.name.startswith(b"\1a"), adds("answer", address("www.foo.test", WRONG))), *CHILDREN
    )
    result = await world.resolve("a.foo.test")
    assert (result.says, result.report.dnssec) == (GOOD, "secure")


async def test_it_neither_replaces_what_is_cached_nor_crosses_a_known_cut():
    more = "a.foo.test CNAME www.foo.test\nb.foo.test CNAME sub.foo.test\n" + delegation("sub.foo.test", ns=NS3)
    world = foo_world(more).zone("sub.foo.test", address("sub.foo.test", GOOD), NS3)
    await world.resolve(), await world.resolve("sub.foo.test", "MX")
    world.quirk(adds("answer", address("www.foo.test", WRONG) + address("sub.foo.test", WRONG)), *CHILDREN)
    assert [await world.says("a.foo.test"), await world.says("b.foo.test")] == [GOOD, GOOD]


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("target", ["sub.foo.test", "www.sub.foo.test"])
async def test_nor_does_it_speak_for_an_unsigned_child_that_is_not_yet_known(target, signed):
    world = foo_world(f"a.foo.test CNAME {target}\n" + delegation("sub.foo.test", ns=NS3), signed=signed)
    world.zone("sub.foo.test", address(target, GOOD), NS3)
    world.quirk(when(lambda ask: ask.name[:2] == b"\1a", adds("answer", address(target, WRONG))), *CHILDREN)
    assert [await world.says("a.foo.test"), await world.says(target)] == [GOOD, GOOD]


@pytest.mark.parametrize("target", ["hidden.foo.test", "a.b.hidden.foo.test"])
@pytest.mark.parametrize(
    ("alone", "expected"), [(refuses, GOOD), (lambda ask, reply: [Draft(AA)], GOOD), (correct, "NXDOMAIN")]
)
async def test_the_rest_of_a_chain_stands_in_for_a_failure_but_not_for_a_denial(target, alone, expected):
    world = foo_world(f"a.foo.test CNAME {target}")
    world.quirk(when(lambda ask: b"hidden" in ask.name, alone, adds("answer", address(target, GOOD))), *CHILDREN)
    assert await world.says("a.foo.test") == expected


@pytest.mark.parametrize(("rdtype", "expected"), [("A", GOOD), ("MX", "NODATA")])
async def test_a_forwarders_whole_chain_is_used(rdtype, expected):
    chain = rrsets("a.foo.test CNAME x.y.example\n" + address("x.y.example", GOOD) * (rdtype == "A"))
    reply = Draft(RA | RD, answer=chain, authority=rrsets("example SOA a. b. 1 1 1 1 60") * (rdtype == "MX"))
    world = World(forward=[f".={NS3}"]).quirk(lambda ask, _: [reply], NS3)
    assert (await world.says("a.foo.test", rdtype), len(world.asked)) == (expected, 1)


def gives_an_alias_for(rdtype, name=b"\3www"):
    alias = lambda ask, reply: [Draft(AA, answer=rrsets(f"{name_text(ask.name)} CNAME www.example"))]  # noqa: E731
    return when(lambda ask: ask.type == rdtype and ask.name.startswith(name), alias)


@pytest.mark.parametrize("at_once", [False, True])
async def test_an_alias_for_one_type_does_not_hide_another(at_once):
    world = foo_world(address("www.foo.test", NS2), example=address("www.example", WRONG))
    world.quirk(gives_an_alias_for(1), *CHILDREN)
    if not at_once:
        await world.resolve()
    assert [result.says for result in await together(world, "www.foo.test", "A", "AAAA")] == [WRONG, NS2]


async def test_an_alias_at_the_apex_hides_no_other_type_even_when_the_zone_is_down():
    world = foo_world("foo.test MX 1 mail.example", example=address("www.example", GOOD))
    result = await world.quirk(gives_an_alias_for(1, b"\3foo"), *CHILDREN).resolve("foo.test")
    assert (result.says, result.findings) == (GOOD, {("lame-server", "apex-alias")})
    assert await world.says("foo.test", "MX") == "1 mail.example."
    assert await world.quirk(refuses, *CHILDREN).says("foo.test", "TXT") == "lame-server"


async def test_an_unsigned_dname_does_not_hide_a_name_below_it():
    world = foo_world("old.foo.test DNAME example", example=address("*.example", WRONG))
    own = Draft(AA, answer=rrsets(address("keep.old.foo.test", GOOD)))
    world.quirk(when(lambda ask: b"keep" in ask.name, lambda ask, reply: [own]), *CHILDREN)
    assert [await world.says("a.old.foo.test"), await world.says("keep.old.foo.test")] == [WRONG, GOOD]


async def test_rfc6672_3_4_a_signed_dname_serves_other_names():
    world = foo_world(
        "old.foo.test 100 DNAME example", example=address("*.example", GOOD).replace(" ", " 300 ", 1), signed=True
    )
    await world.resolve("a.old.foo.test")
    await trio.sleep(40)
    world.asked.clear()
    result = await world.resolve("b.old.foo.test")
    assert [(record.type, record.ttl) for record in result.report.answers] == [
        ("DNAME", 60),
        ("CNAME", 60),
        ("A", 300),
    ]
    assert (result.report.dnssec, world.asked_at(*CHILDREN)) == ("secure", [])
    await trio.sleep(61)
    await world.resolve("c.old.foo.test")
    assert world.asked_at(*CHILDREN)


@pytest.mark.parametrize("signed", [False, True])
async def test_what_many_names_depend_on_is_renewed_before_it_expires(signed):
    hosts = delegation("host.example", a=NS3)
    world = World("foo.test NS ns.host.example\n" + ds_of("foo.test") * signed, hosts, signed=True)
    world.zone("foo.test", HOSTS, NS1, signed=signed).zone("host.example", address("ns.host.example", NS1), NS3)
    async with serving(world) as stub:
        await stub.ask()
        for n in range(400):
            await trio.sleep(20)
            started = trio.current_time()
            assert (says(await stub.ask(f"h{n}.foo.test")), trio.current_time() - started) == (
                GOOD,
                pytest.approx(ROUND_TRIP),
            )


async def test_names_that_give_up_on_anothers_flight_still_ask_a_registry_together():
    world = foo_world()
    await world.resolve("a.nic.test")
    world.quirk(silent, *PARENTS).asked.clear()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(world.resolve, "foo.test", "MX")
        await trio.sleep(0.001)
        for n in range(30):
            nursery.start_soon(world.resolve, f"n{n}.foo.test")
    assert len([ask for ask in world.asked_at(PARENTS[0]) if ask.name == "foo.test."]) <= 9
