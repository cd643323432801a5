"""Put `strictres serve` under hostile load, in a network namespace with no way out. Each trial is bounded in time.

In each, memory and descriptors must level off, no answer may be wrong, and a bystander must keep getting a cached name.
Then run many seeds of tests/simulation, which uses no sockets.
"""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import os
import random
import signal
import socket
import ssl
import sys
import tempfile
import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from strictres._demo.network import Ask, Quirk, write_draft
from strictres._demo.zone import Draft
from strictres._protocol.codes import AA, NS, RD, TC, A
from strictres._protocol.names import ROOT, Name, steps_down
from strictres._protocol.records import RRset
from strictres._protocol.scanner import RECORD_HEAD, scan
from strictres._protocol.text import wire_name
from strictres._protocol.writer import write_opt, write_query, write_question
from tests.simulation.runner import report_of
from tests.support import guard
from tests.support.bridge import serve_world
from tests.support.certificates import issue
from tests.support.lab import Lab, Process
from tests.support.quirks import silent
from tests.support.world import NS1, NS3, PARENTS, World

CACHED_NAME = wire_name("bystander.alive.test.")
ENTRY_BYTES = 2200  # roughly the share of the whole cache that one name's answer needs
STUB_PATIENCE = 5


def address_of(name: Name) -> bytes:
    """Each name has its own answer, so a mix-up shows."""
    return zlib.crc32(name).to_bytes(4)


def delegates_everything(ask: Ask, reply: Draft) -> list[Draft]:
    if len(path := steps_down(ROOT, ask.name)) < 2:
        return [reply]
    zone = path[1]
    host, glue = b"\2ns" + zone, NS3 if zone.startswith(b"\4dead") else NS1
    return [
        Draft(authority=[RRset(zone, NS, 3600, (host,))], additional=[RRset(host, A, 3600, (socket.inet_aton(glue),))])
    ]


def answers_everything(ask: Ask, reply: Draft) -> list[Draft | bytes]:
    if ask.name.startswith(b"\4huge"):
        return [largest_reply(ask) if ask.tcp else Draft(TC)]
    return [Draft(AA, answer=[RRset(ask.name, A, 3600, (address_of(ask.name),))])]


def largest_reply(ask: Ask) -> bytes:
    """The right answer, then 64 KiB of records whose names are chains of a hundred compression pointers."""
    wire = bytearray(
        write_draft(ask, Draft(AA, answer=[RRset(ask.name, A, 3600, (address_of(ask.name),))], edns=False))
    )
    count, longest = 0, b"\xc0\x0c"
    for count in range(1, 101):  # noqa: B007
        at = len(wire)
        wire += b"\1a" + longest + RECORD_HEAD.pack(NS, 1, 9, 2) + longest
        longest = (0xC000 | at).to_bytes(2)
    tail = longest + RECORD_HEAD.pack(NS, 1, 9, 2) + longest
    more = [b"\2" + n.to_bytes(2) + tail for n in range((65535 - len(wire)) // (3 + len(tail)))]
    wire[10:12] = (count + len(more)).to_bytes(2)
    return bytes(wire) + b"".join(more)


def lossy(quirk: Quirk) -> Quirk:
    """A fifth of the datagrams are lost, in each direction."""
    return lambda ask, reply: quirk(ask, reply) if ask.tcp or random.random() < 0.8 * 0.8 else []


@dataclass
class Trial:
    lab: Lab
    world: World
    seconds: float
    cache_mib: int
    replies: Counter[str] = field(default_factory=Counter)

    def load(self, names: Iterator[str], window: int, seconds: float | None = None) -> None:
        """Keep that many queries open, until the names or the time run out."""
        sock = self.lab.connect(kind=socket.SOCK_DGRAM)
        sock.settimeout(0.2)
        deadline, numbers, waiting = time.monotonic() + (seconds or self.seconds), itertools.count(), {}
        while (now := time.monotonic()) < deadline:
            for name in itertools.islice(names, window - len(waiting)):
                waiting[ident := next(numbers) & 0xFFFF] = (wire_name(name), now)
                sock.send(query_for(waiting[ident][0], ident))
            if not waiting:
                return
            with contextlib.suppress(TimeoutError):
                wire = sock.recv(2048)
                if asked := waiting.pop(int.from_bytes(wire[:2]), None):
                    self.replies[verdict(asked[0], wire)] += 1
            if waiting and waiting[oldest := next(iter(waiting))][1] < now - STUB_PATIENCE:
                del waiting[oldest]
                self.replies["failed"] += 1
            self.world.asked.clear()


def query_for(name: Name, ident: int) -> bytes:
    return write_query(ident, RD, write_question(name, A), write_opt())


def verdict(name: Name, wire: bytes) -> str:
    message = scan(wire)
    if message.rcode in (2, 5):
        return "failed"
    return (
        "right" if [(r.name, r.rdatas) for r in message.answer.values()] == [(name, (address_of(name),))] else "wrong"
    )


def numbered(pattern: str) -> Iterator[str]:
    return map(pattern.format, itertools.count())


def many_names(trial: Trial) -> None:
    count = 10 * (trial.cache_mib << 20) // ENTRY_BYTES
    # Each is asked again a little later, which fills the store of rendered replies too.
    names = (f"www.z{max(0, n - back)}.test." for n in range(count) for back in (0, 200))
    trial.load(names, 64, seconds=30 * trial.seconds)


def dead_zone(trial: Trial) -> None:
    trial.load(numbered("r{}.dead.test."), 400)


def packet_loss(trial: Trial) -> None:
    trial.world.quirk(lossy(delegates_everything), *PARENTS).quirk(lossy(answers_everything), NS1)
    trial.load(numbered("www.z{}.test."), 100)


def slow_tcp_clients(trial: Trial) -> None:
    """Connections that send nothing, that trickle, and that send much and never read."""
    query = query_for(CACHED_NAME, 1)
    openings = itertools.cycle([b"", b"\0", (len(query).to_bytes(2) + query) * 500])
    deadline, held = time.monotonic() + trial.seconds, list[socket.socket]()
    while time.monotonic() < deadline:
        held.append(sock := trial.lab.open_socket("127.0.0.1", socket.SOCK_STREAM))
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            sock.connect(("127.0.0.1", 53))
            sock.sendall(next(openings))
        if len(held) > 400:
            held.pop(0).close()
        time.sleep(0.01)
    for sock in held:
        sock.close()


def slow_tls_handshakes(trial: Trial) -> None:
    """Handshakes that never start, trickle, stop halfway or are junk. A client at the same address must get through."""
    context, hello = ssl.create_default_context(cafile=trial.lab.folder / "dns.test.pem"), ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), hello, server_hostname="dns.test").do_handshake()
    whole, query = hello.read(), query_for(CACHED_NAME, 1)
    openings = itertools.cycle([b"", whole[:1], whole[:100], whole, query])
    deadline, held = time.monotonic() + trial.seconds, list[socket.socket]()
    while time.monotonic() < deadline:
        for opening in itertools.islice(openings, 20):
            held.append(sock := trial.lab.open_socket("127.0.0.1", socket.SOCK_STREAM))
            with contextlib.suppress(OSError):
                sock.connect(("127.0.0.1", 853))
                sock.sendall(opening)
            if len(held) > 400:
                held.pop(0).close()
        try:
            with trial.lab.open_socket("127.0.0.1", socket.SOCK_STREAM) as sock:
                sock.connect(("127.0.0.1", 853))
                with context.wrap_socket(sock, server_hostname="dns.test") as client:
                    client.sendall(len(query).to_bytes(2) + query)
                    reply = client.recv(2048)[2:]
            trial.replies[verdict(CACHED_NAME, reply) if reply else "failed"] += 1
        except OSError:
            trial.replies["failed"] += 1
        time.sleep(0.1)
    for sock in held:
        sock.close()


