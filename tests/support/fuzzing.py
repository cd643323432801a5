"""What scripts/fuzz runs. Each target takes any bytes, and raises only on a bug."""

import contextlib
import functools
import io
import json
import os
import re
import tempfile

import dns.edns
import trio
import trio.testing

from strictres._audit.zone_file.delegations import _Study
from strictres._audit.zone_file.index import ZoneIndex
from strictres._clock import Clock
from strictres._config.data import load_data
from strictres._config.settings import Settings
from strictres._demo import tree
from strictres._demo.examples import EXAMPLES
from strictres._dnssec.nsec3 import Nsec3Proofs
from strictres._dnssec.verdicts import TooMuchWork, Work
from strictres._errors import InputError
from strictres._input import zonefile
from strictres._input.lists.reader import NameList
from strictres._input.questions import parse_name
from strictres._input.textfile import TextFile
from strictres._memory.snapshot import Node
from strictres._protocol.answers import Delegation
from strictres._protocol.replies import classify
from strictres._protocol.scanner import WireError, scan
from strictres._protocol.text import record_lines
from strictres._protocol.writer import Writer, write_opt, write_query, write_question
from strictres._resolver import Engine
from strictres._server.control.messages import COMMANDS, read_order
from strictres._server.rebinding import without_private_addresses
from strictres._server.replies import Content, content_of, write_reply
from strictres._server.requests import read_request
from strictres._state import anchor_file, cache_file, lines
from strictres._state.cache_format import from_fields, to_fields
from strictres._state.lines import Unusable
from strictres._state.moments import Moment
from strictres._trace import recording as recordings
from strictres._trace import sections
from strictres._trace.graph import to_dot
from strictres._trace.page import to_html
from strictres._trace.recording import load_recording
from strictres._trace.report import Report
from strictres._transport.memory import MemoryTransport
from tests.support import planted, state_files
from tests.support.commands import CHECKOUT
from tests.support.stub import Stub, query
from tests.support.world import NS1, NS2, address, foo_world

FOUND = CHECKOUT / "tests/inputs/fuzzed"
SIGNED_NAMES = ["www.foo.test", "a.wild.foo.test", "gone.foo.test", "www.old.foo.test", "www.plain.foo.test"]


def run_in_trio(function):
    return trio.run(function, clock=trio.testing.MockClock(autojump_threshold=0))


@contextlib.contextmanager
def as_file(data):
    """A path to the data, in memory where the system allows."""
    in_memory = hasattr(os, "memfd_create")
    with open(os.memfd_create("input"), "wb") if in_memory else tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        yield f"/proc/self/fd/{file.fileno()}" if in_memory else file.name


def wire(data):
    """Whatever is read can be classified, printed, and written so that it reads back the same."""
    try:
        message = scan(data)
    except WireError:
        return
    name, rdtype, _ = message.question or (b"\0", 1, 1)
    classify(message, b"\0", name, rdtype)
    for section in message[4:7]:
        assert all(line.isprintable() for rrset in section.values() for line in record_lines(rrset))
        without_private_addresses(Content(0, list(section.values())))
        with contextlib.suppress(TooMuchWork):
            Nsec3Proofs(section.values(), b"\0", Work()).no_data(name, rdtype)
        writer = Writer(b"", 65535)
        if writer.add(0, section.values()):
            again = scan(writer.finish(0, 0)).answer
            assert {key: rrset.rdatas for key, rrset in again.items()} == {
                key: rrset.rdatas for key, rrset in section.items()
            }


def wire_seeds():
    network = tree.network()
    for name in map(parse_name, EXAMPLES):
        for host in ("198.51.100.1", "198.51.100.11", "198.51.100.21", "192.0.2.51"):
            yield network.respond(host, write_query(1, 0, write_question(name, 1), write_opt(dnssec_ok=True)), True)[0][
                1
            ]


def report_bug(what):
    raise AssertionError(f"an internal error in {what}")


