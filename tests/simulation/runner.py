"""Run one seed."""

import contextlib
import itertools
import logging
import random
import traceback
from typing import NamedTuple
from unittest import mock

import trio
import trio.testing

from strictres._clock import Clock
from strictres._config.data import load_data
from strictres._config.settings import Settings
from strictres._dnssec import signatures
from strictres._protocol.codes import DNSKEY, DS
from strictres._protocol.names import ROOT, is_within
from strictres._protocol.text import name_text, rdata_text, type_text
from strictres._server.observe import counters
from tests.support.stub import Stub, serving
from tests.support.world import EPOCH, Engine, Policy

from . import episodes
from .clients import Clients
from .history import IN_FLIGHT, RECOVERY, History
from .judge import Judge
from .keys import DAY, HOUR, verifies
from .memory import bytes_held_by
from .network import Network
from .rules import broken_rules
from .tree import Tree, below

EPISODES = 9
CACHE_BYTES = 1 << 20
HELD_BYTES = 1.5 * CACHE_BYTES  # the policy and the tables of a server with empty caches count too
STALE_AFTER = 1.7  # a stale answer that took this long says only that the refresh was slow


class Failure(NamedTuple):
    check: str
    episode: str
    name: bytes
    text: str
    position: int  # in the story


class Resolver:
    """What a Stub needs of a world."""

    def __init__(self, run, network):
        self.run, self.network = run, network

    def policy(self):
        tree, private = self.run.tree, self.run.tree.private
        routes = {private.route: [f"{private}={server.address}" for server in private.servers]}
        settings = Settings(cache_size=CACHE_BYTES >> 20, **routes)
        hints = [
            f"{name_text(rrset.name)} {type_text(rrset.type)} {rdata_text(rrset.type, rdata)}"
            for rrset in tree.root.delegation()
            for rdata in rrset.rdatas
        ]
        anchors = [f"{zone} DS {rdata_text(DS, zone.keys[0].ds)}" for zone in tree.zones.values() if zone.anchored]
        return Policy(settings, load_data(settings, hints, anchors))

    def new_engine(self, policy, meter):
        clock = Clock(trio.current_time, lambda: EPOCH + trio.current_time() + self.run.clock_error)
        return Engine(policy, self.network, clock, meter=meter, seed=self.run.seed)


