"""Real sockets. Plain non-blocking ones, since trio's wrappers cost more than the system calls do."""

import contextlib
import errno
import socket

from trio.lowlevel import wait_readable, wait_writable

from .._protocol.addresses import Address, split_port
from .._protocol.limits import TCP_SIZE
from . import Exchange, os_error


class SocketTransport:
    """A new connected socket for each query: a fresh random port (RFC 5452 section 9.2), and ICMP errors at once."""

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        sock = socket.socket(family, socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            return (_Stream if tcp else _Datagrams)(sock, split_port(address), query)
        except BaseException:
            sock.close()
            raise


class _Datagrams:
    def __init__(self, sock: socket.socket, server: tuple[str, int], query: bytes) -> None:
        self._sock = sock
        sock.connect(server)
        sock.send(query)

    async def receive(self) -> bytes:
        while True:
            await wait_readable(self._sock)
            try:
                return self._sock.recv(TCP_SIZE)
            except BlockingIOError:
                continue

    def close(self) -> None:
        self._sock.close()


class _Stream:
    def __init__(self, sock: socket.socket, server: tuple[str, int], query: bytes) -> None:
        self._sock = sock
        self._unsent = len(query).to_bytes(2) + query
        self._received = bytearray()
        with contextlib.suppress(BlockingIOError):
            sock.connect(server)

    async def receive(self) -> bytes:
        sock, received = self._sock, self._received
        while self._unsent:
            await wait_writable(sock)
            if failure := sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise os_error(failure)
            self._unsent = self._unsent[sock.send(self._unsent) :]
        while len(received) < (end := 2 + int.from_bytes(received[:2])):
            await wait_readable(sock)
            try:
                chunk = sock.recv(TCP_SIZE)
            except BlockingIOError:
                continue
            if not chunk:
                raise os_error(errno.ECONNRESET)
            received += chunk
        message = bytes(received[2:end])
        del received[:end]
        return message

    def close(self) -> None:
        self._sock.close()
