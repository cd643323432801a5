"""Checks for the values of settings. Each returns the value in its normal form, or raises InputError."""

import contextlib
import ipaddress
import os
import re
from collections.abc import Callable
from pathlib import Path

from .._errors import InputError

Check = Callable[[object], object]

SYSTEM = "system"  # in the place of an address, the servers of /etc/resolv.conf
EXEMPT = "root"  # in the place of an address, no forwarder: the zone is resolved as a public one
TLS_SCHEME = "tls://"
_TLS_PORT = 853
_LONGEST_HOSTNAME = 253


def nearest(word: str, known: list[str]) -> str:
    """A suggestion to end an error message with, where one of the known words is close."""
    import difflib

    close = difflib.get_close_matches(word.lower(), known, 1)
    return f"; did you mean {close[0]!r}?" if close else ""


def text(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a string, not {value!r}")
    return value.strip()


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, not {value!r}")
    return value


def choice(*choices: str) -> Check:
    def check(value: object) -> str:
        word = text(value).lower()
        if word not in choices:
            raise InputError(f"{value!r} is not one of {', '.join(choices)}{nearest(word, list(choices))}")
        return word

    return check


def number(kind: type[int] | type[float], least: float, most: float) -> Check:
    def check(value: object) -> float:
        try:
            parsed = kind(str(value))
        except ValueError:
            parsed = None
        if parsed is None or not least <= parsed <= most:
            noun = "whole number" if kind is int else "number"
            raise InputError(f"expected a {noun} from {least} to {most}, not {value!r}")
        return parsed

    return check


def optional(check: Check) -> Check:
    return lambda value: None if value is None else check(value)


def list_of(check: Check) -> Check:
    def check_each(value: object) -> tuple[object, ...]:
        return tuple(map(check, value if isinstance(value, list | tuple) else [value]))

    return check_each


def one_or_more(check: Check) -> Check:
    """None, a single value as it is, or a tuple of several."""

    def check_each(value: object) -> object:
        checked = [check(item) for item in (value if isinstance(value, list | tuple) else [value]) if value is not None]
        return tuple(checked) if len(checked) > 1 else checked[0] if checked else None

    return check_each


def path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise InputError(f"expected the path of a file, not {value!r}")
    return Path(os.path.expanduser(value))


def saved_list(value: object) -> Path:
    if isinstance(value, str) and re.match("https?://", value):
        raise InputError(f"{value!r}: strictres downloads nothing; save the list, and give that file")
    return path(value)


def zone(value: object) -> str:
    # Imported here, so that --help does not wait for dnspython.
    from .._input.questions import parse_name
    from .._protocol.text import name_text

    if reverse_zones := _reverse_zones(text(value)):
        raise InputError(f"{value!r} is a range of addresses; its reverse names are in {reverse_zones}")
    if text(value).startswith("*."):
        raise InputError(f"{value!r}: a zone covers all names below it, so leave out the '*.'")
    return name_text(parse_name(text(value)))


def _reverse_zones(value: str) -> str | None:
    """For a range such as 192.168.1.0/24. Each label stands for a whole byte of IPv4, or for half a byte of IPv6."""
    try:
        whole = ipaddress.ip_network(value if "/" in value else "", strict=False)
    except ValueError:
        return None
    bits = 8 if whole.version == 4 else 4
    spare_labels = (whole.max_prefixlen - whole.prefixlen) // bits
    parts = [part[0].reverse_pointer for part in whole.subnets(new_prefix=whole.max_prefixlen - spare_labels * bits)]
    zones = [part.split(".", spare_labels)[-1] for part in parts]
    return zones[0] if len(zones) == 1 else f"the {len(zones)} zones from {zones[0]} to {zones[-1]}"


def name_and_address(value: object) -> str:
    from .._input.questions import parse_name
    from .._protocol.text import name_text

    name, _, address = map(str.strip, text(value).rpartition("="))
    try:
        if name and "%" not in address:
            return f"{name_text(parse_name(name))}={ipaddress.ip_address(address)}"
    except InputError:
        raise
    except ValueError:
        pass
    raise InputError(f"expected NAME=ADDRESS, as in '*.app.example.com=10.0.0.2', not {value!r}")


def nat64_prefix(value: object) -> str:
    """RFC 6052 section 2.2 gives the lengths, and wants bits 64 to 71 to be zero."""
    with contextlib.suppress(ValueError):
        prefix = ipaddress.IPv6Network(str(value).strip())
        if prefix.prefixlen in (32, 40, 48, 56, 64, 96) and not prefix[0].packed[8] and "%" not in str(prefix):
            return str(prefix)
    raise InputError(
        f"{value!r} is not a translator's prefix such as 64:ff9b::/96, whose length is 32, 40, 48, 56, 64 or 96, "
        "and whose bits 64 to 71 are zero"
    )


def user(value: object) -> str:
    name = str(value) if type(value) is int else text(value)
    if not re.fullmatch(r"[\w.@$-]+", name):
        raise InputError(f"expected the name or the number of a user, not {value!r}")
    return name


def record(value: object) -> str:
    from .._input.records import parse_record

    parse_record(text(value))
    return text(value)


def network(value: object) -> str:
    try:
        return str(ipaddress.ip_network(text(value), strict=False))
    except ValueError:
        raise InputError(f"{value!r} is not an address range such as 192.168.0.0/16") from None


def split_endpoint(value: str, default_port: int | None = 53) -> tuple[str, int]:
    """The address and the port in 192.0.2.1, 192.0.2.1:5300, 2001:db8::1 or [2001:db8::1]:5300."""
    match = re.fullmatch(r"\[(.+)\](?::(.*))?|([^:]*):([^:]*)", value)
    host, port = (match[1] or match[3], match[2] if match[1] else match[4]) if match else (value, None)
    try:
        host = str(ipaddress.ip_address(host))
    except ValueError:
        raise InputError(f"{value!r} is not an IP address and port such as 127.0.0.1:5300 or [::1]:5300") from None
    if "%" in host and not re.fullmatch(r"[0-9]{1,9}|(?![0-9]+$)[\w.@+-]{1,15}", host.partition("%")[2], re.ASCII):
        raise InputError(f"{value!r} needs an interface after the '%', as in fe80::1%eth0 or [fe80::1%eth0]:5300")
    if port is None and default_port:
        return host, default_port
    if not port or not re.fullmatch("[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise InputError(f"{value!r} needs a port from 1 to 65535")
    return host, int(port)


def join_endpoint(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def endpoint(default_port: int | None) -> Check:
    return lambda value: join_endpoint(*split_endpoint(_in_our_spelling(text(value)), default_port))


def _in_our_spelling(server: str) -> str:
    """Unbound writes ADDRESS@PORT, and for TLS ADDRESS[@PORT]#HOSTNAME. dnsmasq writes ADDRESS#PORT."""
    parts = re.fullmatch(r"(?i:(tls://))?([^\[\]@#/]+)(?:[@#]([0-9]+))?(#.*[^0-9].*)?", server)
    if not (parts and parts[3]):
        return TLS_SCHEME + server if parts and parts[4] and not parts[1] else server
    return TLS_SCHEME * bool(parts[1] or parts[4]) + join_endpoint(parts[2], int(parts[3][:9])) + (parts[4] or "")


def split_server(value: str) -> tuple[str, int, str | None]:
    """The address, the port and, for tls://ADDRESS[:PORT]#HOSTNAME, the name that the certificate must have."""
    if not value.lower().startswith(TLS_SCHEME):
        if "://" in value:
            raise InputError(
                f"{value!r}: {value.partition('://')[0]}:// is not supported; "
                "expected ADDRESS[:PORT], or tls://ADDRESS[:PORT]#HOSTNAME for a forwarder"
            )
        return *split_endpoint(value), None
    server, _, hostname = value[len(TLS_SCHEME) :].partition("#")
    hostname = hostname.lower().removesuffix(".")
    if len(hostname) > _LONGEST_HOSTNAME or not re.fullmatch(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*", hostname):
        raise InputError(
            f"{value!r} needs an IP address, then '#' and the name in the certificate, in ASCII, "
            "as in tls://192.0.2.1#dns.example"
        )
    host, port = split_endpoint(server, _TLS_PORT)
    if port == 53:  # RFC 7858 section 3.1
        raise InputError(f"{value!r}: port 53 is not for TLS; leave the port out for {_TLS_PORT}")
    return host, port, hostname


def forwarder(value: object) -> str:
    if text(value).lower() == SYSTEM:
        return SYSTEM
    host, port, hostname = split_server(_in_our_spelling(re.sub("(?i)^(udp|dns)://", "", text(value))))
    address = join_endpoint(host, port)
    return f"{TLS_SCHEME}{address}#{hostname}" if hostname else address


def route(value: object) -> str:
    before, slashes, rest = text(value).partition("://")  # a URL may hold an equals sign of its own
    name, equals, server = before.rpartition("=")
    server += slashes + rest
    if not equals:
        raise InputError(f"expected ZONE=ADDRESS[:PORT], not {value!r}; the zone '.' stands for all names")
    return f"{zone(name)}={EXEMPT if server.strip().lower() == EXEMPT else forwarder(server)}"


def stub(value: object) -> str:
    server = (checked := route(value)).rpartition("=")[2]
    if server.startswith(TLS_SCHEME):
        raise InputError(f"{value!r}: TLS is only for forwarders; use forward, or give a plain ADDRESS[:PORT]")
    if server == SYSTEM:
        raise InputError(f"{value!r}: the system's servers are resolvers, so use forward")
    if server == EXEMPT:
        raise InputError(f"{value!r}: to exempt a zone, also from a stub zone, use forward")
    return checked
