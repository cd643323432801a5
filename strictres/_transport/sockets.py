"""Real sockets. Plain non-blocking ones, since trio's wrappers cost more than the system calls do."""

import socket
from typing import Final

from trio.lowlevel import wait_readable

from .._protocol.addresses import Address
from .._protocol.limits import TCP_SIZE
from . import Exchange, socket_address
from .streams import Connections, Stream

_NON_BLOCKING: Final[int] = getattr(socket, "SOCK_NONBLOCK", 0)  # saves a system call, where there is such a flag
_DATAGRAM: Final = socket.SOCK_DGRAM | _NON_BLOCKING


class SocketTransport:
    """A new connected socket for each UDP query: a fresh port (RFC 5452 section 9.2), and ICMP errors at once."""

    def __init__(self) -> None:
        self._outbox: list[_Datagrams] = []
        self._connections = Connections()

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        if tcp:
            return Stream(address, query, self._connections)
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        sock = socket.SocketType(family, _DATAGRAM)  # the C type, without its Python wrapper
        try:
            if not _NON_BLOCKING:
                sock.setblocking(False)
            sock.connect(socket_address(address))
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