@functools.cache
def warm_stub():
    async def warm_up():
        async with trio.open_nursery() as nursery:
            stub = Stub(foo_world(signed=True), nursery, {"max_resolutions": 1})
            for seed in [*client_seeds()] * 3:
                await stub.exchange(seed)
            return stub, trio.current_time()

    stub, now = run_in_trio(warm_up)
    engine = stub.responder.site.engine
    engine.clock = engine.clock._replace(now=lambda: now)
    engine._memory.answers._now = engine.clock.now
    stub.responder.admission.in_flight = 1  # at the cap, so every miss is refused
    stub.responder.admission.wait = lambda client, start, give_up: give_up()
    stub.responder.journal.turned_away = lambda client, reason: None
    stub.responder.journal.bug = report_bug
    return stub.responder, now


def client(data):
    """The fast path gives what the full one gives."""
    (responder, now), replies = warm_stub(), []
    quick = responder.repeat(data, "127.0.0.1", now)
    responder.handle(data, "127.0.0.1", False, replies.append)
    (full,) = replies
    assert quick in (None, full)
    if full:
        assert (scan(full).id, len(full) <= 1232) == (int.from_bytes(data[:2]), True)


def client_seeds():
    cookie = [dns.edns.GenericOption(10, bytes(8))]
    for options in ({}, {"use_edns": False}, {"want_dnssec": True}, {"options": cookie}):
        yield from (query(name, id=1, **options).to_wire() for name in ("www.foo.test", "GONE.foo.test"))


def name_list(data):
    """Entries come in order, at most one for a line, and a list of bare names is never taken for anything else."""
    column, entries, said = [None, None, "2", "domain"][len(data) % 4], [], []
    with as_file(data) as path, contextlib.suppress(InputError), TextFile(path) as file:
        for entry in NameList(file, said.append, column=column):
            entries.append(entry)
            assert bool(entry.words) != bool(entry.problem)
    numbers = [entry.number for entry in entries]
    assert numbers == sorted(set(numbers))
    assert len(said) <= 3
    if not column and re.fullmatch(rb"([a-z]+\.[a-z]+\n)+", data):
        assert [entry.words for entry in entries] == [[name] for name in data.decode().split()]


def name_list_seeds():
    yield from (b"a.test\nb.test\n", b"a.test MX # c\n15 b.test\nc.test;NS\n", b'domain\n"a.test"\n')
    yield from (b"1\ta.test\n2\tb\xfccher.test\n", "sep=;\nTitle\n#;Domain;Type\n1;a.test;MX;\n".encode("utf-16"))
    yield b'mail,note,name,ip\nme@a.test,"one\n""two""",a.test,192.0.2.1\n,,b.test,1.5\n'


class MemorySpool:
    """Stands in for the sort on disk, which takes longer than all the rest."""

    def __init__(self):
        self._servers = {}

    def add(self, owner, line):
        assert line.isascii()
        self._servers.setdefault(owner, []).extend(line.split()[1:])

    def seal(self):
        pass

    def groups(self, only=None):
        return [(owner, servers) for owner, servers in self._servers.items() if only is None or owner in only]


def zone(data):
    if b"$include" in data.lower().replace(b"\0", b"") or data[:1] == b"\x1f":  # it would read other files
        return
    most, zonefile.MOST_GENERATED = zonefile.MOST_GENERATED, 16  # a million records take seconds, and show no more
    try:
        with as_file(data) as path, contextlib.suppress(InputError), TextFile(path) as file:
            index = ZoneIndex(zonefile.ZoneReader(file, None, goes_on=True), MemorySpool(), None, lambda: None)
            assert all(found.message.isprintable() for found in _Study(index).run().findings)
    finally:
        zonefile.MOST_GENERATED = most


