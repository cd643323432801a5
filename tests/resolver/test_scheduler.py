"""The scheduler for asking a zone, with no network and no event loop."""

import math
import re

import pytest

from strictres._cache.entries import Delegation
from strictres._clock import Clock
from strictres._protocol.glue import GlueKind, NameServer, Referral
from strictres._resolver.asking import scheduler as module
from strictres._resolver.asking.attempts import Attempt, ZoneQuestion
from strictres._resolver.asking.server_list import ServerList
from strictres._resolver.state import Checking
from tests.support.world import *

ZONE, QUESTION = b"\3foo\4test\0", (b"\3www\3foo\4test\0", 1)


def timetable(*addresses, **options):
    """When each query goes out if none is ever answered, and what that comes to."""
    now, sent = 0.0, []
    lookup = Engine(World().policy(), None, Clock(lambda: now, lambda: now, lambda: now))._own_lookup(Checking.OFF)
    servers = (NameServer(b"\2ns" + ZONE, GlueKind.IN_DOMAIN, addresses),)
    zone_question = ZoneQuestion(Delegation(Referral(ZONE, b"\4test\0", servers, 60)), QUESTION, QUESTION, **options)
    scheduler = module.QueryScheduler(ServerList(lookup, zone_question))
    scheduler.advance()
    while not scheduler.is_over(now):
        while scheduler.moves:
            request = scheduler.moves.pop(0)
            sent.append((round(now, 2), request.purpose.label, "TCP" if request.spec.tcp else "UDP"))
            scheduler.on_query_sent(Attempt(request, now))
        assert now < scheduler.wake_at < math.inf
        scheduler.on_timer(now := scheduler.wake_at)
    return sent, now, scheduler.finish(now).finding.cause


@pytest.mark.source
def test_one_silent_server_is_asked_as_the_module_says():
    rows = re.findall(r"([\d.]+) s  (\S+) +(UDP|TCP)", module.__doc__)
    (end,) = re.findall(r"([\d.]+) s  the zone has failed", module.__doc__)
    assert timetable(NS1) == ([(float(moment), *rest) for moment, *rest in rows], float(end), "all")


def test_each_further_server_joins_when_the_last_is_late():
    sent, _, _ = timetable(NS1, NS2, NS3)
    assert [moment for moment, purpose, _ in sent if purpose == "first"] == [0, 0.1, 0.2]


def test_a_zone_that_has_just_failed_gets_three_queries_and_a_short_wait():
    first_tries = [(moment, "first", "UDP") for moment in (0, 0.1, 0.2)]
    assert timetable(NS1, NS2, NS3, NS4, zone_just_failed=True) == (first_tries, 0.8, "all")
