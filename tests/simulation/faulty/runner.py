"""Ask one world's questions of a new resolver, with the short cuts on and then off, and judge the results."""

import errno
import random
from typing import NamedTuple
from unittest import mock

import trio

from strictres._clock import Clock
from strictres._config.data import load_data
from strictres._config.settings import Settings
from strictres._dnssec import signatures
from strictres._protocol.codes import DS, NXDOMAIN, SERVFAIL, TC, A
from strictres._protocol.names import is_below, parent
from strictres._protocol.text import name_text, question_text, rdata_text
from strictres._transport import os_error
from strictres._transport.memory import MemoryTransport
from tests.support.pauses import PausableClock
from tests.support.world import EPOCH, Engine, Policy

from ..keys import verifies
from ..rules import broken_rules
from .effects import Query, Reply, cookie_for, write
from .world import Answer, World

STUB_SECONDS = 5
QUERIES_FOR_A_QUESTION = 128


class Result(NamedTuple):
    answer: Answer
    is_secure: bool
    seconds: float
    why: str

    @property
    def has_failed(self):
        return self.answer.rcode == SERVFAIL

    def __str__(self):
        return f"{self.why or self.answer}{' +ad' * self.is_secure} in {self.seconds:.2f} s"


class Run:
    """One resolver's visit to a world."""

    def __init__(self, world, *, short_cuts):
        self.world, self.short_cuts = world, short_cuts
        self.results = {}  # by step and question
        self.failures = []  # each is the name of a check, and a text
        self.story, self.queries, self._tests = [], 0, {}

    def __str__(self):
        return f"short cuts {'on' if self.short_cuts else 'off'}"

    async def play(self):
        engine, mishaps = self._new_engine(), random.Random(f"pauses {self.world.seed}")
        for step, (pause, questions) in enumerate(self.world.steps):
            await trio.sleep(pause)
            if mishaps.random() < 0.1:  # the process is stopped while the questions are under way
                trio.lowlevel.current_clock().pause(mishaps.choice((4, 11)), after=mishaps.uniform(0, 0.2))
            before = self.queries
            async with trio.open_nursery() as nursery:
                for question in questions:
                    nursery.start_soon(self._ask, engine, step, question)
            if self.queries - before > QUERIES_FOR_A_QUESTION * len(questions):
                self.fail("too-many-queries", questions[0], f"took {self.queries - before} queries")
            for rule, name in broken_rules(engine):
                self.fail(rule, (name, A), "is in the cache")

    def fail(self, check, question, text):
        self.failures.append((check, f"{question_text(*question)} {text} ({self})"))
        self._tell(lambda: f"FAILURE {check}: {question_text(*question)} {text}")

    def _new_engine(self):
        world, root = self.world, self.world.tree.root
        settings = Settings(dnssec=world.validates)
        hints = [f". NS {name_text(server.name)}" for server in root.servers]
        for server in root.servers:
            hints += [f"{name_text(server.name)} {'AAAA' if ':' in at else 'A'} {at}" for at in server.addresses]
        policy = Policy(settings, load_data(settings, hints, [f". DS {rdata_text(DS, root.keys[0].ds)}"]))
        timers = trio.lowlevel.current_clock()
        clock = Clock(lambda: timers.real, lambda: EPOCH + timers.real)
        return Engine(policy, MemoryTransport(self._respond), clock, seed=world.seed, short_cuts=self.short_cuts)

    async def _ask(self, engine, step, question):
        self._tell(lambda: f"? {question_text(*question)}")
        asked = trio.current_time()
        outcome = await engine.resolve(*question)
        answer, failure = Answer.of(outcome.rcode, outcome.records(trio.current_time())), outcome.failure
        why = f"SERVFAIL {failure.code}/{failure.cause}" if failure else ""
        result = self.results[step, question] = Result(answer, outcome.is_secure, trio.current_time() - asked, why)
        self._tell(lambda: f"= {question_text(*question)}: {result}")
        self._judge(question, result)

    def _judge(self, question, result):
        truth = self.world.truth(*question)
        if result.has_failed:
            if truth.is_in_reach:
                self.fail("gave-up", question, f"got {result}")
        elif result.answer != truth.answer:
            self.fail("wrong-answer", question, f"got {result}, not {truth.answer}")
        elif truth.is_secure not in (None, result.is_secure):
            self.fail("wrong-ad", question, f"got {result}")
        if result.seconds > STUB_SECONDS and (truth.is_in_reach != result.has_failed):
            self.fail("too-slow" if truth.is_in_reach else "slow-failure", question, f"got {result}")

    def _check_privacy(self, query):
        """A registry with no faults sees no name below a cut, nor below a name that it can prove to be missing."""
        world, zone, above = self.world, query.zone, parent(query.name)
        if (zone.parent and zone.parent.parent) or zone.faults or zone.overrides or not is_below(above, zone.origin):
            return
        draft = zone.reply(above, A)
        if draft.is_referral or (draft.rcode == NXDOMAIN and world.is_validated(zone)):
            self.fail("leak", (query.name, query.type), f"went to a server of {zone}")

    def _respond(self, address, wire, tcp):
        if not (server := self.world.tree.servers.get(address)):
            self._tell(lambda: f"    {address} has no route")
            raise os_error(errno.ENETUNREACH)
        self.queries += 1
        query = Query.read(server.zone, address, wire, tcp)
        reply = Reply(**vars(server.zone.reply(query.name, query.type, signed=query.dnssec_ok)))
        reply.options = cookie_for(query) if self.world.has_cookies else b""
        sent, struck = [reply], None
        for fault in server.faults:
            if (address, fault) not in self._tests:
                self._tests[address, fault] = fault.trigger.new_test()
            if self._tests[address, fault](query, reply) and (changed := fault.effect(query, reply)) != [reply]:
                sent, struck = changed, fault
                break
        delay = server.round_trip * (1 + tcp)
        arrivals = [(delay + one.delay, write(query, one)) if isinstance(one, Reply) else (delay, one) for one in sent]
        self._tell(lambda: f"    {_query_text(query)}: {_reply_text(query, reply, struck)}")
        self._check_privacy(query)
        return arrivals

    def _tell(self, line):
        """The line is made only if the story is read."""
        self.story.append((trio.current_time(), line))


