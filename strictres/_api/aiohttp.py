"""strictres as the resolver of aiohttp, which asks only for the two methods and so need not be imported."""

import socket
from typing import TYPE_CHECKING

from .._config.settings import Settings
from .resolver import Resolver

if TYPE_CHECKING:  # the compiled build checks these types where aiohttp is not installed
    from aiohttp.abc import AbstractResolver, ResolveResult  # type: ignore[import-not-found, unused-ignore]
else:
    AbstractResolver = object


class AiohttpResolver(AbstractResolver):  # type: ignore[misc, unused-ignore]
    """Give it to `aiohttp.TCPConnector(resolver=...)`. With a `Resolver` in place of settings, it shares that cache."""

    def __init__(self, settings: Settings | Resolver | None = None) -> None:
        self._resolver = settings if isinstance(settings, Resolver) else Resolver(settings)
        self._owns_it = self._resolver is not settings

    async def resolve(self, host: str, port: int = 0, family: int = socket.AF_INET) -> "list[ResolveResult]":
        """Raises socket.gaierror, which aiohttp turns into ClientConnectorDNSError."""
        entries = await self._resolver.getaddrinfo(host, port, family, socket.SOCK_STREAM)
        numeric = socket.AI_NUMERICHOST | getattr(socket, "AI_NUMERICSERV", 0)
        return [
            {"hostname": host, "host": address[0], "port": port, "family": found, "proto": proto, "flags": numeric}
            for found, _, proto, _, address in entries
        ]

    async def close(self) -> None:
        if self._owns_it:
            self._resolver.close()
