"""Queries over UDP and TCP, on plain non-blocking sockets, since trio's cost more than the system calls do."""

import contextlib
import errno
import socket
from typing import Final

from trio.lowlevel import wait_readable, wait_writable

from .._protocol.addresses import Address
from .._protocol.framing import Frames, frame
from .._protocol.limits import TCP_SIZE
from . import Exchange, os_error, socket_address

_NON_BLOCKING: Final[int] = getattr(socket, "SOCK_NONBLOCK", 0)  # saves a system call, where there is such a flag
_DATAGRAM: Final = socket.SOCK_DGRAM | _NON_BLOCKING
_STREAM: Final = socket.SOCK_STREAM | _NON_BLOCKING

# The resolver knows the errors of UDP by Linux's names. Windows reports ICMP's "port unreachable" and "time exceeded"
# as resets. Where this host's own firewall or routes stop a datagram, Windows and macOS fail the `send` with errors
# that would otherwise count against the server.
_ON_RECEIVING: Final = {errno.ECONNRESET: errno.ECONNREFUSED, errno.ENETRESET: errno.EHOSTUNREACH}
_ON_SENDING: Final = {errno.EACCES: errno.EPERM, errno.EHOSTUNREACH: errno.ENETUNREACH}


class SocketTransport:
    """A new connected socket for each UDP query: a fresh port (RFC 5452 section 9.2), and ICMP errors at once."""

    def __init__(self) -> None:
        self._outbox: list[_UdpExchange] = []

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        if tcp:
            return _TcpExchange(address, query)
        return _UdpExchange(_connect(address, _DATAGRAM), query, self._outbox)


class _UdpExchange:
    """The query leaves when anyone first looks for a reply, so those of many tasks go out in one cheap burst."""

    def __init__(self, sock: socket.SocketType, query: bytes, outbox: list["_UdpExchange"]) -> None:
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
        except OSError as error:
            raise _renamed(error, _ON_RECEIVING) from None

    async def wait(self) -> None:
        self._flush()
        if not self._send_error:
            await wait_readable(self._sock)

    def _flush(self) -> None:
        for exchange in self._outbox:
            try:
                exchange._sock.send(exchange._query)
            except OSError as error:
                exchange._send_error = _renamed(error, _ON_SENDING)
        self._outbox.clear()


class _TcpExchange:
    """One query on a connection of its own.

    RFC 7766 section 6.2.1 would have connections reused. But some servers ignore or fail a second query, and few
    queries need TCP at all, so saving a round trip on some of them is not worth a wrong outcome.
    """

    def __init__(self, address: Address, query: bytes) -> None:
        self._unsent, self._frames = frame(query), Frames()
        self._sock = _connect(address, _STREAM)

    def take(self) -> bytes | None:
        if not self._unsent and not self._frames.has_message():
            with contextlib.suppress(BlockingIOError):
                if not (chunk := self._sock.recv(TCP_SIZE)):
                    raise os_error(errno.ECONNRESET)
                self._frames.feed(chunk)
        return self._frames.take()

    async def wait(self) -> None:
        while self._unsent:
            await wait_writable(self._sock)
            if failure := self._sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise os_error(failure)
            self._unsent = self._unsent[self._sock.send(self._unsent) :]
        if not self._frames.has_message():
            await wait_readable(self._sock)

    def close(self) -> None:
        self._sock.close()


def _renamed(error: OSError, numbers: dict[int, int]) -> OSError:
    return os_error(numbers[error.errno]) if error.errno in numbers else error


def _connect(address: Address, kind: int) -> socket.SocketType:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    sock = socket.SocketType(family, kind)  # the C type, without its Python wrapper
    try:
        if not _NON_BLOCKING:
            sock.setblocking(False)
        sock.connect(socket_address(address))
    except BlockingIOError:
        if kind == _DATAGRAM:  # there is no free port; for TCP, it only means that the handshake has begun
            sock.close()
            raise
    except BaseException:
        sock.close()
        raise
    return sock


def fitting_at_once(most: int, sockets_each: int) -> int:
    """How many jobs fit within the limit on open files. That is 256 on macOS, and a library may not raise it."""
    try:
        import resource
    except ImportError:
        return most
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return most if soft == resource.RLIM_INFINITY else max(1, min(most, soft // sockets_each))


def raise_descriptor_limit(needed: int) -> int:
    """Raise the limit on open files, since each query has a socket. Returns how many of `needed` are now allowed."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return needed
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return needed
    raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    while raised > soft:
        with contextlib.suppress(ValueError, OverflowError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
            return raised
        raised //= 2  # macOS calls its hard limit infinite, but has one
    return soft
