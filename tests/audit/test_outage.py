"""An audit during which this host's network fails blames no zone."""

import errno

import pytest
import trio

from strictres._cli.audits import status_of
from strictres._findings.causes import arrange, is_on_this_host
from strictres._transport import os_error
from tests.audit.zones import *

AUDITS = {"why": why, "check": lambda world: Checker(world.engine).check(ZONE)}


def with_an_outage(start, seconds, arrivals):
    world = foo_world(signed=True)
    respond = world.respond
    world.respond = lambda *query: arrivals if start <= trio.current_time() < start + seconds else respond(*query)
    return world


@pytest.mark.parametrize("arrivals", [[], [(0.001, os_error(errno.EHOSTUNREACH))]], ids=["silence", "icmp"])
@pytest.mark.parametrize("seconds", [2, 1000])
@pytest.mark.parametrize("start", [0, 0.02, 0.03, 0.04, 0.055, 0.07, 0.09])
@pytest.mark.parametrize("audit", AUDITS)
async def test_it_is_clean_or_names_this_host(audit, start, seconds, arrivals):
    report = await AUDITS[audit](with_an_outage(start, seconds, arrivals))
    blamed = [cause.group.first for cause in arrange(report.findings) if cause.severity != "info"]
    assert (all(map(is_on_this_host, blamed)), status_of(report)) == (True, 3 if blamed else 0), report.verdict


@pytest.mark.parametrize("audit", AUDITS)
async def test_a_dead_zone_is_still_blamed_on_a_lossy_link(audit):
    world = foo_world().quirk(silent, *CHILDREN).quirk(in_turn(correct, silent), ROOT, *PARENTS)
    assert (await AUDITS[audit](world)).verdict.told.cause == "all"


@pytest.mark.parametrize("replies", [[correct, correct, *[silent] * 999], [silent, silent, silent, correct, silent]])
@pytest.mark.parametrize("audit", [*AUDITS, "one server"])
async def test_a_flaky_server_is_not_its_own_witness(audit, replies):
    world = foo_world(stub=[f"foo.test={NS1}"] * (audit in AUDITS)).quirk(over_udp(in_turn(*replies)), NS1)
    report = await (AUDITS[audit](world) if audit in AUDITS else Checker(world.engine, NS1).check(ZONE))
    assert "offline" not in {found.cause for found in report.findings}
