"""How long a browser waits on its first visit to each site of a simulated web."""

import contextlib
import math
import socket
import statistics
import sys
import time
from collections import deque

import dns.flags
import dns.message
import dns.name

from scripts.benchmarks.common import RESOLVER_CORE, Figures, Plan, new_lab
from scripts.benchmarks.relay import Relay, start_authorities
from scripts.benchmarks.table import WORST
from scripts.benchmarks.web import ADDRESSES, Web
from tests.support.peers import start_resolver

TYPES = (*ADDRESSES, "HTTPS")
PACE, TIMEOUT = 1 / 16, 5.0  # seconds between visits, and what a failed one counts as
MAX_SITES = 2**16 // len(TYPES)  # each query has an ID of its own

# By query ID: seconds from the start of its visit, and the reply.
Replies = dict[int, tuple[float, bytes]]


def browse(sock: socket.socket, names: list[str]) -> Replies:
    """Visits start on time however slow the earlier ones are. Replies are parsed later, off the clock."""
    waiting = deque(
        [
            dns.message.make_query(name, rdtype, use_edns=0, payload=1232, id=n * len(TYPES) + offset).to_wire()
            for offset, rdtype in enumerate(TYPES)
        ]
        for n, name in enumerate(names)
    )
    replies: Replies = {}
    started: list[float] = []
    first = time.monotonic()
    while len(replies) < len(names) * len(TYPES):
        due = first + len(started) * PACE if waiting else started[-1] + TIMEOUT
        if (left := due - time.monotonic()) > 0:
            sock.settimeout(left)
            with contextlib.suppress(TimeoutError):
                wire = sock.recv(65535)
                query_id = int.from_bytes(wire[:2])
                replies.setdefault(query_id, (time.monotonic() - started[query_id // len(TYPES)], wire))
        elif waiting:
            started.append(time.monotonic())
            for query in waiting.popleft():
                sock.send(query)
        else:
            break
    return replies


def wait_of(visit: int, replies: Replies) -> float:
    """Seconds until both addresses were in, or TIMEOUT if one is late, missing or wrong."""
    waits = []
    for query_id, address in enumerate(ADDRESSES.values(), visit * len(TYPES)):
        if query_id not in replies:
            return TIMEOUT
        seconds, wire = replies[query_id]
        answer = dns.message.from_wire(wire).resolve_chaining().answer
        waits.append(seconds if [str(rdata) for rdata in answer or ()] == [address] else TIMEOUT)
    return min(max(waits), TIMEOUT)


def rows(web: Web, replies: Replies, relay: Relay) -> dict[str, float]:
    waits = sorted(wait_of(visit, replies) for visit in range(len(web.visits)))
    seen = [str(dns.name.from_wire(query, 12)[0]) for server, query in relay.asked if server.tier.is_registry]
    return {
        "first visit, mean, ms": 1000 * statistics.mean(waits),
        "first visit, median, ms": 1000 * statistics.median(waits),
        "first visit, 95th percentile, ms": 1000 * waits[math.ceil(0.95 * len(waits)) - 1],
        "queries a visit": len(relay.asked) / len(waits),
        f"failed visits{WORST}": waits.count(TIMEOUT),
        f"leaks{WORST}": sum(map(web.is_private, seen)),
    }


def first_visits(figures: Figures, plan: Plan) -> None:
    for seed in range(plan.seed, plan.seed + plan.runs):
        web = Web(seed, plan.sites)
        roots = [server.address for server in web.zones["."].servers]
        with new_lab() as lab:
            anchor, client = start_authorities(lab, web), "127.0.0.1"
            for resolver in plan.resolvers:
                relay = Relay(lab, web, seed)
                with lab.open_socket(client) as sock, relay.running():
                    process = start_resolver(lab, resolver, roots, anchor, core=RESOLVER_CORE, aggressive_nsec=True)
                    sock.connect((client, 53))
                    replies = browse(sock, web.visits)
                    measured = rows(web, replies, relay)
                    # Asked last, so that the cache starts empty. A lost packet may fail one try.
                    if not any(lab.ask("com.", "SOA", want_dnssec=True).flags & dns.flags.AD for _ in range(3)):
                        sys.exit(f"{resolver} did not validate:\n{process.log[-2000:]}")
                    process.stop()
                for row, value in measured.items():
                    figures[row][resolver].append(value)
