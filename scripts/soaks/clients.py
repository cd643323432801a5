"""The client that makes the load, and the one that stands by."""

import contextlib
import itertools
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from scripts.soaks.upstream import address_of
from strictres._protocol.codes import RD, REFUSED, SERVFAIL, A
from strictres._protocol.names import Name
from strictres._protocol.scanner import scan
from strictres._protocol.text import name_text, wire_name
from strictres._protocol.writer import write_opt, write_query, write_question
from tests.support.lab import Lab, Process
from tests.support.world import World

CACHED_NAME = wire_name("bystander.alive.test.")
STUB_PATIENCE = 5


def query_for(name: Name, ident: int) -> bytes:
    return write_query(ident, RD, write_question(name, A), write_opt())


def verdict(name: Name, wire: bytes) -> str:
    message = scan(wire)
    if message.rcode in (SERVFAIL, REFUSED):
        return "failed"
    records = [(rrset.name, rrset.rdatas) for rrset in message.answer.values()]
    return "right" if records == [(name, (address_of(name),))] else "wrong"


@dataclass
class Load:
    """The client that a trial drives, and its count of each verdict."""

    lab: Lab
    world: World
    seconds: float
    cache_mib: int
    replies: Counter[str] = field(default_factory=Counter)

    def ask(self, names: Iterator[str], window: int, seconds: float | None = None) -> None:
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


class Usage(NamedTuple):
    mib: float
    descriptors: int


class Bystander(threading.Thread):
    """Asks for a cached name from another address, and takes the server's measurements."""

    def __init__(self, lab: Lab, server: Process, patience: float) -> None:
        super().__init__(daemon=True)
        self.server, self.stopping = server, threading.Event()
        self.sock = lab.enter_context(lab.open_socket("127.0.0.1"))
        self.sock.bind(("127.0.0.2", 0))
        self.sock.connect(("127.0.0.1", 53))
        self.sock.settimeout(patience)
        lab.ask(name_text(CACHED_NAME))  # the server may still be starting, and the name must be cached
        self.waits: list[float | None] = []
        self.samples: list[Usage] = []

    def ask(self) -> float | None:
        started, ident = time.monotonic(), len(self.waits) & 0xFFFF
        self.sock.send(query_for(CACHED_NAME, ident))
        with contextlib.suppress(OSError):
            while int.from_bytes((wire := self.sock.recv(2048))[:2]) != ident:
                pass
            return time.monotonic() - started if verdict(CACHED_NAME, wire) == "right" else None
        return None

    def run(self) -> None:
        while not self.stopping.wait(0.05):
            self.waits.append(self.ask())
            self.samples.append(Usage(self.server.resident_mib(), self.server.descriptors()))

    def peaks(self) -> tuple[Usage, Usage]:
        """In the first two thirds of the trial, and in the last."""
        cut = 2 * (len(self.samples) // 3) or 1
        early, late = self.samples[:cut], self.samples[cut:] or self.samples
        return Usage(*map(max, zip(*early, strict=True))), Usage(*map(max, zip(*late, strict=True)))