def zone_seeds():
    yield from ((planted.HEAD + records.format(0)).encode() for records, _ in planted.CASES)
    yield b'$ORIGIN t.\n@ 1h IN SOA a b ( 1 ; c\n 2 3 4 5 )\n\tTXT "x;\\"" \na\\.b NS \\# 1 00\n'
    yield b"$ORIGIN t.\n$GENERATE 1-3/2 a${1,2,x} NS $.t.\n"


def render(events, outcome, engine):
    report = Report.of(outcome, engine)
    assert to_html(events, report)
    assert to_dot(events, report)


REMEMBERED = {
    (module, name): functools.lru_cache(4096)(getattr(module, name))
    for module, name in ((recordings, "parse_record"), (sections, "record_lines"))
}


@contextlib.contextmanager
def remembering():
    """Most records of a changed recording are as before, and reading and printing them again took most of the time."""
    for (module, name), cached in REMEMBERED.items():
        setattr(module, name, cached)
    try:
        yield
    finally:
        for (module, name), cached in REMEMBERED.items():
            setattr(module, name, cached.__wrapped__)


@remembering()
def recording(data):
    async def replay():
        engine, events = stored.engine(), []
        render(events, await engine.resolve(stored.name, stored.type, events.append, prime=False), engine)

    with as_file(data) as path:
        try:
            stored = load_recording(path, {})
        except InputError:
            return
    run_in_trio(replay)


def recording_seeds():
    """Without white space, a change to which would replay the same recording."""
    paths = (CHECKOUT / "tests/trace/recordings").glob("*.recording.json")
    return [json.dumps(json.loads(path.read_bytes()), separators=(",", ":")).encode() for path in paths]


def state(data):
    """A state file is used whole or not at all, and what is used can be served. Its checksum is put right too."""
    for text in (data, state_files.sealed(data)):
        with contextlib.suppress(Unusable):
            content = lines.read(io.BytesIO(text), anchor_file.KIND)
            anchor_file.parse(next(content), content).trust.later(1).anchors([bytes([0, 0, 8, 2, 0])])
        engine = Engine(state_policy(), MemoryTransport(None), Clock(lambda: 0.0, lambda: 0.0))
        try:
            content = lines.read(io.BytesIO(text), cache_file.KIND)
            engine.snapshots().restore(map(from_fields, content), -Moment.from_fields(next(content)).steady)
        except Unusable:
            assert engine.bytes_used == 0
        for entry in filter(None, engine.snapshots().entries()):
            assert from_fields(json.loads(lines.line(to_fields(entry)))) == entry
            if isinstance(entry, Delegation):
                engine.delegation(entry.zone)
            for rdtype in entry.answers if isinstance(entry, Node) else ():
                if outcome := engine.recall(entry.name, rdtype, validate=False, stale=True):
                    request = read_request(query(want_dnssec=True).to_wire(), True)
                    write_reply(request, content_of(outcome, request, 0))


@functools.cache
def state_policy():
    return foo_world().policy()


def state_seeds():
    for path in state_files.SAMPLES.glob("*.jsonl"):
        header, *entries, _ = path.read_bytes().splitlines(keepends=True)
        yield path.read_bytes()
        yield from (header + entry for entry in entries)


@functools.cache
def signed_world():
    more = f"old.foo.test DNAME foo.test\nplain.foo.test NS ns1.foo.test\n{address('*.wild.foo.test', '203.0.113.1')}"
    world = foo_world(more, signed=True).zone("plain.foo.test", address("www.plain.foo.test", "203.0.113.2"), NS1, NS2)
    return world, world.policy(), {}


