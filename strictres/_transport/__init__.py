"""How a query reaches a server. This file has the interface, and these implement it:

sockets   UDP and TCP
tls       DNS over TLS, to forwarders; `tls_trust` has the certificates and sessions that it accepts
nat64     IPv4 servers by way of a translator, around those two
pacing    a limit on the queries a second to each server, around any of the others
memory    no network at all, for the demo, replays and tests

`sender` sends a query through any of them, and waits for its reply.
"""

import errno
import os
import socket
from typing import Any, Protocol

from .._protocol.addresses import DNS_PORT, Address, is_tls

# This host cannot send there, for lack of a route or because of its own firewall. That is no fault of the server.
NO_ROUTE = frozenset({errno.ENETUNREACH, errno.ENETDOWN, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT, errno.EPERM})
NO_ROUTE_AT_ONCE = NO_ROUTE | {errno.EHOSTUNREACH, errno.EACCES, errno.EINVAL}  # if `send` raises them
OUT_OF_SOCKETS = frozenset({errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM, errno.EAGAIN, errno.EADDRINUSE})
TLS_FAILED = errno.EPROTO  # the handshake failed, and the error's text says why

# Windows has no short words for the errors of sockets. With these, a finding reads the same on every system.
_WORDS = {
    "EADDRINUSE": "Address already in use",
    "EADDRNOTAVAIL": "Cannot assign requested address",
    "EAFNOSUPPORT": "Address family not supported by protocol",
    "ECONNABORTED": "Software caused connection abort",
    "ECONNREFUSED": "Connection refused",
    "ECONNRESET": "Connection reset by peer",
    "EHOSTDOWN": "Host is down",
    "EHOSTUNREACH": "No route to host",
    "EMSGSIZE": "Message too long",
    "ENETDOWN": "Network is down",
    "ENETRESET": "Network dropped connection on reset",
    "ENETUNREACH": "Network is unreachable",
    "ENOBUFS": "No buffer space available",
    "ENOTCONN": "Transport endpoint is not connected",
    "ETIMEDOUT": "Connection timed out",
}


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


def socket_address(address: Address) -> tuple[Any, ...]:
    """The address as `connect` takes it. An IPv6 scope is looked up each time, as it can change. Raises OSError."""
    host, _, port = address.partition("#")
    if port and is_tls(address):
        raise OSError(TLS_FAILED, "this transport has no TLS")
    number = int(port) if port else DNS_PORT
    if "%" not in host:
        return host, number
    host, _, scope = host.partition("%")
    try:
        return host, number, 0, int(scope) if scope.isdecimal() else socket.if_nametoindex(scope)
    except OSError:
        raise OSError(errno.ENETDOWN, f"there is no interface {scope}") from None


def error_name(number: int | None) -> str:
    """Each system has its own numbers, but they share the names, once Windows's prefix is taken off."""
    return errno.errorcode.get(number or 0, "EIO").removeprefix("WSA")


def os_error(number: int) -> OSError:
    name = error_name(number)
    number = getattr(errno, name, number)  # Windows has two numbers for a few errors, such as EACCES
    return OSError(number, _WORDS.get(name) or os.strerror(number))


def in_common_words(error: OSError) -> OSError:
    """An error that the system has worded gets the words of `os_error`. One that we have worded keeps its own."""
    number = error.errno or 0
    is_the_systems = getattr(error, "winerror", None) or error.strerror == os.strerror(number)
    return os_error(number) if is_the_systems and number in errno.errorcode else error
