"""The DS of a local, forward or stub zone comes from its parent, and nothing else of it leaves."""

import pytest
import trio

from strictres._input.questions import parse_name
from strictres._protocol.codes import A
from tests.support.quirks import silent
from tests.support.world import *

LAN = NS3


def lan_world(kind="forward", zone="corp.test", signed=False, **settings):
    """The root delegates home.arpa and 10.in-addr.arpa, and `test` delegates corp.test, all unsigned."""
    world = World("corp.test NS a.nic.example\n", signed=True, **({kind: [f"{zone}={LAN}"]} if kind else {}) | settings)
    world.change(".", "home.arpa NS a.nic.example\n10.in-addr.arpa NS a.nic.example")
    return world.zone(zone, address(f"nas.{zone}", "10.0.0.1"), LAN, signed=signed)


@pytest.mark.parametrize(
    ("kind", "zone"),
    [(None, "home.arpa"), (None, "10.in-addr.arpa"), ("forward", "home.arpa"), ("stub", "corp.test")],
)
async def test_the_parent_denies_the_ds(kind, zone):
    world = lan_world(kind, zone)
    result = await world.resolve(zone, "DS")
    assert (result.says, result.report.dnssec, world.asked_at(LAN, OTHER)) == ("NODATA", "secure", [])
    world.asked.clear()
    for question in ((f"nas.{zone}", "A"), (f"nas.{zone}", "DS"), (zone, "NS"), (zone, "DNSKEY")):
        assert (await world.resolve(*question)).report.dnssec == "insecure"
    assert {ask.address for ask in world.asked} <= {LAN}


@pytest.mark.parametrize("zone", ["1.168.192.in-addr.arpa", "den.home.arpa", "onion"])
async def test_a_zone_in_a_built_in_one_does_not_leak(zone):
    world = lan_world(zone=zone)
    assert (await world.says(zone, "DS"), world.asked) == ("NODATA", [])


async def test_a_zone_in_a_private_one_has_its_ds_there():
    world = lan_world(stub=[f"den.corp.test={DEAD}"])
    await world.resolve("den.corp.test", "DS")
    assert {ask.address for ask in world.asked} == {LAN}


async def test_a_zone_with_its_own_anchor_validates_with_the_root_unreachable(tmp_path):
    (tmp_path / "anchors").write_text(ds_of(".") + ds_of("corp.test"))
    world = lan_world("stub", signed=True, trust_anchor=tmp_path / "anchors").quirk(silent, ROOT)
    assert await world.says("corp.test", "DS") == "unreachable-server"
    result = await world.resolve("nas.corp.test")
    assert (result.says, result.report.dnssec) == ("10.0.0.1", "secure")


async def test_a_child_cannot_deny_its_own_ds():
    """The parent refers the question to the child, as servers from before DNSSEC do."""
    world = foo_world(signed=True, stub=[f"foo.test={NS1}"])

    def refers_for_ds(ask, reply):
        host = world.network.hosts[PARENTS[0]]
        return [world.network._correct_reply(host, ask._replace(type=A)) if ask.type == DS else reply]

    result = await world.quirk(refers_for_ds, *PARENTS).resolve("foo.test", "DS")
    assert result.report.status == "SERVFAIL" or result.report.has_records


async def test_that_the_root_lacks_the_zone_ends_no_stale_answer():
    world = lan_world(zone="lan")
    assert await world.says("nas.lan") == "10.0.0.1"
    await trio.sleep(7200)
    assert await world.says("lan", "DS") == "NXDOMAIN"
    assert world.engine.recall(parse_name("nas.lan"), A, stale=True)
    assert await world.says("nas.lan") == "10.0.0.1"
