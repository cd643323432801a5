"""Keep the server from forwarding to itself."""

import contextlib
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from .._config.settings import ServerSettings, Settings
from .._config.values import split_endpoint, split_server
from .._errors import InputError
from .._transport import socket_address

_Host = IPv4Address | IPv6Address


def reject_loops(settings: Settings, server: ServerSettings) -> None:
    for route in (*settings.forward, *settings.stub):
        host, port, _ = split_server(route.rpartition("=")[2])
        for endpoint in (*server.listen, *server.listen_tls):
            listener, own_port = split_endpoint(endpoint)
            if port == own_port and _reaches(_destination(host), ip_address(listener)):
                raise InputError(
                    f"{route} would send queries back to this server, which listens on {endpoint}; name another one"
                )


def _destination(host: str) -> _Host:
    """Where the system sends what is addressed so."""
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
    """Nothing is sent. A system can be set to bind any address, so its routes are asked too."""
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
