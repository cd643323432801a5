"""Bind the server's sockets, and say what to do where that fails."""

import contextlib
import errno
import functools
import socket
import sys
from typing import Any, NamedTuple

from .._config.settings import ServerSettings
from .._config.values import split_endpoint
from .._errors import InputError, reason
from .log import logger

_RECEIVE_BUFFER = 1 << 20  # rides out a burst; the system may grant less
_BACKLOG = 512

# Python 3.11 does not name IP_PKTINFO.
IP_PKTINFO = getattr(socket, "IP_PKTINFO", 8)
_IP_FREEBIND = 15  # Linux; it serves IPv6 sockets too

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

    absent: dict[str, None] = {}
    bind = functools.partial(_bind, absent=absent)
    metrics = bind(settings.metrics, socket.SOCK_STREAM, "--metrics") if settings.metrics else None
    workers = [Listeners([], [], []) for _ in range(settings.workers)]
    for endpoint in dict.fromkeys(settings.listen_tls):
        if shared:
            bind(endpoint, socket.SOCK_STREAM, "--listen-tls").close()
        for listeners in workers:
            listeners.tls.append(bind(endpoint, socket.SOCK_STREAM, "--listen-tls", shared))
    for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):  # TCP last: an open TCP port tells others that all is ready
        for endpoint in endpoints:
            if shared and kind == socket.SOCK_DGRAM:  # SO_REUSEPORT would quietly share the port with another instance
                bind(endpoint, kind, "--listen").close()
            for listeners in workers:
                sockets = listeners.udp if kind == socket.SOCK_DGRAM else listeners.tcp
                sockets.append(bind(endpoint, kind, "--listen", shared))
    for endpoint in absent:
        logger.warning(
            "this host does not have the address of %s; it is served once it is up, unless it is a typo", endpoint
        )
    return Bound(endpoints, workers, metrics)


def _has_ipv6_loopback() -> bool:
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
        sock.bind(("::1", 0))
        return True
    return False


def _bind(
    endpoint: str, kind: socket.SocketKind, flag: str, shared: bool = False, *, absent: dict[str, None]
) -> socket.socket:
    """An endpoint whose address is not up yet is added to `absent`."""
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
        else:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        if not _bind_even_if_absent(sock, address):
            absent[endpoint] = None
        if kind == socket.SOCK_STREAM:
            sock.listen(_BACKLOG)
        elif is_wildcard(sock):
            _report_destinations(sock)
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, reason(error)).format(flag=flag)
        raise InputError(f"cannot listen on {endpoint}: {advice}") from None
    return sock


def _bind_even_if_absent(sock: socket.socket, address: tuple[Any, ...]) -> bool:
    """At boot, DHCP or a VPN may not have brought the address yet. Returns whether this host has it."""
    try:
        sock.bind(address)
    except OSError as error:
        if error.errno != errno.EADDRNOTAVAIL or sys.platform != "linux":
            raise
        sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)
        sock.bind(address)
        return False
    return True


def _report_destinations(sock: socket.socket) -> None:
    if sys.platform != "linux":
        raise InputError("listening on a wildcard address needs Linux; give each address with --listen")
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
