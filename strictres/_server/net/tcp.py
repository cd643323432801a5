"""The TCP and TLS listeners (RFC 7766, RFC 7858): queries are pipelined, and each reply goes out when it is ready.

TLS handshakes have a cap of their own, so stalled ones never take a connection's place.
"""

import contextlib
import math
import socket
import ssl
from collections import Counter
from collections.abc import Callable

import trio

from ..._protocol.framing import Frames, frame
from ..._transport.tls import HalfClosable
from ..answer.responder import Responder
from ..config import ActiveConfig

_HANDSHAKE_SECONDS = 5.0  # for the whole handshake, however the bytes trickle in

_PIPELINE = 32  # queries of one connection that may be unanswered or unsent; more wait in the socket
_MOST_UNSENT = 8 << 20  # bytes of replies, for all connections together
_CHUNK = 16384
_ACCEPT_PAUSE = 0.05  # seconds, when descriptors have run out
_CLOSING_SECONDS = 0.1  # for close_notify, which only a client that does not read can delay

_STREAM_ERRORS = (trio.BrokenResourceError, trio.ClosedResourceError, OSError)


def _free_buffers(stream: trio.abc.Stream) -> None:
    """An SSLStream refers to itself, so its large buffers would wait for the garbage collector, which seldom runs."""
    vars(stream).clear()


class _Handshakes:
    """TLS handshakes in progress. They have a cap of their own, so stalled ones never crowd out connections."""

    def __init__(self, spare_descriptors: int) -> None:
        self._spare_descriptors = spare_descriptors
        self._clients: dict[trio.CancelScope, str] = {}  # oldest first

    def reserve(self, client: str, active: ActiveConfig) -> trio.CancelScope | None:
        """Returns the cancel scope to give to `perform`, or None if there is no room.

        At the cap, the busiest address loses its oldest handshake. Addresses outside `allow` lose theirs first.
        """
        if len(self._clients) >= min(active.settings.max_tcp_connections, self._spare_descriptors):
            if not active.admits(client):
                return None
            counts = Counter(self._clients.values())
            busiest = max(counts, key=lambda other: (not active.admits(other), counts[other]))
            oldest = next(scope for scope, other in self._clients.items() if other == busiest)
            del self._clients[oldest]
            oldest.cancel()
        scope = trio.CancelScope(
            deadline=trio.current_time() + min(_HANDSHAKE_SECONDS, active.settings.tcp_idle_timeout)
        )
        self._clients[scope] = client
        return scope

    async def perform(
        self, scope: trio.CancelScope, plain: trio.SocketStream, context: ssl.SSLContext
    ) -> trio.abc.Stream | None:
        stream = None
        try:
            with scope, contextlib.suppress(trio.BrokenResourceError):
                stream = trio.SSLStream(HalfClosable(plain), context, server_side=True)
                await stream.do_handshake()
                return stream
            if stream:
                _free_buffers(stream)
            return None
        finally:
            self._clients.pop(scope, None)

    def cancel_all(self) -> None:
        for scope in self._clients:
            scope.cancel()


class _Connection:
    def __init__(
        self, stream: trio.abc.Stream, client: str, responder: Responder, on_backlog: Callable[[], None]
    ) -> None:
        self._stream, self.client, self._responder, self._on_backlog = stream, client, responder, on_backlog
        self._is_encrypted = not isinstance(stream, trio.SocketStream)
        self._room = trio.Semaphore(_PIPELINE)
        self._outbox, self._replies = trio.open_memory_channel[bytes | None](math.inf)
        self._reading = trio.CancelScope()
        self.scope = trio.CancelScope()
        self.resolving = self.unsent_bytes = 0
        self._note_activity()

    async def run(self) -> None:
        with self.scope:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._write)
                with self._reading, contextlib.suppress(*_STREAM_ERRORS):
                    await self._read()
                for _ in range(_PIPELINE):  # a client that has stopped sending still gets its replies
                    await self._room.acquire()
                nursery.cancel_scope.cancel()

    def stop_reading(self) -> None:
        self._reading.cancel()

    def abort(self) -> None:
        """Its replies are freed at once, although questions in flight still refer to it."""
        self.scope.cancel()
        self._replies.close()

    async def _read(self) -> None:
        frames = Frames()
        while chunk := await self._stream.receive_some(_CHUNK):
            frames.feed(chunk)
            while (query := frames.take()) is not None:
                await self._room.acquire()
                self.resolving += 1
                self._note_activity()
                self._responder.handle(query, self.client, True, self._queue, encrypted=self._is_encrypted)

    def _queue(self, reply: bytes | None) -> None:
        self.resolving -= 1
        if self.scope.cancel_called:
            return
        self._note_activity()
        self._outbox.send_nowait(reply)
        self.unsent_bytes += len(reply or b"")
        if self.unsent_bytes > _CHUNK:
            self._on_backlog()

    async def _write(self) -> None:
        with contextlib.suppress(*_STREAM_ERRORS):
            async for reply in self._replies:
                if reply is None:  # what was sent is no query, so the stream cannot be trusted
                    self.stop_reading()
                else:
                    await self._stream.send_all(frame(reply))
                    self.unsent_bytes -= len(reply)
                self._room.release()
        self.scope.cancel()

    def _note_activity(self) -> None:
        """Only whole messages count, so a client that trickles bytes or does not read times out too (section 6.2.3)."""
        self.active_at = trio.current_time()
        timeout = self._responder.active.settings.tcp_idle_timeout
        self.scope.deadline = math.inf if self.resolving else self.active_at + timeout


