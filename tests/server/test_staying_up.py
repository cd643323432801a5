"""Access, stale answers, prefetch, rebinding and the log."""

import pytest
import trio
from dns.flags import AD

from strictres._server import contents
from tests.support import quirks
from tests.support.quirks import omits_glue, refuses, silent
from tests.support.stub import error_of, says, serving
from tests.support.world import *

SHORT = f"short.foo.test 10 A {GOOD}\n"


@pytest.mark.parametrize(
    ("client", "allow", "expected"),
    [
        ("127.8.8.8", [], GOOD),
        ("::1", [], GOOD),
        ("192.168.0.9", [], "REFUSED"),
        ("192.168.0.9", ["192.168.0.0/24"], GOOD),
        ("::ffff:192.168.0.9", ["192.168.0.0/24"], GOOD),
        ("192.168.1.9", ["192.168.0.0/24"], "REFUSED"),
        ("fe80::1%eth0", ["fe80::/10"], GOOD),
        ("127.0.0.1", ["192.168.0.0/24"], GOOD),
    ],
)
async def test_only_loopback_and_allowed_clients_are_answered(client, allow, expected):
    world = foo_world()
    async with serving(world, allow=allow) as stub:
        assert (says(await stub.ask(client=client)), bool(world.asked)) == (expected, expected == GOOD)


@pytest.mark.source
async def test_a_bug_in_one_resolution_or_query_stops_nothing(monkeypatch, caplog):
    world = foo_world().quirk(lambda ask, reply: 1 / 0, OTHER)
    async with serving(world, max_resolutions=1) as stub:
        assert [says(await stub.ask("www.example")), says(await stub.ask())] == ["SERVFAIL", GOOD]
        monkeypatch.setattr(contents, "refusal", lambda *_: 1 / 0)
        assert says(await stub.ask()) == "SERVFAIL"
    assert sum(bool(record.exc_info) for record in caplog.records) == 2


@pytest.mark.parametrize(("quirk", "wait"), [(silent, 1.8), (refuses, 3 * ROUND_TRIP)])
async def test_rfc8767_stale_answers_while_the_servers_are_out_of_reach(quirk, wait):
    world = foo_world(SHORT, signed=True)
    async with serving(world) as stub:
        await stub.ask("short.foo.test"), await stub.ask("gone.foo.test")
        world.quirk(quirk, *CHILDREN)
        await trio.sleep(400)
        started, reply = trio.current_time(), await stub.ask("short.foo.test", want_dnssec=True)
        assert (says(reply), reply.answer[0].ttl, error_of(reply)[0], reply.flags & AD) == (GOOD, 30, 3, 0)
        assert trio.current_time() - started == pytest.approx(wait)
        denial = await stub.ask("gone.foo.test")
        assert (says(denial), error_of(denial)[0]) == ("NXDOMAIN", 19)
        await trio.sleep(10)
        world.quirk(quirks.correct, *CHILDREN).change("foo.test", address("short.foo.test", WRONG))
        assert says(await stub.ask("short.foo.test")) == WRONG


@pytest.mark.parametrize(("settings", "pause"), [({"serve_stale": False}, 20), ({}, 86400 + 20)])
async def test_rfc8767_not_when_switched_off_or_after_a_day(settings, pause):
    world = foo_world(SHORT)
    async with serving(world, **settings) as stub:
        await stub.ask("short.foo.test")
        world.quirk(silent, *CHILDREN)
        await trio.sleep(pause)
        assert says(await stub.ask("short.foo.test")) == "SERVFAIL"


@pytest.mark.parametrize("quirk", [omits_glue(over_tcp_too=True), quirks.over_udp(omits_glue(), tcp=silent)])
async def test_rfc8767_never_in_place_of_a_strict_glue_failure(quirk):
    world = foo_world()
    async with serving(world) as stub:
        await stub.ask()
        world.quirk(quirk, *PARENTS)
        await trio.sleep(4000)
        for _ in range(2):
            reply = await stub.ask()
            assert (says(reply), error_of(reply)[1][:12]) == ("SERVFAIL", "missing-glue")


@pytest.mark.parametrize(("prefetch", "misses"), [(True, 1), (False, 5)])
async def test_popular_records_are_refreshed_before_they_expire(prefetch, misses):
    world = foo_world(SHORT + f"rare.foo.test 10 A {GOOD}")
    async with serving(world, prefetch=prefetch) as stub:
        await stub.ask("rare.foo.test")
        waits = 0
        for _ in range(120):
            started = trio.current_time()
            await stub.ask("short.foo.test")
            waits += trio.current_time() > started
            await trio.sleep(0.4)
    assert (waits, sum(ask.name == "rare.foo.test." for ask in world.asked)) == (misses, 1)


@pytest.mark.parametrize(
    ("question", "expected"),
    [
        (("mixed.foo.test", "A"), GOOD),
        (("mixed.foo.test", "ANY"), GOOD),
        (("mixed.foo.test", "AAAA"), "NODATA"),
        (("mixed.foo.test", "HTTPS"), "NODATA"),
        (("alias.foo.test", "A"), "nas.lan."),
        (("nas.lan", "A"), "10.0.0.2"),
        (("localhost", "A"), "127.0.0.1"),
        (("home.foo.test", "A"), "10.0.0.3"),
    ],
)
async def test_private_addresses_can_be_stripped_from_public_answers(question, expected):
    private = ["192.168.1.1", "127.0.0.1", "0.0.0.0", "fd00::1", "::ffff:10.0.0.1", "fe80::1"]
    records = "".join(address("mixed.foo.test", value) for value in (GOOD, *private))
    records += "mixed.foo.test HTTPS 1 . ipv4hint=10.0.0.1\nalias.foo.test CNAME nas.lan\nhome.foo.test A 10.0.0.3"
    world = foo_world(records, local_record=["nas.lan A 10.0.0.2"])
    async with serving(world, strip_private=True, private_zone=["home.foo.test"]) as stub:
        assert [says(await stub.ask(*question)) for _ in range(3)] == [expected] * 3
    async with serving(world) as stub:
        assert "192.168.1.1" in says(await stub.ask("mixed.foo.test"))


async def test_findings_are_logged_at_a_bounded_rate(caplog):
    world = World("".join(f"z{n}.test NS ns.z{n}.test\n" for n in range(100)))
    async with serving(world.distance(0.0001, *PARENTS)) as stub:
        for n in [0, 0, *range(100)]:
            await stub.ask(f"z{n}.test")
    zones = [record.facts["zone"] for record in caplog.records if hasattr(record, "facts")]
    assert 50 <= len(zones) == len(set(zones)) < 70


@pytest.mark.parametrize(
    ("settings", "traced"),
    [({"trace_zone": ["FOO.test"]}, ["www.foo.test."]), ({"trace_failures": True}, ["x.lame.example."]), ({}, [])],
)
async def test_traces_are_logged_for_a_subtree_or_for_failures(settings, traced, caplog):
    async with serving(foo_world(example=delegation("lame.example", ns=DEAD)).quirk(refuses, DEAD), **settings) as stub:
        for name in ("www.foo.test", "a.nic.example", "x.lame.example"):
            await stub.ask(name)
    traces = [record for record in caplog.records if hasattr(record, "details")]
    assert [record.facts["name"] for record in traces] == traced
    assert all("in-domain" in "".join(record.details) for record in traces)
