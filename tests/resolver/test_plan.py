"""The plan for asking a zone, with no network and no event loop."""

import math

from strictres._cache.entries import Delegation
from strictres._clock import Clock
from strictres._protocol.glue import GlueKind, NameServer, Referral
from strictres._resolver.asking.attempts import Attempt, Request, ZoneQuestion
from strictres._resolver.asking.plan import Plan
from strictres._resolver.asking.server_list import ServerList
from strictres._resolver.state import Checking, Lookup, Meter, Resolution, ResolverState
from tests.support.world import *

ZONE, QUESTION = b"\3foo\4test\0", (b"\3www\3foo\4test\0", 1)


def timetable(*addresses):
    """When each query goes out if none is ever answered, and what that comes to."""
    now, sent = 0.0, []
    shared = ResolverState(World().policy(), None, Clock(lambda: now, lambda: now, lambda: now), Meter(), 0, None)
    servers = (NameServer(b"\2ns" + ZONE, GlueKind.IN_DOMAIN, addresses),)
    zone_question = ZoneQuestion(Delegation(Referral(ZONE, b"\4test\0", servers, 60)), QUESTION, QUESTION)
    plan = Plan(zone_question, ServerList(Lookup(Resolution(shared), None, Checking.OFF), zone_question), {})
    plan.advance()
    while not plan.is_over(now):
        while plan.moves:
            if isinstance(move := plan.moves.pop(0), Request):
                sent.append((round(now, 2), move.reason, "tcp" if move.spec.tcp else "udp"))
                plan.sent(Attempt(move, now))
        assert now < plan.wake_at < math.inf
        plan.wake(now := plan.wake_at)
    return sent, now, plan.finish(now).finding.cause


def test_one_silent_server():
    tries = [
        (0, "first", "udp"),
        (0.35, "retry", "udp"),
        (0.9, "retry", "tcp"),
        (0.9, "probe", "udp"),
        (0.9, "probe", "udp"),
        (1.5, "no-edns", "udp"),
    ]
    assert timetable(NS1) == (tries, 3.2, "all")


def test_each_further_server_joins_when_the_last_is_late():
    sent, _, _ = timetable(NS1, NS2, NS3)
    assert [moment for moment, reason, _ in sent if reason == "first"] == [0, 0.1, 0.2]
