"""Queries to forwarders over TLS (RFC 7858), on one pipelined connection for each.

A connection is a system task, since it must outlive the question that opened it, but not the run. Connections belong to
the run and not to an engine, so a reload leaves none behind. Each closes itself when it has been idle for a while.
"""

import contextlib
import errno
import math
import socket
import ssl
from collections import deque

import trio

from .._protocol.addresses import Address, is_tls, split_tls
from . import TLS_FAILED, Exchange, Transport, os_error, socket_address

_HANDSHAKE_SECONDS = 8.0
_IDLE_SECONDS = 20.0
_STALLED_SECONDS = 3.0  # with no reply at all for that long, new queries get a new connection
_FAILURE_SECONDS = 1.0  # a failure to connect is remembered, but briefly, since there is no fallback
_CLOSING_SECONDS = 0.5
_MOST_OPEN = 16384  # queries on one connection, so that a free ID is always near
_MOST_UNREAD = 8  # messages for one query

_Peer = tuple[Address, ssl.SSLContext]
_connections = trio.lowlevel.RunVar[dict[_Peer, "_Connection"]]("TLS connections")


class TlsTransport:
    """The address alone decides, so no retry or probe can reach a TLS forwarder in plain text."""

    def __init__(self, plain: Transport, context: ssl.SSLContext) -> None:
        self._plain, self._context = plain, context

    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        if is_tls(address):
            return _Pipelined((address, self._context), query)
        return self._plain.send(address, query, tcp)


class _Pipelined:
    """On the wire it has an ID that the connection chose, since two queries may have drawn the same (section 3.3)."""

    def __init__(self, peer: _Peer, query: bytes) -> None:
        self._peer, self.query = peer, query
        self._messages: deque[bytes] = deque()
        self._error: OSError | None = None
        self._news = trio.Event()
        self._had_second_chance = False
        self._enter()

    def take(self) -> bytes | None:
        if self._messages:
            return self._messages.popleft()
        if self._error:
            raise OSError(*self._error.args)  # a copy, since many queries share it
        return None

    async def wait(self) -> None:
        if not (self._messages or self._error):
            self._news = trio.Event()
        await self._news.wait()

    def close(self) -> None:
        self._connection.remove(self._id, self)

    def deliver(self, message: bytes) -> None:
        if len(self._messages) < _MOST_UNREAD:
            self._messages.append(self.query[:2] + message[2:])
        self._news.set()

    def fail(self, error: OSError) -> None:
        self._error = error
        self._news.set()

    def send_again(self, error: OSError, *, server_works: bool) -> None:
        """Section 3.4: a server may close at any time. One that does so without ever replying gets one more try."""
        if self._messages or (self._had_second_chance and not server_works):
            self.fail(error)
            return
        self._had_second_chance |= not server_works
        try:
            self._enter()
        except OSError as no_room:
            self.fail(no_room)

    def _enter(self) -> None:
        _connections.set(connections := _connections.get({}))
        connection = connections.get(self._peer)
        if connection is None or not connection.takes_queries():
            connection = connections[self._peer] = _Connection(self._peer)
            trio.lowlevel.spawn_system_task(connection.run, connections)
        self._id = connection.add(self)
        self._connection = connection


