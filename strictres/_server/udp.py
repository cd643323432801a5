"""The UDP listener.

It drains a plain socket in batches, since a trio call for each datagram costs too much. Replies leave in bursts too:
waking a client on another core costs more than all the rest of a cached reply.
"""

import contextlib
import functools
import socket
from typing import Any

import trio
from trio.lowlevel import wait_readable

from .listeners import is_wildcard
from .requests import LARGEST_QUERY
from .responder import Responder

_BURST = 16  # small enough that a busy client can work on one burst while the next is made
_TURN = 256  # repeats in a row; then resolutions and TCP clients get their turn
_WEIGHT = 4  # of a query that is no repeat
_BUFFER = LARGEST_QUERY + 1  # so that a larger query shows as such
_ANCILLARY_SIZE = 64

_Source = list[tuple[int, int, bytes]]  # the ancillary data that sets a reply's source address


class UdpServer:
    def __init__(self, sock: socket.socket, responder: Responder) -> None:
        self._sock, self._responder = sock, responder
        self._outbox: list[tuple[bytes, Any, _Source | None]] = []
        self._has_mail = trio.Event()

    async def listen(self) -> None:
        drain = self._drain_wildcard if is_wildcard(self._sock) else self._drain
        while True:
            await wait_readable(self._sock)
            left = _TURN
            while left > 0 and (work := drain()):
                left -= work
                self._flush()

    async def send_replies(self) -> None:
        """Send what resolutions come up with. It outlives `listen`, while they are drained."""
        try:
            while True:
                await self._has_mail.wait()
                self._has_mail = trio.Event()
                self._flush()
        finally:
            self._flush()

    def _drain(self) -> int:
        """Read up to one burst. Returns how much work that was."""
        receive, repeat, queue = self._sock.recvfrom, self._responder.repeat, self._outbox.append
        now, work = self._responder.site.engine.clock.now(), 0
        try:
            for _ in range(_BURST):
                query, client = receive(_BUFFER)
                if reply := repeat(query, client[0], now):
                    queue((reply, client, None))
                    work += 1
                else:
                    work += self._handle(query, client, None)
        except OSError:
            pass  # the socket is empty
        return work

    def _drain_wildcard(self) -> int:
        """A client accepts a reply only from the address that it asked (RFC 2181 section 4.1)."""
        now, work = self._responder.site.engine.clock.now(), 0
        with contextlib.suppress(OSError):
            for _ in range(_BURST):
                query, ancillary, _, client = self._sock.recvmsg(_BUFFER, _ANCILLARY_SIZE)
                # The packet information goes back as it came, less the interface, which is for routing to choose.
                source = [
                    (level, kind, bytes(4) + data[4:] if level == socket.IPPROTO_IP else data[:16] + bytes(4))
                    for level, kind, data in ancillary
                ]
                if reply := self._responder.repeat(query, client[0], now):
                    self._outbox.append((reply, client, source))
                    work += 1
                else:
                    work += self._handle(query, client, source)
        return work

    def _handle(self, query: bytes, client: Any, source: _Source | None) -> int:
        self._responder.handle(query, client[0], False, functools.partial(self._queue, client, source))
        return _WEIGHT

    def _queue(self, client: Any, source: _Source | None, reply: bytes | None) -> None:
        if reply:
            if not self._has_mail.is_set():
                self._has_mail.set()
            self._outbox.append((reply, client, source))

    def _flush(self) -> None:
        send = self._sock.sendto
        for reply, client, source in self._outbox:
            try:
                if source:
                    self._sock.sendmsg([reply], source, 0, client)
                else:
                    send(reply, client)
            except OSError:
                continue  # the client will ask again
        self._outbox.clear()
