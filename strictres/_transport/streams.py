"""Queries over TCP, on connections that are kept for a moment in case another follows (RFC 7766 section 6.2.1)."""

import contextlib
import errno
import socket

import trio
from trio.lowlevel import wait_readable, wait_writable

from .._protocol.addresses import Address
from .._protocol.limits import TCP_SIZE
from . import os_error, socket_address

_IDLE_SECONDS = 5.0  # section 6.2.3: a client should not leave one idle for long
_MOST_IDLE = 16


class Connections:
    """The idle ones, one for each server at most."""

    def __init__(self) -> None:
        self._idle: dict[Address, tuple[socket.socket, float]] = {}  # with when each is closed, in that order
        self._is_watched = False

    def take(self, address: Address) -> socket.socket | None:
        return self._idle.pop(address)[0] if address in self._idle else None

    def keep(self, address: Address, sock: socket.socket) -> None:
        if address in self._idle or len(self._idle) >= _MOST_IDLE:
            sock.close()
            return
        self._idle[address] = sock, trio.current_time() + _IDLE_SECONDS
        if not self._is_watched:
            self._is_watched = True
            trio.lowlevel.spawn_system_task(self._close_when_due)  # it must outlive the question, but not the run

    async def _close_when_due(self) -> None:
        try:
            while self._idle:
                address, (sock, due) = next(iter(self._idle.items()))
                if trio.current_time() < due:
                    await trio.sleep_until(due)
                else:
                    del self._idle[address]
                    sock.close()
        finally:
            self._is_watched = False
            while self._idle:
                self._idle.popitem()[1][0].close()


class Stream:
    def __init__(self, address: Address, query: bytes, connections: Connections) -> None:
        self._address, self._query, self._connections = address, query, connections
        self._unsent = len(query).to_bytes(2) + query
        self._received = bytearray()
        self._is_answered = False
        kept = connections.take(address)
        self._is_reused = kept is not None
        self._sock = kept or _connect(address)

    def take(self) -> bytes | None:
        if not self._unsent and not self._message_end():
            try:
                if not (chunk := self._sock.recv(TCP_SIZE)):
                    raise os_error(errno.ECONNRESET)
                self._received += chunk
                self._is_reused = False
            except BlockingIOError:
                pass
            except OSError as error:
                self._start_afresh(error)
        if not (end := self._message_end()):
            return None
        message = bytes(self._received[2:end])
        del self._received[:end]
        self._is_answered = message[:2] == self._query[:2]
        return message

    async def wait(self) -> None:
        while self._unsent:
            await wait_writable(self._sock)
            try:
                if failure := self._sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    raise os_error(failure)
                self._unsent = self._unsent[self._sock.send(self._unsent) :]
            except OSError as error:
                self._start_afresh(error)
        if not self._message_end():
            await wait_readable(self._sock)

    def close(self) -> None:
        if self._is_answered and not self._received:
            self._connections.keep(self._address, self._sock)
        else:
            self._sock.close()

    def _start_afresh(self, error: OSError) -> None:
        """The server may have closed a connection while it was idle, which is no fault (section 6.2.4)."""
        if not self._is_reused:
            raise error
        self._sock.close()
        self._is_reused, self._unsent = False, len(self._query).to_bytes(2) + self._query
        self._sock = _connect(self._address)

    def _message_end(self) -> int:
        """Zero until a whole message is there."""
        end = 2 + int.from_bytes(self._received[:2])
        return end if len(self._received) >= end else 0


def _connect(address: Address) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_STREAM)
    try:
        sock.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            sock.connect(socket_address(address))
    except BaseException:
        sock.close()
        raise
    return sock
