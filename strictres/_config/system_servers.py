"""The resolvers that this host's own programs ask, as resolv.conf(5) or the registry of Windows names them."""

import contextlib
import dataclasses
import ipaddress
import os
import re
import sys
from collections.abc import Callable, Iterable

from .._errors import InputError
from .._input.questions import words_of
from .._input.servers import Server, parse_server
from .._input.textfile import read_text
from .._protocol.addresses import DNS_PORT
from .settings import Settings
from .values import SYSTEM, join_endpoint, split_endpoint

RESOLV_CONF = "/etc/resolv.conf"
BEHIND_THE_STUB = "/run/systemd/resolve/resolv.conf"  # the servers that systemd-resolved asks in its turn
_STUBS = ("127.0.0.53", "127.0.0.54")
_MOST = 3  # the C library ignores any more
_THIS_HOST = ("127.0.0.1", DNS_PORT)  # what it asks where the file names no server

Endpoint = tuple[str, int]


def parse_servers(word: str, port: int | None, usual_port: int = DNS_PORT) -> list[Server]:
    """The one server of @SERVER, or those of @system. With a final dot, "system" is a name like any other."""
    server = parse_server(word, port, usual_port)
    if re.split("[:#]", word.lower())[0] != f"@{SYSTEM}":
        return [server]
    servers = system_servers() or [_THIS_HOST]
    return [Server(host, own if server.port == DNS_PORT else server.port) for host, own in servers]


def system_servers() -> list[Endpoint]:
    """Read anew at each call. There are none while a laptop is offline, and then the file itself may be gone."""
    try:
        if sys.platform == "win32":
            return _servers_of_windows()
        return _servers_in(RESOLV_CONF)[:_MOST] if os.path.exists(RESOLV_CONF) else []
    except InputError as error:
        raise InputError(f"{error}; give a resolver's address in place of '{SYSTEM}'") from None


def with_system_servers(settings: Settings, is_own: Callable[[str, int], bool] = lambda *_: False) -> Settings:
    """Put addresses in the place of each ZONE=system. Those that lead back to this server are left out."""
    if not any(route.endswith(f"={SYSTEM}") for route in settings.forward):
        return settings
    servers = system_servers() or [_THIS_HOST]
    others = [join_endpoint(*server) for server in servers if not _leads_back(server, is_own)]
    if not others:
        raise InputError(
            f"forward: the servers of {RESOLV_CONF} would send queries back to this server; "
            f"give another resolver's address in place of '{SYSTEM}'"
        )
    routes: list[str] = []
    for route in settings.forward:
        zone, _, server = route.rpartition("=")
        routes += [f"{zone}={other}" for other in others] if server == SYSTEM else [route]
    return dataclasses.replace(settings, forward=tuple(dict.fromkeys(routes)))


def _leads_back(server: Endpoint, is_own: Callable[[str, int], bool]) -> bool:
    path = [server]
    if server[0] in _STUBS:
        with contextlib.suppress(InputError):
            path += _servers_in(BEHIND_THE_STUB)
    return any(is_own(*each) for each in path)


def _servers_of_windows() -> list[Endpoint]:
    """All of them, since each adapter has its own. Where there are none, Windows does not ask this host."""
    import dns.resolver

    try:
        servers = _endpoints(map(str, dns.resolver.Resolver().nameservers))
    except (dns.exception.DNSException, OSError, ValueError) as error:
        raise InputError(f"cannot read the DNS settings of Windows: {error}") from None
    if not servers:
        raise InputError("the network settings of Windows name no DNS server")
    return servers


def _servers_in(path: str) -> list[Endpoint]:
    lines = [words for words in map(words_of, read_text(path).splitlines()) if words[:1] == ["nameserver"]]
    servers = _endpoints(words[1] for words in lines if words[1:])
    if lines and not servers:
        raise InputError(f"no nameserver line of {path} has an IP address")
    return servers


def _endpoints(addresses: Iterable[str]) -> list[Endpoint]:
    servers: list[Endpoint] = []
    for address in addresses:
        with contextlib.suppress(InputError):  # the C library passes over a bad one too
            host, port = split_endpoint(address)
            if ipaddress.ip_address(host).is_unspecified:  # which stands for this host
                host = "::1" if ":" in host else "127.0.0.1"
            servers.append((host, port))
    return list(dict.fromkeys(servers))
