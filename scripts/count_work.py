"""Count the calls and the bytecode instructions that the server spends on one name.

Timings are too noisy to show a cost that creeps up, but these counts are the same in every run on one version of
Python. The names are those of the benchmark, each in a zone of its own, and 64 are under way at once. There are no
sockets: the replies are made beforehand, and the clock stands still, so the resolver counts as busy.
"""

import argparse
import os
import sys
from collections import Counter
from types import CodeType, FrameType
from typing import Any
from unittest import mock

import trio

from tests.support.stub import Stub, query
from tests.support.world import GOOD, NS1, World, delegation

NAMES, WARM_UP, AT_ONCE = 128, 64, 64
CLIENT = "127.0.0.1"


class ReadyReplies:
    """A transport that has each reply at once. It asks the world only the first time."""

    def __init__(self, world: World) -> None:
        self._world, self._replies = world, dict[tuple[str, bytes], bytes]()

    def send(self, address: str, wire: bytes, tcp: bool) -> "ReadyReply":
        if (address, wire) not in self._replies:
            [(_, self._replies[address, wire])] = self._world.network.respond(address, wire, tcp)
        return ReadyReply(self._replies[address, wire])


class ReadyReply:
    def __init__(self, wire: bytes) -> None:
        self._wire = wire

    def take(self) -> bytes:
        return self._wire

    async def wait(self) -> None:
        await trio.lowlevel.checkpoint()

    def close(self) -> None:
        pass


class StoppedClock(trio.abc.Clock):
    def start_clock(self) -> None:
        pass

    def current_time(self) -> float:
        return 1.0

    def deadline_to_sleep_time(self, deadline: float) -> float:
        return deadline - 1.0


class Tally:
    """Counts while it is entered. A call is one of a Python function or of a built-in one, or a coroutine resumed."""

    def __init__(self) -> None:
        self.calls, self.instructions = Counter[CodeType](), Counter[CodeType]()

    def __enter__(self) -> None:
        sys.setprofile(self._on_call)
        sys.settrace(self._on_instruction)

    def __exit__(self, *exception: object) -> None:
        sys.settrace(None)
        sys.setprofile(None)

    def _on_call(self, frame: FrameType, event: str, _: object) -> None:
        if event in ("call", "c_call"):
            self.calls[frame.f_code] += 1

    def _on_instruction(self, frame: FrameType, event: str, _: object) -> Any:
        frame.f_trace_opcodes = True
        self.instructions[frame.f_code] += event == "opcode"
        return self._on_instruction


def new_world() -> World:
    zones = {f"z{n}.test": delegation(f"z{n}.test", ns1=NS1, ns2=NS1) for n in range(WARM_UP + NAMES)}
    world = World("".join(zones.values()), two_at_once=True)
    for zone, records in zones.items():
        world.zone(zone, f"{records}www.{zone} A {GOOD}\n", NS1)
    return world


async def ask_all(stub: Stub, queries: list[bytes]) -> None:
    """As the UDP listener does."""
    replies: list[bytes] = []
    for start in range(0, len(queries), AT_ONCE):
        for wire in queries[start : start + AT_ONCE]:
            if reply := stub.responder.cached_reply(wire, CLIENT, 1.0):
                replies.append(reply)
            else:
                stub.responder.handle(wire, CLIENT, False, replies.append)
        while len(replies) < min(start + AT_ONCE, len(queries)):
            await trio.lowlevel.checkpoint()
    if not all(bytes(map(int, GOOD.split("."))) in reply for reply in replies):
        sys.exit("a name was not resolved")


async def count(world: World, transport: ReadyReplies) -> dict[str, Tally]:
    queries = [query(f"www.z{n}.test").to_wire() for n in range(WARM_UP + NAMES)]
    tallies = {name: Tally() for name in ("a cold name", "a cached name", "a cached reply")}
    resolver = mock.Mock(policy=world.policy, new_engine=lambda *parts: world.new_engine(*parts, transport))
    async with trio.open_nursery() as nursery:
        stub = Stub(resolver, nursery, {})
        await ask_all(stub, queries[:WARM_UP])
        for tally in tallies.values():  # the second time, the replies enter the packet cache
            with tally:
                await ask_all(stub, queries[WARM_UP:])
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/count-work", description=__doc__)
    parser.add_argument("--top", type=int, default=0, help="also list this many of the costliest functions")
    top = parser.parse_args().top
    transport = ReadyReplies(world := new_world())
    # The first run makes the replies. Without randomness, the second sends the very same queries.
    with mock.patch("os.urandom", bytes), mock.patch("trio._core._run._r.random", float):
        for _ in range(2):
            tallies = trio.run(count, world, transport, clock=StoppedClock())
    for name, tally in tallies.items():
        print(
            f"{name}: {tally.calls.total() / NAMES:,.0f} calls, {tally.instructions.total() / NAMES:,.0f} instructions"
        )
        for code, instructions in tally.instructions.most_common(top):
            place = f"{os.path.basename(code.co_filename)}: {code.co_qualname}"
            print(f"  {tally.calls[code] / NAMES:7.1f} {instructions / NAMES:7.0f}  {place}")


if __name__ == "__main__":
    main()