def _query_text(query):
    cookie = " server cookie" if len(query.cookie) > 8 else " cookie" * bool(query.cookie)
    ways = " TCP" * query.tcp + " no EDNS" * (not query.edns_size) + cookie
    return f"{question_text(query.name, query.type)} @{query.address} ({query.zone}){ways}"


def _reply_text(query, reply, fault):
    if fault:
        return "FAULT " + fault.text.partition(", at ")[0]
    if int.from_bytes(write(query, reply)[2:4]) & TC:
        return "TC"
    return "referral" if reply.is_referral else str(Answer.of(reply.rcode, reply.answer))


def _compare(fast, plain):
    """Both have been held to the truth. What remains is a failure that only the short cuts bring.

    That proves nothing where a fault counts queries or time, since the two resolvers then meet different servers.
    """
    if any(fault.trigger.has_state for fault in fast.world.faults):
        return
    for (step, question), result in fast.results.items():
        other = plain.results[step, question]
        if result.has_failed and not other.has_failed and not fast.world.truth(*question).is_in_reach:
            fast.fail("short-cut-fails", question, f"got {result}, but {other} without them")


def simulate(seed):
    """The two runs."""
    world, scheduler = World(seed), trio._core._run
    runs = Run(world, short_cuts=True), Run(world, short_cuts=False)

    async def play():
        for run in runs:
            await run.play()
        _compare(*runs)

    with (
        mock.patch.object(scheduler, "_ALLOW_DETERMINISTIC_SCHEDULING", True),
        mock.patch.object(scheduler, "_r", random.Random(seed)),
        mock.patch.object(signatures, "verifies", verifies),
    ):
        trio.run(play, clock=PausableClock())
    return runs


def first_failures(runs):
    """The first text for each check."""
    failures = {}
    for run in runs:
        for check, text in run.failures:
            failures.setdefault(check, text)
    return failures


def report(runs):
    """Empty if the seed passes."""
    lines = [f"    {check}: {text}" for check, text in first_failures(runs).items()]
    return "\n".join([f"seed {runs[0].world.seed}: {runs[0].world}", *lines]) if lines else ""


def story(run):
    start = run.story[0][0]
    return [f"{time - start:8.3f} {line()}" for time, line in run.story]