def reloads(trial: Trial) -> None:
    """A reload with a long block list, a flush or a SIGHUP, one after another, while new names are resolved."""
    stopping = threading.Event()

    def meddle() -> None:
        for command in itertools.cycle(["reload", "flush-zone", "status", "reload"]):
            with socket.socket(socket.AF_UNIX) as sock:
                sock.connect(str(trial.lab.folder / "control"))
                sock.sendall(json.dumps({"command": command, "name": "test"}).encode() + b"\n")
                result = json.loads(sock.makefile().readline())
            trial.replies["wrong"] += "error" in result
            if command == "status":
                os.kill(result["workers"][0]["pid"], signal.SIGHUP)
            if stopping.wait(0.1):
                return

    (meddler := threading.Thread(target=meddle)).start()
    trial.load(numbered("www.z{}.test."), 64)
    stopping.set()
    meddler.join()


def flags_for(trial: Callable[[Trial], None], lab: Lab) -> list[object]:
    if trial is reloads:
        names = lab.write("list", "".join(f"ad{n}.example\n" for n in range(50_000)))
        return ["--control", lab.folder / "control", "--state-dir", lab.folder / "state", "--block-list", names]
    return issue(lab.folder).listening_on("127.0.0.1:853") if trial is slow_tls_handshakes else []


def few_descriptors(trial: Trial) -> None:
    trial.world.distance(0.05, NS1)
    trial.load(numbered("www.z{}.test."), 200)


def largest_replies(trial: Trial) -> None:
    trial.load(numbered("huge.z{}.test."), 64)


TRIALS: dict[str, Callable[[Trial], None]] = {
    "ten times the names that the cache holds": many_names,
    "random subdomains of a dead zone": dead_zone,
    "20% packet loss": packet_loss,
    "slow and idle TCP clients": slow_tcp_clients,
    "slow and stalled TLS handshakes": slow_tls_handshakes,
    "reloads and flushes under load": reloads,
    "64 file descriptors": few_descriptors,
    "largest, deeply compressed replies": largest_replies,
}


