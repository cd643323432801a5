"""The target for a validating walk whose replies are damaged."""

import functools

from strictres._input.questions import parse_name
from strictres._transport.memory import MemoryTransport
from tests.support.fuzzing.harness import render, run_in_trio
from tests.support.world import NS1, NS2, address, foo_world

SIGNED_NAMES = ["www.foo.test", "a.wild.foo.test", "gone.foo.test", "www.old.foo.test", "www.plain.foo.test"]


@functools.cache
def signed_world():
    more = f"old.foo.test DNAME foo.test\nplain.foo.test NS ns1.foo.test\n{address('*.wild.foo.test', '203.0.113.1')}"
    world = foo_world(more, signed=True).zone("plain.foo.test", address("www.plain.foo.test", "203.0.113.2"), NS1, NS2)
    return world, world.policy(), {}


def resolver(data):
    """Bytes of the replies are changed in flight: the walk ends, and nothing false comes out as secure.

    The first byte picks the name. Each further four are a change: which reply, two for the place, and the new byte.
    """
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
        transport = MemoryTransport(functools.partial(respond, changes=changes))
        engine, events = world.new_engine(policy, transport=transport), []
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


def resolver_seeds():
    return [bytes([number, 3, 0, 60, 1]) for number in range(len(SIGNED_NAMES))]