class _Connection:
    def __init__(self, peer: _Peer) -> None:
        self._peer = peer
        self._open: dict[int, _Pipelined] = {}  # by their ID on the wire
        self._unsent: dict[int, bytes] = {}
        self._has_mail = trio.Event()
        self._last_id = 0
        self._in_use = trio.CancelScope()
        self._unanswered_since = math.inf
        self._has_replied = self._is_retired = False
        self._failure: OSError | None = None

    def takes_queries(self) -> bool:
        """A NAT may have forgotten the connection. Its open queries stay, since the server may only be slow."""
        if trio.current_time() - self._unanswered_since > _STALLED_SECONDS:
            self._is_retired = True
            self._close_when_idle()
        return not self._is_retired

    def add(self, exchange: _Pipelined) -> int:
        if self._failure:
            exchange.fail(self._failure)
            return -1
        if len(self._open) >= _MOST_OPEN:
            raise os_error(errno.ENOBUFS)
        number = (self._last_id + 1) & 0xFFFF  # in turn, so that a late reply finds no new owner
        while number in self._open:
            number = (number + 1) & 0xFFFF
        self._last_id, self._open[number] = number, exchange
        self._unsent[number] = len(exchange.query).to_bytes(2) + number.to_bytes(2) + exchange.query[2:]
        self._in_use.deadline = math.inf
        self._has_mail.set()
        return number

    def remove(self, number: int, exchange: _Pipelined) -> None:
        if self._open.get(number) is exchange:
            del self._open[number]
            self._unsent.pop(number, None)
            self._close_when_idle()

    async def run(self, connections: dict[_Peer, "_Connection"]) -> None:
        try:
            with contextlib.ExitStack() as closing:
                stream = await self._connect(closing)
                error = await self._converse(stream)
                self._is_retired = True
                for exchange in self._take_open():
                    exchange.send_again(error, server_works=self._has_replied)
                with trio.move_on_after(_CLOSING_SECONDS):
                    await stream.aclose()
        except Exception as error:  # whatever leaves a system task ends the caller's whole run
            self._failure = _as_os_error(error)
            for exchange in self._take_open():
                exchange.fail(self._failure)
            await trio.sleep(_FAILURE_SECONDS)
        finally:
            if connections.get(self._peer) is self:
                del connections[self._peer]

    async def _connect(self, closing: contextlib.ExitStack) -> trio.abc.Stream:
        address, context = self._peer
        endpoint, hostname = split_tls(address)
        sock = closing.enter_context(trio.socket.socket(socket.AF_INET6 if ":" in endpoint else socket.AF_INET))
        with trio.move_on_after(_HANDSHAKE_SECONDS):
            await sock.connect(socket_address(endpoint))
            if hasattr(socket, "TCP_USER_TIMEOUT"):  # a path that has died shows while its queries can still go again
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * _STALLED_SECONDS))
            stream = trio.SSLStream(trio.SocketStream(sock), context, server_hostname=hostname)
            await stream.do_handshake()
            return stream
        raise os_error(errno.ETIMEDOUT)

    async def _converse(self, stream: trio.abc.Stream) -> OSError:
        """Until it is idle or lost. Returns what to tell the queries that are left."""
        with self._in_use:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._write, stream)
                with contextlib.suppress(trio.BrokenResourceError):
                    await self._read(stream)
                nursery.cancel_scope.cancel()
        return os_error(errno.ECONNRESET)

    async def _write(self, stream: trio.abc.Stream) -> None:
        with contextlib.suppress(trio.BrokenResourceError):
            while True:
                await self._has_mail.wait()
                self._has_mail = trio.Event()
                if frames := b"".join(self._unsent.values()):
                    self._unsent.clear()
                    self._unanswered_since = min(self._unanswered_since, trio.current_time())
                    await stream.send_all(frames)
        self._in_use.cancel()

    async def _read(self, stream: trio.abc.Stream) -> None:
        received = bytearray()
        while chunk := await stream.receive_some():
            received += chunk
            while len(received) >= (end := 2 + int.from_bytes(received[:2])):
                message = bytes(received[2:end])
                del received[:end]
                self._unanswered_since = math.inf
                if len(message) >= 2 and (exchange := self._open.get(int.from_bytes(message[:2]))):
                    self._has_replied |= bool(message[2:3] and message[2] & 0x80)  # QR
                    exchange.deliver(message)

    def _take_open(self) -> list[_Pipelined]:
        exchanges, self._open, self._unsent = list(self._open.values()), {}, {}
        return exchanges

    def _close_when_idle(self) -> None:
        if not self._open:
            self._in_use.deadline = trio.current_time() + (0 if self._is_retired else _IDLE_SECONDS)


def _as_os_error(error: Exception) -> OSError:
    """Trio wraps what goes wrong in a handshake, so a bare OSError is from before it."""
    if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
        return os_error(error.errno or errno.EIO)
    cause = error.__cause__ or error
    if isinstance(cause, ssl.SSLCertVerificationError):
        return OSError(TLS_FAILED, cause.verify_message.rstrip("."))
    if isinstance(cause, ssl.SSLEOFError | ssl.SSLSyscallError | ConnectionError):
        return OSError(TLS_FAILED, "it closed the connection")
    return OSError(TLS_FAILED, str(getattr(cause, "reason", None) or cause).replace("_", " "))
