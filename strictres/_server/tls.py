"""The server's certificate, for DNS over TLS (RFC 7858)."""

from typing import TYPE_CHECKING

from .._config.settings import ServerSettings

if TYPE_CHECKING:
    import ssl


def server_context(settings: ServerSettings) -> "ssl.SSLContext | None":
    """Raises InputError."""
    return None
