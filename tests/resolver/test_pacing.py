"""Which servers the rate limit slows down. The limit here is too high to hold anything back by itself."""

import random

import pytest
import trio

from strictres._protocol.writer import write_query, write_question
from strictres._transport import pacing
from strictres._transport.memory import MemoryTransport


def is_slowed_by(fate, questions):
    """`fate` gets how often the query has been seen, and gives the reply's flags, or None to drop it."""
    seen, slowed = [], []

    def respond(address, query, tcp):
        seen.append(query)
        flags = fate(seen.count(query))
        return [(0, query[:2] + flags + query[3:])] if flags else []

    async def ask_each_up_to_twice():
        for number in range(questions):
            query = write_query(1, 0, write_question(b"\4%04d\0" % number, 1), b"")
            for _ in range(2):
                if (reply := pacer.send("192.0.2.1", query, False).take()) and reply[2] == 0x80:
                    break
            if slowed:
                break

    pacer = pacing.Pacer(MemoryTransport(respond), 1e6, lambda address, rate: slowed.append(address))
    trio.run(ask_each_up_to_twice, clock=pacer.clock)
    return slowed == ["192.0.2.1"]


@pytest.mark.parametrize(("truncated_tries", "is_slowed"), [(0, False), (1, True), (2, False)])
def test_only_a_server_that_answers_a_repeated_query_is_slowed_down(truncated_tries, is_slowed):
    assert is_slowed_by(lambda tries: b"\x82" if tries <= truncated_tries else b"\x80", 4) == is_slowed


@pytest.mark.source
@pytest.mark.parametrize(("loss", "is_slowed"), [(0.05, False), (0.1, False), (0.5, True)])
def test_a_path_that_loses_packets_is_no_rate_limit(monkeypatch, loss, is_slowed):
    monkeypatch.setattr(pacing, "_LOST_AFTER", -1)
    chance = random.Random(0)
    assert is_slowed_by(lambda tries: None if chance.random() < loss else b"\x80", 3000) == is_slowed
