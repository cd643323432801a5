import pytest

from strictres._protocol.codes import TC
from tests.support.quirks import edits, mangles, over_udp, port_closed, silent, truncates
from tests.support.world import *


def with_tc(wire):
    return wire[:2] + bytes([wire[2] | TC >> 8]) + wire[3:]


@pytest.mark.parametrize(
    "quirk",
    [
        truncates,
        edits(flags=TC, additional=address("ns1.foo.test", ROGUE)),
        mangles(lambda wire: with_tc(wire)[:-15]),
        mangles(lambda wire: with_tc(wire)[:15]),
        mangles(lambda wire: with_tc(wire)[:4] + bytes(8)),
        edits(flags=TC, rcode=3),
    ],
    ids=["empty", "misleading", "cut-in-a-record", "cut-in-the-question", "bare-header", "nxdomain"],
)
async def test_9_a_truncated_reply_is_ignored_whole_and_the_same_server_is_asked_over_tcp(quirk):
    world = foo_world().quirk(over_udp(quirk), *PARENTS).quirk(silent, ROGUE)
    result = await world.resolve()
    udp, tcp = world.asked_at(*PARENTS)
    assert (result.says, result.findings, world.asked_at(ROGUE)) == (GOOD, set(), [])
    assert (udp.tcp, tcp.tcp, tcp.address) == (False, True, udp.address)


@pytest.mark.parametrize("tcp", [port_closed, silent, truncates])
async def test_9_where_tcp_fails_the_next_server_is_asked(tcp):
    for seed in range(4):
        world = foo_world(seed=seed).quirk(over_udp(truncates), *PARENTS).quirk(over_udp(truncates, tcp), PARENTS[0])
        result = await world.resolve()
        assert (result.says, result.seconds < 0.5) == (GOOD, True)


@pytest.mark.parametrize(("tcp", "cause"), [(truncates, "truncated"), (port_closed, "no-reply"), (silent, "no-reply")])
async def test_9_with_no_working_tcp_the_failure_says_so(tcp, cause):
    result = await foo_world().quirk(over_udp(truncates, tcp), *CHILDREN).resolve()
    assert (result.says, result.findings, result.seconds < 4) == ("tcp-failure", {("tcp-failure", cause)}, True)


async def test_9_a_large_answer_arrives_whole():
    result = await foo_world("".join(address("big.foo.test", f"203.0.113.{n}") for n in range(200))).resolve(
        "big.foo.test"
    )
    assert len(result.report.answers) == 200


async def test_a_cut_reply_without_tc_is_asked_for_over_tcp():
    assert await foo_world().quirk(over_udp(mangles(lambda wire: wire[:-14])), *CHILDREN).says() == GOOD
