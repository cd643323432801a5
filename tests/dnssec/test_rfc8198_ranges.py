"""Denying names with cached NSEC and NSEC3 ranges."""

import base64
import hashlib

import pytest
import trio

from strictres._demo.signer import type_bitmap
from strictres._dnssec.nsec3 import nsec3_hash
from strictres._input.questions import parse_name
from strictres._protocol import limits
from strictres._protocol.codes import AAAA, DS, NS, NSEC3, NXDOMAIN, SOA
from strictres._protocol.records import RRset
from tests.support.quirks import edits, rrsets, when
from tests.support.world import *

ZONE = parse_name("foo.test")
IN_A_FLOOD = 73  # the questions that are asked, one round trip apart, before they count as a flood


async def flood(world, pattern="gone{}.foo.test", count=100, **options):
    """What each of these names gives, and how many of them were asked upstream."""
    world.asked.clear()
    results = [await world.resolve(pattern.format(n), **options) for n in range(count)]
    return {(r.says, r.report.dnssec) for r in results}, sum("gone" in ask.name for ask in world.asked)


def proving_with(world, spans):
    signed = [world.zones["foo.test"].signer.sign(span, EPOCH) for span in spans]

    def quirk(ask, reply):
        return edits(authority=lambda old: old[:1] + signed)(ask, reply) if reply.rcode == NXDOMAIN else [reply]

    return quirk


def nsec3_chain(opt_out):
    hashes = sorted((nsec3_hash(parse_name(f"{name}foo.test"), b"", 0), name) for name in ("", "www.", "ns1.", "ns2."))
    return [
        RRset(
            b"\x20" + base64.b32hexencode(start).lower() + ZONE,
            NSEC3,
            300,
            (bytes([1, opt_out, 0, 0, 0, 20]) + end + type_bitmap({1, AAAA} if name else {NS, SOA}),),
        )
        for (start, name), (end, _) in zip(hashes, hashes[1:] + hashes[:1], strict=True)
    ]


@pytest.mark.parametrize("pattern", ["www.gone{}.test", "wpad.gone{}"])
async def test_5_1_the_ranges_of_the_root_and_a_registry_are_used_at_once(pattern):
    assert await flood(foo_world(signed=True), pattern) == ({("NXDOMAIN", "secure")}, 1)


@pytest.mark.parametrize("pattern", ["gone{}.foo.test", "a.b.gone{}.foo.test"])
async def test_5_1_a_sites_ranges_are_used_only_during_a_flood(pattern):
    assert await flood(foo_world(signed=True), pattern, count=300) == ({("NXDOMAIN", "secure")}, IN_A_FLOOD)


@pytest.mark.parametrize(("typos", "pause"), [(50, 0), (300, 2)])
async def test_a_live_name_that_the_chain_lacks_resolves_outside_a_flood(typos, pause):
    world = foo_world(address("mail.foo.test", GOOD), signed=True)
    await flood(world.quirk(proving_with(world, rrsets("foo.test NSEC ns1.foo.test SOA NS")), *CHILDREN), count=typos)
    await world.resolve("mail.foo.test")
    await trio.sleep(pause)
    assert await world.says("mail.foo.test") == GOOD


async def test_searching_nsec3_ranges_has_a_limit_of_its_own_for_the_whole_question(monkeypatch):
    long = "x." * 100
    world = foo_world("".join(f"{long}c{n}.foo.test CNAME {long}c{n + 1}.foo.test\n" for n in range(16)), signed=True)
    world.change("foo.test", address(f"{long}c16.foo.test", GOOD))
    await world.quirk(proving_with(world, nsec3_chain(0)), *CHILDREN).resolve("gone.foo.test")
    hashed = []
    monkeypatch.setattr(hashlib, "sha1", lambda data, sha1=hashlib.sha1: hashed.append(data) or sha1(data))
    assert await world.says(f"{long}c0.foo.test") == GOOD
    assert 0 < len(hashed) <= limits.NSEC3_HASHES_FOR_RANGES


