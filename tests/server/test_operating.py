"""Bursts, rotation, the query log, stale answers at once, and what a flush or a reload keeps."""

import json

import pytest
import trio

from strictres._audit.gather import gather
from strictres._input.questions import parse_name
from strictres._server import admission, counters
from strictres._server.log import _Formatter
from strictres._server.site import Config
from tests.support.quirks import refuses, silent
from tests.support.stub import error_of, says, serving
from tests.support.world import *

ADDRESSES = [f"203.0.113.{n}" for n in (1, 2, 3)]


def far_world(seconds=0.1):
    return foo_world(address("*.foo.test", GOOD)).distance(seconds, *CHILDREN)


async def timed(stub, name, client="127.0.0.1"):
    started = trio.current_time()
    return says(await stub.ask(name, client=client)), trio.current_time() - started


async def test_a_burst_past_the_caps_waits_and_is_answered():
    async with serving(far_world()) as stub:
        replies = await gather(stub.ask, [f"n{n}.foo.test" for n in range(1000)])
        assert set(map(says, replies)) == {GOOD}
        assert [stub.counters.total(counter) for counter in (counters.QUEUED, counters.OVERLOADS)] == [744, 0]


async def test_clients_take_turns_and_cached_answers_do_not_wait():
    async with serving(far_world(), max_resolutions=2) as stub, trio.open_nursery() as nursery:
        await stub.ask()
        for n in range(40):
            nursery.start_soon(stub.ask, f"n{n}.foo.test")
        await trio.sleep(0.01)
        assert await timed(stub, "www.foo.test") == (GOOD, 0)
        assert (await timed(stub, "other.foo.test", "127.0.0.2"))[1] < 0.35


async def test_the_queue_is_bounded_in_time_and_length_and_refusals_are_logged_sparingly(monkeypatch, caplog):
    monkeypatch.setattr(admission, "MOST_WAITING", 8)
    async with serving(far_world(2.0), max_resolutions=1) as stub:
        await stub.ask()
        asks = [(f"n{n}.foo.test", "127.0.0.1") for n in range(12)]

        async def modest_client():
            await trio.sleep(0.01)
            return await timed(stub, "modest.foo.test", "127.0.0.2")

        results = await gather(lambda ask: timed(stub, *ask) if ask else modest_client(), [*asks, None])
        waits = sorted(round(seconds) for said, seconds in results if said == "REFUSED")
        assert waits == [0] * 4 + [3] * 7
        assert results[-1][1] > 1  # it took a place from the long queue
        assert caplog.text.count("overloaded") == 1
        assert (stub.responder.admission.in_flight, stub.responder.admission.waiting) == (0, 0)


async def test_strangers_are_logged_sparingly(caplog):
    async with serving(foo_world(), log_queries=True) as stub:
        for _ in range(12):
            await stub.ask(client="192.0.2.200")
            await trio.sleep(1)
    assert [record.getMessage().partition(":")[0] for record in caplog.records] == [
        "refused a query from 192.0.2.200",
        "refused a query from 192.0.2.200 (and 9 more since the last such line)",
    ]


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(
    ("name", "tcp"),
    [("many.foo.test", False), ("MANY.foo.test", False), ("to.foo.test", False), ("many.foo.test", True)],
)
async def test_addresses_take_turns_at_coming_first(name, tcp, signed):
    records = "".join(address("many.foo.test", one) for one in ADDRESSES) + "to.foo.test CNAME many.foo.test"
    async with serving(foo_world(records, signed=signed)) as stub:
        firsts = set()
        for _ in range(60):
            reply = await stub.ask(name, tcp=tcp, want_dnssec=signed)
            (rrset,) = [rrset for rrset in reply.answer if rrset.rdtype == 1]
            assert (sorted(map(str, rrset)), rrset.ttl) == (ADDRESSES, reply.answer[-1].ttl)
            firsts.add(str(rrset[0]))
            await trio.sleep(0.3)
        assert (sorted(firsts), stub.repeats) == (ADDRESSES, 0 if tcp else 58)


async def test_the_query_log_has_every_query_and_keeps_names_as_text(caplog):
    async with serving(foo_world(), log_queries=True) as stub:
        for name in ("www.foo.test",) * 3 + ("\\027[2J.foo.test",):
            await stub.ask(name)
    entries = [json.loads(_Formatter(True).format(record)) for record in caplog.records]
    assert [(entry["rcode"], entry["cached"], entry["milliseconds"]) for entry in entries[:3]] == [
        ("NOERROR", False, 36),
        *[("NOERROR", True, 0)] * 2,
    ]
    assert entries[3]["message"] == "query from 127.0.0.1: \\027[2j.foo.test. A, NXDOMAIN, 12.0 ms"