class Run:
    def __init__(self, seed):
        self.seed, self.rng = seed, random.Random(seed)
        self.failures = {}  # the first of each check
        self.episode, self.clock_error, self._numbers = "", 0, itertools.count()

    async def play(self):
        rng = self.rng
        self.tree = Tree(rng)
        self.history = History(self.tree)
        self.judge = Judge(self.tree, self.history, self.fail)
        self.network = Network(self.tree, self.history, self.judge.check_query)
        async with trio.open_nursery() as self.nursery:
            self.stub = Stub(Resolver(self, self.network), self.nursery, {})
            self.clients = Clients(self.stub, self.judge.note_question, self._check_step)
            for episode in rng.choices(list(episodes.WEIGHTS), list(episodes.WEIGHTS.values()), k=EPISODES):
                self._announce(episode.__name__)
                await episode(self)
                await trio.sleep(RECOVERY + rng.choice((0, 0, 600, HOUR, 5 * HOUR, DAY)))
            self._announce("the_end")
            names = [name for site in self.tree.sites for name in episodes.some_names(self, [site], 1)]
            await self.quiet_spell(episodes.questions_about(self, names), compare=len(names))
            await self.check_memory()
            self.nursery.cancel_scope.cancel()

    def new_name(self, zone):
        """One that no cache holds."""
        return below(f"r{next(self._numbers)}" + ".wild" * (zone in self.tree.sites), zone.origin)

    def fail(self, check, name, *parts):
        if check not in self.failures:
            self.history.tell("FAILURE", name, check)
            text = " ".join(map(str, parts))
            self.failures[check] = Failure(check, self.episode, name, text, len(self.history.story))

    async def quiet_spell(self, questions, compare=1):
        """Every question has a correct path now, so the old resolver must answer, and not with stale records.

        Its answers may differ from a new resolver's as far as TTLs allow, which the judge sees to. A new one gets the
        first few questions, and all that the old one failed. It must tell the truth.
        """
        failed = {}
        for question in questions:
            excused = self.history.is_excused(self.judge.zones_behind(question))
            response = await self.clients.ask(question)
            if response.is_stale and response.seconds > STALE_AFTER:
                await trio.sleep(IN_FLIGHT)
                response = await self.clients.ask(question)
            if (response.is_stale or not response.is_answer) and not excused:
                failed[question] = response
                self.fail("still-failing", question.name, response)
        if compared := [*questions[:compare], *failed]:
            async with serving(Resolver(self, Network(self.tree))) as stub:
                for question in dict.fromkeys(compared):
                    response = await Clients(stub).ask(question)
                    self.history.tell("new", question.name, response)
                    is_true = [claim for claim, _ in response.links] == self.judge.truth(question)
                    if not (is_true or (question.type == DNSKEY and response.is_answer)):
                        self.fail("new-resolver-is-wrong", question.name, response)

    async def check_memory(self):
        await trio.sleep(2 * IN_FLIGHT)
        counted, held = self.stub.counters.total(counters.CACHE_BYTES), bytes_held_by(self.stub.responder)
        if counted > CACHE_BYTES or held > HELD_BYTES:
            self.fail("memory", ROOT, f"it counts {counted:,.0f} bytes and holds {held:,}")
        if in_flight := self.stub.counters.total(counters.IN_FLIGHT):
            self.fail("never-ends", ROOT, f"{in_flight:.0f} resolutions are in flight, long after the last question")

    def _check_step(self, response):
        self.judge.check_response(response)
        engine, history = self.stub.responder.active.engine, self.history
        for rule, name in broken_rules(engine, ds_seen=history.ds_seen, offline_since=history.offline_since):
            self.fail(rule, name, name_text(name), "in the cache, after", response)

    def _announce(self, episode):
        self.episode = episode
        self.history.tell("episode", ROOT, episode)

    def lines(self, entries):
        return [f"{_time_text(time)} {kind:8} {' '.join(map(str, parts))}" for time, kind, _, parts in entries]

    def report(self, length=12):
        """Each failure, with the latest events that bear on its name."""
        lines = []
        for failure in self.failures.values():
            home = self.tree.home(failure.name)
            near = [
                entry
                for entry in self.history.story[: failure.position]
                if entry[1] != "upstream"
                and (is_within(entry[2], home.origin) or self.tree.zones.get(entry[2]) in home.needs)
            ]
            lines.append(f"seed {self.seed}: {failure.check} in {failure.episode}: {failure.text}")
            lines += [f"    {line}" for line in self.lines(near[-length:] if length else ())]
        return "\n".join(lines)


def _time_text(seconds):
    return f"{seconds // DAY:2.0f}d {seconds % DAY // HOUR:02.0f}:{seconds % HOUR // 60:02.0f}:{seconds % 60:06.3f}"


class _BugCatcher(logging.Handler):
    def __init__(self, run):
        super().__init__()
        self.run = run

    def emit(self, record):
        if record.exc_info:
            self.run.fail("internal-error", ROOT, "".join(traceback.format_exception(*record.exc_info)))


def simulate(seed):
    run, logger, scheduler = Run(seed), logging.getLogger("strictres.server"), trio._core._run
    with contextlib.ExitStack() as stack:
        for owner, attribute, value in (
            (scheduler, "_ALLOW_DETERMINISTIC_SCHEDULING", True),
            (scheduler, "_r", random.Random(seed)),
            (signatures, "verifies", verifies),
            (logger, "handlers", [_BugCatcher(run)]),
            (logger, "propagate", False),
        ):
            stack.enter_context(mock.patch.object(owner, attribute, value))
        trio.run(run.play, clock=trio.testing.MockClock(autojump_threshold=0))
    return run


def report_of(seed):
    """Empty if the seed passes."""
    try:
        return simulate(seed).report()
    except Exception:
        return f"seed {seed}: crash\n{traceback.format_exc()}"
