"""The UDP listener. It drains a plain socket in batches, since a trio call for each datagram costs too much."""

import functools
import socket
from typing import Any

from trio.lowlevel import wait_readable

from .listeners import is_wildcard
from .requests import LARGEST_QUERY
from .responder import Responder

_BATCH = 256  # then resolutions and TCP clients get their turn
_SLOW_QUERY_WEIGHT = 4  # one that is not a repeat counts for several
_BUFFER = LARGEST_QUERY + 1  # so that a larger query shows as such
_ANCILLARY_SIZE = 64


async def serve_udp(sock: socket.socket, responder: Responder) -> None:
    drain = _drain_wildcard if is_wildcard(sock) else _drain
    while True:
        await wait_readable(sock)
        try:  # noqa: SIM105 (contextlib.suppress costs as much as a cached reply)
            drain(sock, responder)
        except OSError:
            pass  # the socket is empty, or a reply could not be sent and its client will ask again


def _drain(sock: socket.socket, responder: Responder) -> None:
    receive, send, repeat = sock.recvfrom, sock.sendto, responder.repeat
    now, left = responder.site.engine.clock.now(), _BATCH
    while left > 0:
        query, client = receive(_BUFFER)
        if reply := repeat(query, client[0], now):
            send(reply, client)
            left -= 1
        else:
            responder.handle(query, client[0], False, functools.partial(_send, sock, client, None))
            left -= _SLOW_QUERY_WEIGHT


def _drain_wildcard(sock: socket.socket, responder: Responder) -> None:
    """A client accepts a reply only from the address that it asked (RFC 2181 section 4.1)."""
    now = responder.site.engine.clock.now()
    for _ in range(_BATCH // _SLOW_QUERY_WEIGHT):
        query, ancillary, _, client = sock.recvmsg(_BUFFER, _ANCILLARY_SIZE)
        # The packet information goes back as it came, less the interface, which is for routing to choose.
        source = [
            (level, kind, bytes(4) + data[4:] if level == socket.IPPROTO_IP else data[:16] + bytes(4))
            for level, kind, data in ancillary
        ]
        if reply := responder.repeat(query, client[0], now):
            _send(sock, client, source, reply)
        else:
            responder.handle(query, client[0], False, functools.partial(_send, sock, client, source))


def _send(sock: socket.socket, client: Any, source: list[tuple[int, int, bytes]] | None, reply: bytes | None) -> None:
    try:
        if reply and source:
            sock.sendmsg([reply], source, 0, client)
        elif reply:
            sock.sendto(reply, client)
    except OSError:
        pass  # the client will ask again
