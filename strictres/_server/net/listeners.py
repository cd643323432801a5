"""Bind the server's sockets, and say what to do where that fails."""

import contextlib
import errno
import functools
import socket
import sys
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any, NamedTuple

from ..._config.settings import ServerSettings, Settings
from ..._config.values import EXEMPT, split_endpoint, split_server
from ..._errors import InputError, reason
from ..._transport import socket_address
from ..observe.log import logger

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

_Host = IPv4Address | IPv6Address


class Listeners(NamedTuple):
    """The sockets of one worker."""

    udp: list[socket.socket]
    tcp: list[socket.socket]
    tls: list[socket.socket]


class BoundSockets(NamedTuple):
    endpoints: list[str]
    workers: list[Listeners]
    metrics: socket.socket | None
    dashboard: socket.socket | None


def is_wildcard(sock: socket.socket) -> bool:
    return sock.getsockname()[0] in ("0.0.0.0", "::")


def bind_all(settings: ServerSettings) -> BoundSockets:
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
    dashboard = bind(settings.dashboard, socket.SOCK_STREAM, "--dashboard") if settings.dashboard else None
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
    return BoundSockets(endpoints, workers, metrics, dashboard)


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
            with contextlib.suppress(OSError):  # Linux gives what it may, but macOS and the BSDs refuse too much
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


def reject_loops(settings: Settings, server: ServerSettings) -> None:
    """Raise InputError if a forwarder or a stub server is this very server."""
    for route in (*settings.forward, *settings.stub):
        if route.endswith(f"={EXEMPT}"):
            continue
        host, port, _ = split_server(route.rpartition("=")[2])
        if endpoint := own_endpoint(server, host, port):
            raise InputError(
                f"{route} would send queries back to this server, which listens on {endpoint}; name another one"
            )


def own_endpoint(server: ServerSettings, host: str, port: int) -> str | None:
    """The listener of this server that would get a query for that host and port."""
    for endpoint in (*server.listen, *server.listen_tls):
        listener, own_port = split_endpoint(endpoint)
        if port == own_port and _reaches(_destination(host), ip_address(listener)):
            return endpoint
    return None


def _destination(host: str) -> _Host:
    """The address that a packet for this host really goes to."""
    address = ip_address(host)
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        address = address.ipv4_mapped
    if address.is_unspecified:
        return ip_address("127.0.0.1" if address.version == 4 else "::1")
    return address


def _reaches(target: _Host, listener: _Host) -> bool:
    if listener.is_unspecified:
        return target.version == listener.version and (target.is_loopback or _is_own(target))
    with contextlib.suppress(OSError):  # an interface has both a name and a number
        return socket_address(str(target)) == socket_address(str(listener))
    return target == listener


def _is_own(host: _Host) -> bool:
    """Whether this host has the address. Some systems bind any address, so routing is tested too. Nothing is sent."""
    family = socket.AF_INET if host.version == 4 else socket.AF_INET6
    with contextlib.suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as sock:
        address = socket_address(str(host))
        sock.bind((address[0], 0, *address[2:]))
        sock.connect(address)  # IPv4 has no route from an address that is not ours
        if host.version == 4:
            return True
        with socket.socket(family, socket.SOCK_DGRAM) as unbound:
            unbound.connect(address)  # IPv6 prefers the destination itself as the source (RFC 6724 section 5)
            return ip_address(unbound.getsockname()[0]).packed == host.packed
    return False
