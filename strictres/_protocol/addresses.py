"""Server addresses, and which of them may be queried."""

import functools
import socket
from collections.abc import Iterable
from ipaddress import ip_address, ip_network
from typing import Final

# An IP address as text. A port other than 53 follows a '#', as dig prints it.
# A forwarder over TLS has its port and then the name that it must prove, as in 192.0.2.1#853(dns.example).
Address = str

DNS_PORT: Final = 53
_MOST_SHARED: Final = 1024  # a few hosters serve most zones, and all their delegations then share one text
_MAPPED_PREFIX: Final = bytes(10) + b"\xff\xff"


@functools.lru_cache(_MOST_SHARED)
def from_rdata(rdata: bytes) -> Address:
    """The address in an A or AAAA record. An IPv4-mapped one becomes the IPv4 address that it reaches."""
    if len(rdata) == 4 or rdata.startswith(_MAPPED_PREFIX):
        return socket.inet_ntoa(rdata[-4:])
    return socket.inet_ntop(socket.AF_INET6, rdata)


def with_port(host: str, port: int) -> Address:
    return host if port == DNS_PORT else f"{host}#{port}"


def split_port(address: Address) -> tuple[str, int]:
    host, _, port = address.partition("#")
    return host, int(port.partition("(")[0]) if port else DNS_PORT


def with_tls(host: str, port: int, hostname: str) -> Address:
    return f"{host}#{port}({hostname})"


def is_tls(address: Address) -> bool:
    return address.endswith(")")


def split_tls(address: Address) -> tuple[Address, str]:
    """Where to connect, and the name to check."""
    endpoint, _, hostname = address[:-1].partition("(")
    return endpoint, hostname


def family(address: Address) -> int:
    return 6 if ":" in address else 4


class Networks:
    """A set of address ranges."""

    def __init__(self, networks: Iterable[str]) -> None:
        self._ranges: dict[int, list[tuple[int, int]]] = {4: [], 6: []}
        for network in map(ip_network, networks):
            self._ranges[network.version].append((int(network[0]), int(network[-1])))

    def __contains__(self, host: str) -> bool:
        if ":" in host:
            packed = ip_address(host).packed  # which also takes a scope, as in fe80::1%eth0
            packed = packed.removeprefix(_MAPPED_PREFIX)
        else:
            packed = socket.inet_aton(host)
        number = int.from_bytes(packed)
        for first, last in self._ranges[4 if len(packed) == 4 else 6]:  # noqa: SIM110 (any() is slower)
            if first <= number <= last:
                return True
        return False


LOOPBACK: Final = ("127.0.0.0/8", "::1/128")
_THIS_LINK: Final = ("0.0.0.0/8", "::/128", "169.254.0.0/16", "fe80::/10")

# A zone must not be able to aim the resolver at its own host or link, or at a whole group of hosts.
NEVER_QUERIED: Final = Networks((*LOOPBACK, *_THIS_LINK, "224.0.0.0/4", "ff00::/8", "255.255.255.255/32"))
# RFC 1918, RFC 6598 and RFC 4193.
SITE_LOCAL: Final = ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "fc00::/7")
PRIVATE: Final = Networks((*LOOPBACK, *_THIS_LINK, *SITE_LOCAL))