def resolver(data):
    """Bytes of the replies are changed in flight: the walk ends, and nothing false comes out as secure."""
    (world, policy, replies), sent = signed_world(), []
    name = parse_name(SIGNED_NAMES[data[0] % len(SIGNED_NAMES)] if data else "foo.test")

    def respond(host, query, tcp, changes):
        if (key := (host, query[2:], tcp)) not in replies:
            replies[key] = world.network.respond(host, query, tcp)[0][1]
        reply = bytearray(query[:2] + replies[key][2:])
        sent.append(key)
        for number, high, low, byte in zip(*[iter(changes)] * 4, strict=False):
            if number & 0x80 or number % 12 == len(sent) % 12:
                reply[2 + (high << 8 | low) % (len(reply) - 2)] = byte
        return [(0.001 * len(sent), bytes(reply))]

    async def resolve(changes):
        engine, events = (
            world.new_engine(policy, transport=MemoryTransport(functools.partial(respond, changes=changes))),
            [],
        )
        outcome = await engine.resolve(name, 1, events.append, prime=False)
        render(events, outcome, engine)
        return outcome, outcome.rcode, [[rdata.lower() for rdata in rrset.rdatas] for rrset in outcome.records(0)]

    if name not in replies:
        replies[name] = run_in_trio(functools.partial(resolve, b""))
    truth, *true_content = replies[name]
    sent.clear()
    outcome, *content = run_in_trio(functools.partial(resolve, data[1:33]))
    if not outcome.failure and (truth.is_secure or outcome.is_secure):
        assert (outcome.is_secure, content) == (truth.is_secure, true_content)


def lists(data):
    """Any file is read, as a block list and as a hosts file, or refused with a message."""
    with as_file(data) as path:
        for settings in (Settings(block_list=[path]), Settings(hosts_file=path)):
            with contextlib.suppress(InputError):
                loaded = load_data(settings, (), ())
                assert len(loaded.warnings) <= 8
                assert all(line.isprintable() for line in loaded.warnings)
                assert all(line.isprintable() for rrset in loaded.hosts for line in record_lines(rrset))


def lists_seeds():
    yield b"127.0.0.1 localhost\nfe80::1%lo0 localhost\n0.0.0.0 a.test b..test # c\n10.0.0.1 nas\n"
    yield "# plain\na.test.\n*.zip\nb\u00fccher.test ; c\n".encode()
    yield b"[Adblock Plus]\n! c\n||a.test^\n@@||b.a.test^$important\n||c.test^$third-party\nd.test##.ad\n/ads/*\n"


def anchors(data):
    with as_file(data) as path, contextlib.suppress(InputError):
        assert load_data(Settings(trust_anchor=path), (), ()).trust_anchors


def anchors_seeds():
    yield b'trust-anchors { /* c */ . initial-key 257 3 15 "AAAA"; # c\n "a." static-ds 1 15 9 "00"; };'
    yield b". 60 IN DNSKEY 257 3 15 AAAA ;;state=2\n. DS 1 15 9 00 ;;state=1"
    fields = b"<KeyTag>1</KeyTag><Algorithm>15</Algorithm><DigestType>9</DigestType><Digest>00</Digest>"
    yield (
        b'<a><Zone>.</Zone><KeyDigest validFrom="2020-01-01T00:00:00Z" validUntil="2999-01-01">%s</KeyDigest></a>'
        % fields
    )


def control(data):
    with contextlib.suppress(InputError):
        order = read_order(data)
        assert (order.command in COMMANDS, len(order.name) <= 255, 0 < order.type < 65536) == (True, True, True)


def control_seeds():
    yield b'{"command": "status"}'
    yield b'{"command": "trace", "name": "b\\u00fccher.test", "type": "MX", "width": 90, "verbose": true}'


TARGETS = {
    "wire": (wire, wire_seeds),
    "client": (client, client_seeds),
    "name-list": (name_list, name_list_seeds),
    "zone": (zone, zone_seeds),
    "recording": (recording, recording_seeds),
    "state": (state, state_seeds),
    "resolver": (resolver, lambda: [bytes([n, 3, 0, 60, 1]) for n in range(len(SIGNED_NAMES))]),
    "block-list": (lists, lists_seeds),
    "anchors": (anchors, anchors_seeds),
    "control": (control, control_seeds),
}
