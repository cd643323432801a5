"""Real sockets. Plain non-blocking ones, since trio's wrappers cost more than the system calls do."""

import contextlib
import errno
import socket

from trio.lowlevel import wait_readable, wait_writable

from .._protocol.addresses import Address, split_port
from .._protocol.limits import TCP_SIZE
from . import Exchange, os_error

_NON_BLOCKING: int = getattr(socket, "SOCK_NONBLOCK", 0)  # saves a system call, where there is such a flag
_STREAM, _DATAGRAM = socket.SOCK_STREAM | _NON_BLOCKING, socket.SOCK_DGRAM | _NON_BLOCKING


class SocketTransport:
    """A new connected socket for each query: a fresh random port (RFC 5452 section 9.2), and ICMP errors at once."""

    def __init__(self) -> None:
        self._outbox: list[_Datagrams] = []

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        sock = socket.SocketType(family, _STREAM if tcp else _DATAGRAM)  # the C type, without its Python wrapper
        try:
            if not _NON_BLOCKING:
                sock.setblocking(False)
            if tcp:
                return _Stream(sock, split_port(address), query)
            sock.connect(split_port(address))
        except BaseException:
            sock.close()
            raise
        return _Datagrams(sock, query, self._outbox)


class _Datagrams:
    """The query leaves when anyone first looks for a reply, so those of many tasks go out in one cheap burst."""

    def __init__(self, sock: socket.SocketType, query: bytes, outbox: list["_Datagrams"]) -> None:
        self._sock, self._query, self._outbox = sock, query, outbox
        self._send_error: OSError | None = None
        self.close = sock.close
        outbox.append(self)

    def take(self) -> bytes | None:
        if self._outbox:
            self._flush()
        if self._send_error:
            raise self._send_error
        try:
            return self._sock.recv(TCP_SIZE)
        except BlockingIOError:
            return None

    async def wait(self) -> None:
        self._flush()
        if not self._send_error:
            await wait_readable(self._sock)

    def _flush(self) -> None:
        for exchange in self._outbox:
            try:
                exchange._sock.send(exchange._query)
            except OSError as error:
                exchange._send_error = error
        self._outbox.clear()


class _Stream:
    def __init__(self, sock: socket.SocketType, server: tuple[str, int], query: bytes) -> None:
        self._sock = sock
        self._unsent = len(query).to_bytes(2) + query
        self._received = bytearray()
        self.close = sock.close
        with contextlib.suppress(BlockingIOError):
            sock.connect(server)

    def take(self) -> bytes | None:
        if not self._unsent and not self._message_end():
            with contextlib.suppress(BlockingIOError):
                if not (chunk := self._sock.recv(TCP_SIZE)):
                    raise os_error(errno.ECONNRESET)
                self._received += chunk
        if not (end := self._message_end()):
            return None
        message = bytes(self._received[2:end])
        del self._received[:end]
        return message

    async def wait(self) -> None:
        while self._unsent:
            await wait_writable(self._sock)
            if failure := self._sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise os_error(failure)
            self._unsent = self._unsent[self._sock.send(self._unsent) :]
        if not self._message_end():
            await wait_readable(self._sock)

    def _message_end(self) -> int:
        """Zero until a whole message is there."""
        end = 2 + int.from_bytes(self._received[:2])
        return end if len(self._received) >= end else 0
