"""TLS handshakes with clients. They have a cap of their own, so stalled ones never take a connection's place."""

import contextlib
from collections import Counter
from typing import TYPE_CHECKING

import trio

from .site import Site

if TYPE_CHECKING:
    import ssl

_SECONDS = 5.0  # for the whole handshake, however the bytes trickle in


def dismantle(stream: trio.abc.Stream) -> None:
    """An SSLStream refers to itself, so its large buffers would wait for the garbage collector, which seldom runs."""
    vars(stream).clear()


class Handshakes:
    def __init__(self, spare_descriptors: int) -> None:
        self._spare_descriptors = spare_descriptors
        self._clients: dict[trio.CancelScope, str] = {}  # oldest first

    def reserve(self, client: str, site: Site) -> trio.CancelScope | None:
        """A place for `shake`. At the cap, the oldest of the address that has most gives way. Strangers' go first."""
        if len(self._clients) >= min(site.settings.max_tcp_connections, self._spare_descriptors):
            if not site.admits(client):
                return None
            counts = Counter(self._clients.values())
            greediest = max(counts, key=lambda other: (not site.admits(other), counts[other]))
            oldest = next(scope for scope, other in self._clients.items() if other == greediest)
            del self._clients[oldest]
            oldest.cancel()
        scope = trio.CancelScope(deadline=trio.current_time() + min(_SECONDS, site.settings.tcp_idle_timeout))
        self._clients[scope] = client
        return scope

    async def shake(
        self, place: trio.CancelScope, plain: trio.SocketStream, context: "ssl.SSLContext"
    ) -> trio.abc.Stream | None:
        stream = None
        try:
            with place, contextlib.suppress(trio.BrokenResourceError):
                stream = trio.SSLStream(plain, context, server_side=True)
                await stream.do_handshake()
                return stream
            if stream:
                dismantle(stream)
            return None
        finally:
            self._clients.pop(place, None)

    def cancel_all(self) -> None:
        for scope in self._clients:
            scope.cancel()