async def test_stale_at_once_answers_first_and_refreshes_meanwhile():
    world = foo_world()
    async with serving(world, stale_at_once=True, prefetch=False) as stub:
        await stub.ask()
        world.change("foo.test", address("www.foo.test", WRONG))
        await trio.sleep(4000)
        assert await timed(stub, "www.foo.test") == (GOOD, 0)
        await trio.sleep(1)
        reply = await stub.ask()
        assert (says(reply), error_of(reply)) == (WRONG, None)


async def test_stale_at_once_does_not_go_on_covering_a_bogus_zone():
    world = foo_world(signed=True)
    async with serving(world, stale_at_once=True) as stub:
        await stub.ask()
        world.zones["foo.test"].signer.age = 30 * DAY
        await trio.sleep(4000)
        await stub.ask()
        await trio.sleep(1)
        assert says(await stub.ask()) == "SERVFAIL"


async def asks_upstream(world, stub, *names):
    """Those of the names that are not answered from memory."""
    missing = []
    for name in names:
        before = len(world.asked)
        await stub.ask(name)
        missing += [name] * (len(world.asked) > before)
    return missing


NAMES = ("www.foo.test", "gone.foo.test", "a.nic.example")


@pytest.mark.parametrize(
    ("name", "whole_zone", "gone"),
    [
        ("www.foo.test", False, NAMES[:1]),
        ("gone.foo.test", False, NAMES[1:2]),
        ("foo.test", False, ()),
        ("foo.test", True, NAMES[:2]),
        (".", True, NAMES),
    ],
)
async def test_a_flush_takes_records_denials_and_rendered_replies_and_no_more(name, whole_zone, gone):
    world = foo_world(signed=True)
    async with serving(world) as stub:
        await asks_upstream(world, stub, *NAMES * 3)
        stub.responder.flush(parse_name(name), whole_zone=whole_zone)
        assert await asks_upstream(world, stub, *NAMES) == list(gone)


async def test_a_flush_takes_the_ranges_and_the_denials_above_that_would_deny_the_name():
    world = foo_world(signed=True)
    async with serving(world) as stub:
        for name in ("new", "newa", "newb", "newc", "a.new"):
            assert says(await stub.ask(f"{name}.foo.test")) == "NXDOMAIN"
        world.change("foo.test", address("a.new.foo.test", GOOD))
        stub.responder.flush(parse_name("a.new.foo.test"), whole_zone=False)
        assert says(await stub.ask("a.new.foo.test")) == GOOD


@pytest.mark.parametrize("fault", [silent, refuses])
async def test_a_flush_ends_the_holds(fault):
    world = foo_world().quirk(fault, *CHILDREN)
    async with serving(world) as stub:
        assert says(await stub.ask()) == "SERVFAIL"
        assert stub.responder.site.engine.remembered(parse_name("www.foo.test"))[1]
        world.quirk(lambda ask, reply: [reply], *CHILDREN)
        stub.responder.flush(parse_name("www.foo.test"), whole_zone=False)
        assert says(await stub.ask()) == GOOD


@pytest.mark.parametrize(
    ("before", "after", "gone"),
    [
        ({}, {"local_record": ["nas.lan A 10.0.0.1"], "cache_size": 8, "timeout": 5}, ()),
        ({}, {"forward": [f"lan={NS3}"], "glue": "lenient"}, ()),
        ({}, {"stub": [f"foo.test={NS1}"]}, NAMES[:2]),
        ({"insecure_zone": ["foo.test"]}, {}, NAMES[:2]),
        ({"lenient_zone": ["foo.test"]}, {}, NAMES),
        ({"glue": "lenient"}, {}, NAMES),
        ({"dnssec": False}, {}, NAMES),
    ],
)
async def test_a_reload_keeps_what_the_new_settings_leave_valid(before, after, gone):
    world = foo_world(signed=True)
    usual = dict(world.settings)
    world.settings = usual | before
    async with serving(world) as stub:
        await asks_upstream(world, stub, *NAMES)
        world.settings = usual | after
        stub.responder.configure(Config(world.policy(), stub.config.server), keep=True)
        assert await asks_upstream(world, stub, *NAMES) == list(gone)


async def test_a_question_in_flight_at_a_reload_leaves_nothing_behind():
    world = foo_world(signed=True, insecure_zone=["foo.test"]).distance(0.5, *CHILDREN)
    async with serving(world) as stub:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(stub.ask)
            await trio.sleep(0.2)
            del world.settings["insecure_zone"]
            stub.responder.configure(Config(world.policy(), stub.config.server), keep=True)
        assert await asks_upstream(world, stub, "www.foo.test") == ["www.foo.test"]


async def test_the_log_tells_servers_with_the_same_fault_apart(caplog):
    world = foo_world(signed=True)
    world.zones["foo.test"].signer.age = 30 * DAY
    async with serving(world) as stub:
        await stub.ask()
    lines = [record.getMessage() for record in caplog.records]
    assert sorted(line.rpartition(" ")[2] for line in lines) == [f"({NS1}).", f"({NS2})."]
