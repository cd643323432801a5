"""How a query reaches a server: over sockets, or in memory."""

import errno
import os
from typing import Protocol

from .._protocol.addresses import Address

# This host cannot send there, for lack of a route or because of its own firewall. That is no fault of the server.
NO_ROUTE = frozenset({errno.ENETUNREACH, errno.ENETDOWN, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT, errno.EPERM})
NO_ROUTE_AT_ONCE = NO_ROUTE | {errno.EHOSTUNREACH, errno.EACCES, errno.EINVAL}  # later, these come from far away
OUT_OF_SOCKETS = frozenset({errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM, errno.EAGAIN, errno.EADDRINUSE})


class Exchange(Protocol):
    """One query and what comes back. It is sure to be on its way once `take` or `wait` has been called."""

    def take(self) -> bytes | None:
        """The next message, if one has come. It may not be the reply. Raises OSError."""

    async def wait(self) -> None:
        """Wait until `take` is worth calling. It can be cancelled, then called again. Raises OSError."""

    def close(self) -> None: ...


class Transport(Protocol):
    def send(self, address: Address, query: bytes, tcp: bool) -> Exchange:
        """Start an exchange without waiting. Raises OSError where this host cannot send."""


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