class Bystander(threading.Thread):
    """Asks for a cached name from another address, and takes the server's measurements."""

    def __init__(self, lab: Lab, server: Process) -> None:
        super().__init__(daemon=True)
        self.server, self.stopping = server, threading.Event()
        self.sock = lab.enter_context(lab.open_socket("127.0.0.1"))
        self.sock.bind(("127.0.0.2", 0))
        self.sock.connect(("127.0.0.1", 53))
        self.sock.settimeout(1)
        self.waits: list[float | None] = []
        self.samples: list[tuple[float, int]] = []

    def ask(self) -> float | None:
        started, ident = time.monotonic(), len(self.waits) & 0xFFFF
        self.sock.send(query_for(CACHED_NAME, ident))
        with contextlib.suppress(TimeoutError):
            while int.from_bytes((wire := self.sock.recv(2048))[:2]) != ident:
                pass
            return time.monotonic() - started if verdict(CACHED_NAME, wire) == "right" else None
        return None

    def run(self) -> None:
        while not self.stopping.wait(0.05):
            self.waits.append(self.ask())
            self.samples.append((self.server.resident_mib(), self.server.descriptors()))


def run_trial(title: str, seconds: float, cache_mib: int) -> list[str]:
    """Prints the trial's row, and returns what went wrong."""
    world = World().quirk(delegates_everything, *PARENTS).quirk(answers_everything, NS1).quirk(silent, NS3)
    world.distance(0, *world.network.hosts)
    cache_mib = cache_mib if TRIALS[title] is many_names else 2  # small, so that it is full early in the trial
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        prefix = ["prlimit", "--nofile=64:64"] if TRIALS[title] is few_descriptors else []
        server = lab.serve(
            *serve_world(lab, world), *flags_for(TRIALS[title], lab), "--cache-size", cache_mib, prefix=prefix
        )
        bystander, trial = Bystander(lab, server), Trial(lab, world, seconds, cache_mib)
        bystander.ask()
        bystander.start()
        TRIALS[title](trial)
        bystander.stopping.set()
        bystander.join()
        log = server.log

    third = len(bystander.samples) // 3
    (early_mib, early_fds), (mib, fds) = (
        map(max, zip(*part, strict=True)) for part in (bystander.samples[: 2 * third], bystander.samples[2 * third :])
    )
    waits = [wait for wait in bystander.waits if wait is not None]
    replies = [f"{trial.replies[kind]:,}" for kind in ("right", "failed", "wrong")]
    cells = [
        title,
        *replies,
        f"{early_mib:.0f}, {mib:.0f}",
        f"{early_fds}, {fds}",
        f"{len(waits)} of {len(bystander.waits)}",
    ]
    print(f"| {' | '.join(cells)} | {1000 * max(waits, default=0):.0f} |", flush=True)
    faults = {
        "a wrong answer": trial.replies["wrong"],
        "no right answer": TRIALS[title] not in (dead_zone, slow_tcp_clients) and not trial.replies["right"],
        "a TLS client was kept out": TRIALS[title] is slow_tls_handshakes and trial.replies["failed"],
        "a query was lost in a reload": TRIALS[title] is reloads and trial.replies["failed"],
        "memory kept growing": mib > 1.1 * early_mib + 2,
        "descriptors kept growing": fds > 1.5 * early_fds + 32,
        "the bystander went unanswered": len(waits) < 0.98 * len(bystander.waits),
        f"an internal error:\n{log[-3000:]}": "internal error" in log or "Traceback" in log,
    }
    return [f"{title}: {fault}" for fault, happened in faults.items() if happened]


def run_simulation(seeds: range) -> list[str]:
    """Prints each failure and a closing line, and returns what went wrong."""
    started, failed = time.monotonic(), []
    fresh_processes = multiprocessing.get_context("spawn")  # the trials leave threads behind
    with ProcessPoolExecutor(mp_context=fresh_processes, initializer=guard.install, initargs=(sys.exit,)) as pool:
        for seed, report in zip(seeds, pool.map(report_of, seeds), strict=True):
            if report:
                print(report, flush=True)
                failed.append(seed)
    print(
        f"simulation: {len(seeds) - len(failed):,} of {len(seeds):,} seeds pass, in {time.monotonic() - started:.0f} s"
    )
    return [f"the simulation failed; for the story, run python -m tests.simulation {failed[0]}"] if failed else []


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--short", action="store_true", help="about a minute, with a small cache")
    parser.add_argument("--only", default="", help="the trials whose title holds this")
    parser.add_argument("--simulation", type=int, metavar="N", help="no trials, and this many seeds of the simulation")
    parser.add_argument("--first-seed", type=int, default=0, metavar="S", help="where the seeds start")
    arguments = parser.parse_args()
    first = arguments.first_seed
    if arguments.simulation is not None:
        sys.exit("\n".join(run_simulation(range(first, first + arguments.simulation))) or None)
    print("| trial | right | failed | wrong | peak MiB | peak descriptors | bystander answered | its worst wait, ms |")
    print("| --- " * 8 + "|")
    seconds, cache_mib = (8, 2) if arguments.short else (30, 64)
    faults = [fault for title in TRIALS if arguments.only in title for fault in run_trial(title, seconds, cache_mib)]
    if not arguments.only:
        faults += run_simulation(range(first, first + (36 if arguments.short else 1000)))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
