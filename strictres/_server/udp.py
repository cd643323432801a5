"""The UDP listener.

It drains a plain socket in bursts, since a trio call for each datagram costs too much. Replies leave in bursts too:
waking a client on another core costs more than all the rest of a cached reply.
"""

import functools
import socket
from typing import Final

import trio

from .bursts import BURST, Peer, bursts_for
from .responder import Responder

_TURN: Final = 256  # repeats in a row; then resolutions and TCP clients get their turn
_WEIGHT: Final = 4  # of a query that is no repeat


class UdpServer:
    def __init__(self, sock: socket.socket, responder: Responder) -> None:
        self._sock, self._bursts, self._responder = sock, bursts_for(sock), responder
        self._replies: list[bytes] = []
        self._peers: list[Peer] = []
        self._has_mail = trio.Event()

    async def listen(self) -> None:
        while True:
            await trio.lowlevel.wait_readable(self._sock)
            left = _TURN
            while left > 0 and (work := self._answer_burst()):
                left -= work

    async def send_replies(self) -> None:
        """Send what resolutions come up with. It outlives `listen`, while they are drained."""
        try:
            while True:
                await self._has_mail.wait()
                self._has_mail = trio.Event()
                self._flush()
        finally:
            self._flush()

    def _answer_burst(self) -> int:
        """Returns how much work it was."""
        received, responder, replies, peers = self._bursts.receive(), self._responder, self._replies, self._peers
        work, now = len(received), responder.site.engine.clock.now()
        for query, client, peer in received:
            if reply := responder.repeat(query, client, now):
                replies.append(reply)
                peers.append(peer)
            else:
                work += _WEIGHT - 1
                responder.handle(query, client, False, functools.partial(self._queue, peer))
        self._flush()
        return work

    def _queue(self, peer: Peer, reply: bytes | None) -> None:
        if reply:
            if not self._has_mail.is_set():
                self._has_mail.set()
            self._replies.append(reply)
            self._peers.append(peer)

    def _flush(self) -> None:
        for at in range(0, len(self._replies), BURST):
            self._bursts.send(self._replies[at : at + BURST], self._peers[at : at + BURST])
        self._replies.clear()
        self._peers.clear()
