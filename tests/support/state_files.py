"""A host that runs a server with a state folder, and that can be restarted and rebooted."""

import hashlib
import json

import trio

from strictres._cache.entries import Answer, Delegation, Security
from strictres._cache.gate import Gate
from strictres._clock import Clock
from strictres._dnssec.anchors import RootKeys
from strictres._policy import Policy
from strictres._protocol.glue import GlueKind, NameServer, Referral
from strictres._protocol.records import RRset
from strictres._protocol.replies import ReplyKind
from strictres._resolver import Engine
from strictres._server.process.root_key_sync import RootKeySync
from strictres._state import timestamps
from strictres._state.saved_state import SavedState
from strictres._transport.memory import MemoryTransport
from tests.support.commands import CHECKOUT

SAMPLES = CHECKOUT / "tests/state/samples"


def sealed(text):
    """The text with the right checksum."""
    body = text.partition(b'{"sha256":')[0]
    return body + b'{"sha256":"%s"}\n' % hashlib.sha256(body).hexdigest().encode()


def entries_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:-1]]


def fill(engine, names):
    """Unsigned addresses, which make the most entries for their bytes, and a delegation for every other one."""
    memory, now = engine._cache, engine.clock.now()
    for number in range(names):
        zone = b"\7d%06d\4test\0" % number
        name, host = b"\3www" + zone, f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"
        records = (RRset(name, 1, 3600, (bytes([203, 0, 113, 1]),)),)
        answer = Answer(
            name, 1, ReplyKind.ANSWER, records, (), zone, 3600, now + 3600, (), Security.INSECURE, source=host
        )
        Gate(memory).restore([(name, {1: answer})], [])
        if number % 2:
            servers = tuple(NameServer(label + zone, GlueKind.IN_DOMAIN, (host,)) for label in (b"\1a", b"\1b"))
            referral = Referral(zone, b"\4test\0", servers, 3600)
            Gate(memory).restore([], [Delegation(referral, expires=now + 3600, source=host, learned=now, since=now)])
            memory.servers.record(host).note_round_trip(0.02)


class Worker:
    """It knows only what a new process would."""

    def __init__(self, host, number, slots=None):
        self._host, self._root_keys = host, RootKeys()
        self.engine = self._new_engine()
        self.state = SavedState(host.folder, number, lambda: self.engine, lambda: None)
        self.news = RootKeySync(lambda: self.engine.policy, lambda: None, self.state.tracker, slots, number)
        self.state.restore()

    def reload(self):
        old, self.engine = self.engine, self._new_engine()
        self.state.tracker.restore(self.engine.policy)
        self.engine.take_over(old)

    def _new_engine(self):
        host, world = self._host, self._host.world
        clock = Clock(lambda: trio.current_time() - host.booted, lambda: world.wall() + world.clock_error)
        given = world.policy()
        policy = Policy(given.settings, given.data, self._root_keys)
        world._engine = Engine(policy, MemoryTransport(world.respond), clock, seed=0)
        return world._engine

    async def check(self):
        await self.state.tracker.check()


class Machine:
    def __init__(self, world, tmp_path, monkeypatch):
        self.world, self.folder = world, tmp_path / "state"
        self.boot_id, self.synchronised = tmp_path / "boot_id", tmp_path / "synchronised"
        self.hardware_clock = tmp_path / "rtc"
        monkeypatch.setattr(timestamps, "_BOOT_ID", self.boot_id)
        monkeypatch.setattr(timestamps, "_SYNCHRONISED", self.synchronised)
        monkeypatch.setattr(timestamps, "_HARDWARE_CLOCK", self.hardware_clock)
        self.boot_id.write_text("first")
        self.synchronised.touch()
        self.booted, self.worker = -1000.0, None

    def start(self, number=0):
        self.worker = Worker(self, number)
        return self.worker

    async def restart(self, after=0, *, reboot=False):
        await self.worker.state.save()
        await trio.sleep(after)
        if reboot:
            self.booted = trio.current_time() - 5
            if self.boot_id.exists():
                self.boot_id.write_text(str(self.booted))
        self.world.asked.clear()
        return self.start()