@pytest.mark.parametrize(
    ("opt_out", "expected"), [(0, ({("NXDOMAIN", "secure")}, IN_A_FLOOD)), (1, ({("NXDOMAIN", "insecure")}, 100))]
)
async def test_5_2_nsec3_but_not_across_opt_out(opt_out, expected):
    world = foo_world(signed=True)
    assert await flood(world.quirk(proving_with(world, nsec3_chain(opt_out)), *CHILDREN)) == expected
    assert await world.says() == GOOD


async def test_not_when_switched_off_nor_under_cd():
    assert (await flood(foo_world(signed=True, aggressive_nsec=False)))[1] == 100
    world = foo_world(signed=True)
    await flood(world)
    assert (await flood(world, "gone-cd{}.foo.test", validate=False))[1] == 100


async def test_5_4_a_range_ends_with_its_denial():
    world = foo_world(signed=True)
    await flood(world)
    world.change("foo.test", address("gone.foo.test", GOOD))
    await trio.sleep(301)
    assert await world.says("gone.foo.test") == GOOD


async def test_it_does_not_reach_names_beyond_its_ends_below_a_cut_or_in_a_private_zone():
    world = foo_world(delegation("g.foo.test", ns=NS3), signed=True, forward=[f"gone.foo.test={NS4}"])
    world.zone("g.foo.test", address("*.g.foo.test", GOOD), NS3).zone(
        "gone.foo.test", address("*.gone.foo.test", GOOD), NS4
    )
    await flood(world)
    assert {await world.says(f"{name}.foo.test") for name in ("www", "a.g", "a.gone")} == {GOOD}


@pytest.mark.parametrize("liars", [[NS1], [NS2], CHILDREN])
@pytest.mark.parametrize("span", ["foo.test NSEC foo.test SOA NS", "foo.test NSEC zzz.foo.test SOA NS"])
async def test_a_range_that_covers_the_zones_own_servers_is_not_believed(liars, span):
    world = foo_world(signed=True)
    await flood(world.quirk(proving_with(world, rrsets(span)), *liars))
    assert await world.says() == GOOD


async def test_a_type_list_that_lacks_a_type_denies_nothing_else():
    world = foo_world(signed=True)
    lie = world.zones["foo.test"].signer.sign(rrsets("www.foo.test NSEC x.foo.test TXT")[0], EPOCH)
    world.quirk(when(lambda ask: ask.type == AAAA, edits(authority=lambda old: [old[0], lie])), *CHILDREN)
    assert [await world.says("www.foo.test", "AAAA"), await world.says()] == ["NODATA", GOOD]


async def test_a_referral_answers_for_the_ds():
    world = foo_world(delegation("plain.foo.test", ns=NS3), signed=True).zone("plain.foo.test", "", NS3)
    await world.resolve("plain.foo.test"), await world.resolve("gone.foo.test")
    world.asked.clear()
    denial, records = await world.resolve("plain.foo.test", "DS"), await world.resolve("foo.test", "DS")
    assert (denial.says, denial.report.dnssec, records.report.has_records, world.asked) == (
        "NODATA",
        "secure",
        True,
        [],
    )


async def test_but_not_with_the_soa_of_another_zone_on_the_same_server():
    world = foo_world(delegation("plain.foo.test", ns=NS3), signed=True, qname_minimisation=False)
    world.zone("plain.foo.test", "", NS3).network.serve(world.zones["foo.test"], PARENTS)
    await world.resolve("plain.foo.test"), await world.resolve("gone.test")
    outcome = await world.engine.resolve(parse_name("plain.foo.test"), DS, prime=False)
    assert outcome.chain[0].authority[0][:2] == (ZONE, SOA)


async def test_the_ranges_of_a_former_server_deny_nothing():
    world = foo_world(signed=True)
    world.change(".", "test 5 NS a.nic.test")
    assert await world.says("gone1.test") == "NXDOMAIN"
    world.change(".", "test NS b.nic.test")
    world.change("test", address("gone2.test", GOOD))
    await trio.sleep(6)
    await world.resolve("test", "SOA")
    assert await world.says("gone2.test") == GOOD
