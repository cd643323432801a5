"""Bind the server's sockets, and say what to do where that fails."""

import contextlib
import errno
import socket
import sys
from typing import NamedTuple

from .._config.settings import ServerSettings
from .._config.values import split_endpoint
from .._errors import InputError
from .log import logger

_RECEIVE_BUFFER = 1 << 20  # rides out a burst; the system may grant less
_BACKLOG = 512

# Python 3.11 does not name IP_PKTINFO.
IP_PKTINFO = getattr(socket, "IP_PKTINFO", 8)

_ADVICE = {
    errno.EADDRINUSE: "the port is in use; stop what holds it (`ss -lnptu` names it, often systemd-resolved or dnsmasq)"
    ", or choose another address or port with {flag}",
    errno.EACCES: "permission denied; a port below 1024 needs root or CAP_NET_BIND_SERVICE, "
    "so use the systemd unit, or a higher port such as {flag} 127.0.0.1:5300",
    errno.EADDRNOTAVAIL: "this host has no such address; choose one of its own with {flag}",
}


class Listeners(NamedTuple):
    """The sockets of one worker."""

    udp: list[socket.socket]
    tcp: list[socket.socket]
    tls: list[socket.socket]


class Bound(NamedTuple):
    endpoints: list[str]
    workers: list[Listeners]
    metrics: socket.socket | None


def is_wildcard(sock: socket.socket) -> bool:
    return sock.getsockname()[0] in ("0.0.0.0", "::")


def bind_all(settings: ServerSettings) -> Bound:
    """Every worker gets sockets of its own, among which the kernel shares out the clients."""
    shared = settings.workers > 1
    if shared and sys.platform != "linux":
        raise InputError("--workers needs Linux, whose SO_REUSEPORT spreads the load")
    endpoints = list(dict.fromkeys(settings.listen))
    if settings.listen == ServerSettings().listen and not _has_ipv6_loopback():
        logger.warning("not listening on %s, since this host has no IPv6", endpoints.pop())

    metrics = _bind(settings.metrics, socket.SOCK_STREAM, "--metrics") if settings.metrics else None
    workers = [Listeners([], [], []) for _ in range(settings.workers)]
    for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):  # TCP last: an open TCP port tells others that all is ready
        for endpoint in endpoints:
            if shared and kind == socket.SOCK_DGRAM:  # SO_REUSEPORT would quietly share the port with another instance
                _bind(endpoint, kind, "--listen").close()
            for listeners in workers:
                sockets = listeners.udp if kind == socket.SOCK_DGRAM else listeners.tcp
                sockets.append(_bind(endpoint, kind, "--listen", shared))
    return Bound(endpoints, workers, metrics)


def _has_ipv6_loopback() -> bool:
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
        sock.bind(("::1", 0))
        return True
    return False


def _bind(endpoint: str, kind: socket.SocketKind, flag: str, shared: bool = False) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(*split_endpoint(endpoint), 0, kind, 0, socket.AI_NUMERICHOST)[0]
        sock = socket.socket(family, kind)
        sock.setblocking(False)
        if family == socket.AF_INET6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if shared:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        if kind == socket.SOCK_STREAM:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            sock.bind(address)
            sock.listen(_BACKLOG)
        else:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            sock.bind(address)
            if is_wildcard(sock):
                _report_destinations(sock)
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, str(error.strerror).lower()).format(flag=flag)
        raise InputError(f"cannot listen on {endpoint}: {advice}") from None
    return sock


def _report_destinations(sock: socket.socket) -> None:
    if sys.platform != "linux":
        raise InputError("listening on a wildcard address needs Linux; give each address with --listen")
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
