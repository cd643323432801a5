"""What goes wrong for a while. `repair` ends all of it."""

import errno
import math

import trio

from strictres._protocol.codes import SERVFAIL
from strictres._transport import os_error
from tests.support import quirks

from .forgers import Forger
from .keys import DAY, HOUR

TROUBLES = {
    "are silent": quirks.silent,
    "refuse": quirks.refuses,
    "fail": quirks.answers(SERVFAIL),
    "have closed their ports": quirks.port_closed,
    "have no route": lambda ask, reply: [os_error(errno.ENETUNREACH)],
}


def begin(run, zone, what):
    run.history.well_since = math.inf
    run.history.tell("world", zone.origin, zone, what)


def repair(run):
    for server in run.tree.servers.values():
        server.trouble, server.signatures, server.stuck_at = None, "current", None
    run.network.link, run.network.ambushes, run.network.impostors, run.clock_error = "up", [], {}, 0
    run.history.well_since, run.history.offline_since = trio.current_time(), None
    run.history.tell("world", run.tree.root.origin, "all is repaired")


def outage(run, zone, servers=None, what=None):
    what, servers = what or run.rng.choice(("are silent", *TROUBLES)), servers or zone.servers
    begin(run, zone, f"has {len(servers)} of {len(zone.servers)} servers that {what}")
    for server in servers:
        server.trouble = TROUBLES[what]


def partial_outage(run, zone):
    outage(run, zone, _some(run, zone))


def lag(run, zone):
    begin(run, zone, "has servers that lag")
    for server in _some(run, zone):
        server.stuck_at = trio.current_time()


def spoiled_signatures(run, zone, servers=None):
    how, servers = run.rng.choice(("expired", "missing")), servers or _some(run, zone)
    begin(run, zone, f"has {how} signatures on {len(servers)} of {len(zone.servers)} servers")
    for server in servers:
        server.signatures = how


def link_drop(run, _):
    run.network.link = run.rng.choice(("silent", "unrouted"))
    run.history.offline_since = trio.current_time()
    begin(run, run.tree.root, f"and all else is out of reach: the link is {run.network.link}")


def wrong_clock(run, _):
    run.clock_error = run.rng.choice((-400 * DAY, 400 * DAY))
    begin(run, run.tree.root, f"and all else looks bogus: the clock is off by {run.clock_error // DAY} days")


def forgery(run, zone, kind=None):
    kinds = ("false_address", "false_address", "false_nxdomain", "false_nodata", "no_signatures", "false_referral")
    kind = kind or run.rng.choice(kinds)
    zone = (zone.parent or zone) if kind == "false_referral" else zone
    begin(run, zone, f"is to have one reply forged: {kind}")
    run.network.ambushes.append((zone, getattr(Forger(run.tree, run.rng.choice((300, HOUR, HOUR, 7 * DAY))), kind)))


def hidden_zone(run):
    parent = run.tree.anchored.parent
    begin(run, parent, f"hides {run.tree.anchored}")
    run.network.impostors[parent] = Forger(run.tree, HOUR).hidden_zone


def _some(run, zone):
    return run.rng.sample(zone.servers, run.rng.randint(1, len(zone.servers)))


ALL = (outage, outage, outage, partial_outage, lag, spoiled_signatures, link_drop, wrong_clock, *[forgery] * 4)
