"""Serve the control socket in every worker.

Whichever worker accepts a client asks the others. It posts each of them one end of a new connection, so nothing can
get out of step where a worker dies, and a request for a dead worker waits for its replacement.
"""

import contextlib
import json
import socket
from collections.abc import Awaitable, Callable
from typing import Any

import trio

from ..._errors import InputError
from ..log import Journal
from .actions import Actions, Result
from .endpoint import Endpoint
from .messages import LARGEST_REQUEST, read_order, write_line

_AT_ONCE = 16
_TRANSFER_SECONDS, _WORKER_SECONDS = 5, 60
_LARGEST_RESULT = 1 << 24
_PAUSE = 0.05  # seconds, when descriptors have run out


class Relay:
    def __init__(self, endpoint: Endpoint, number: int, actions: Actions, journal: Journal) -> None:
        self._endpoint, self._number, self._actions, self._journal = endpoint, number, actions, journal

    async def run(self) -> None:
        listener, mailbox = self._endpoint.listener, self._endpoint.mailboxes[self._number][1]

        def from_mailbox() -> socket.socket:
            descriptors = socket.recv_fds(mailbox, 1, 1)[1]
            if not descriptors:
                raise OSError("the connection could not be received")
            return socket.socket(fileno=descriptors[0])

        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._listen, listener, lambda: listener.accept()[0], self._ask_all)
            nursery.start_soon(self._listen, mailbox, from_mailbox, self._do_here)

    async def _listen(
        self, source: socket.socket, accept: Callable[[], socket.socket], answer: Callable[[bytes], Awaitable[Result]]
    ) -> None:
        room = trio.Semaphore(_AT_ONCE)

        async def converse(sock: socket.socket) -> None:
            try:
                async with _stream(sock) as stream:
                    await self._converse(stream, answer)
            finally:
                room.release()

        async with trio.open_nursery() as nursery:
            while True:
                await room.acquire()
                await trio.lowlevel.wait_readable(source)
                try:
                    nursery.start_soon(converse, accept())
                except OSError:  # most often, another worker was quicker
                    room.release()
                    await trio.sleep(_PAUSE)

    async def _converse(self, stream: trio.SocketStream, answer: Callable[[bytes], Awaitable[Result]]) -> None:
        with contextlib.suppress(trio.BrokenResourceError, trio.TooSlowError):
            with trio.fail_after(_TRANSFER_SECONDS):
                line = await _read_line(stream, LARGEST_REQUEST)
            try:
                result = await answer(line)
            except InputError as error:
                result = {"error": str(error)}
            except Exception:
                self._journal.bug("a control request")
                result = {"error": "internal error; see the server's log"}
            with trio.fail_after(_TRANSFER_SECONDS):
                await stream.send_all(write_line(result))

    async def _do_here(self, line: bytes) -> Result:
        return await self._actions.carry_out(read_order(line))

    async def _ask_all(self, line: bytes) -> Result:
        order, results = read_order(line), dict[int, Result]()

        async def ask(number: int) -> None:
            results[number] = await (self._do_here(line) if number == self._number else self._ask_other(number, line))

        async with trio.open_nursery() as nursery:
            for number in [self._number] if order.command == "trace" else range(len(self._endpoint.mailboxes)):
                nursery.start_soon(ask, number)
        return self._actions.sum_up(order, [{"worker": number} | results[number] for number in sorted(results)])

    async def _ask_other(self, number: int, line: bytes) -> Result:
        with contextlib.suppress(OSError, ValueError, trio.BrokenResourceError), trio.move_on_after(_WORKER_SECONDS):
            ours, theirs = socket.socketpair()
            async with _stream(ours) as stream:
                with theirs:
                    socket.send_fds(self._endpoint.mailboxes[number][0], [b"+"], [theirs.fileno()])
                await stream.send_all(line + b"\n")
                result: dict[str, Any] = json.loads(await _read_line(stream, _LARGEST_RESULT))
                return result
        return {"error": f"worker {number} did not answer", "unreached": True}


def _stream(sock: socket.socket) -> trio.SocketStream:
    return trio.SocketStream(trio.socket.from_stdlib_socket(sock))


async def _read_line(stream: trio.SocketStream, most: int) -> bytes:
    """It stops reading once it has more than `most` bytes."""
    received = bytearray()
    while b"\n" not in received and len(received) <= most and (chunk := await stream.receive_some()):
        received += chunk
    return bytes(received.partition(b"\n")[0])