class TcpServer:
    def __init__(self, responder: Responder, nursery: trio.Nursery, spare_descriptors: int) -> None:
        self._responder, self._nursery, self._spare_descriptors = responder, nursery, spare_descriptors
        self.connections: set[_Connection] = set()
        self._handshakes = _Handshakes(max(1, spare_descriptors // 2))

    async def listen(self, sock: socket.socket, over_tls: bool = False) -> None:
        listener = trio.socket.from_stdlib_socket(sock)
        context = self._responder.active.tls
        while True:
            try:
                accepted, (client, *_) = await listener.accept()
            except OSError:
                self._close_idlest()
                await trio.sleep(_ACCEPT_PAUSE)
                continue
            active = self._responder.active
            context = active.tls or context  # a reload that drops listen-tls leaves the port open
            if not over_tls and (connection := self._admit(trio.SocketStream(accepted), client)):
                self._nursery.start_soon(self._serve, connection, accepted)
            elif over_tls and context and (scope := self._handshakes.reserve(client, active)):
                self._nursery.start_soon(self._serve_tls, scope, context, accepted, client)
            else:
                accepted.close()

    def stop_reading(self) -> None:
        self._handshakes.cancel_all()
        for connection in self.connections:
            connection.stop_reading()

    def _admit(self, stream: trio.abc.Stream, client: str) -> _Connection | None:
        active = self._responder.active
        has_room = len(self.connections) < min(active.settings.max_tcp_connections, self._spare_descriptors)
        # An address outside `allow` is let in to be told REFUSED, but never takes the place of a client.
        if not (has_room or (active.admits(client) and self._close_idlest())):
            return None
        self.connections.add(connection := _Connection(stream, client, self._responder, self._bound_the_backlog))
        return connection

    async def _serve(self, connection: _Connection, sock: trio.socket.SocketType) -> None:
        with sock:
            await self._run(connection)

    async def _serve_tls(
        self, scope: trio.CancelScope, context: ssl.SSLContext, sock: trio.socket.SocketType, client: str
    ) -> None:
        with sock:
            try:
                if stream := await self._handshakes.perform(scope, trio.SocketStream(sock), context):
                    if connection := self._admit(stream, client):
                        await self._run(connection)
                    with trio.move_on_after(_CLOSING_SECONDS), contextlib.suppress(*_STREAM_ERRORS):
                        await stream.aclose()  # RFC 7858 section 3.4
                    _free_buffers(stream)
            except Exception:
                self._responder.log.bug("a TLS connection")

    async def _run(self, connection: _Connection) -> None:
        try:
            await connection.run()
        except Exception:
            self._responder.log.bug("a TCP connection")
        finally:
            self.connections.discard(connection)

    def _bound_the_backlog(self) -> None:
        """Clients that do not read their replies must not fill our memory with them."""
        if sum(connection.unsent_bytes for connection in self.connections) > _MOST_UNSENT:
            fullest = max(self.connections, key=lambda connection: connection.unsent_bytes)
            self.connections.discard(fullest)
            fullest.abort()

    def _close_idlest(self) -> bool:
        """Close the connection that is idle longest (section 6.2.3). Those from outside `allow` go first."""
        admits = self._responder.active.admits
        idle = [connection for connection in self.connections if not connection.resolving]
        if idlest := min(idle, key=lambda c: (admits(c.client), c.active_at), default=None):
            self.connections.discard(idlest)
            idlest.scope.cancel()
        return idlest is not None
