"""A server as dig takes it: @ADDRESS or @NAME, perhaps with a port. Other tools write it as a URL."""

import ipaddress
import re
from typing import NamedTuple

from .._errors import InputError
from .._protocol.addresses import DNS_PORT, family, with_port
from .._protocol.names import Name
from .._protocol.text import name_text
from .questions import parse_name, quoted

_OPTIONS_OF_SCHEMES = {"udp": [], "dns": [], "tcp": ["+tcp"], "tls": ["+tls"]}
_URL = re.compile(r"@([\w+.-]+)://(.*)", re.S)
_URL_WITHOUT_SLASHES = re.compile(r"@(udp|tcp|tls|https?|quic):(?!\d*$)/?(.*)", re.S | re.I)  # but @tls:53 is a host


class Server(NamedTuple):
    host: str | Name  # an address, or a name to look up
    port: int


def split_scheme(word: str) -> tuple[str, list[str]]:
    """Turn @tls://HOST:PORT#HOSTNAME and its kin into what dig would take: a plain @SERVER, and +options."""
    url = _URL.fullmatch(word) or _URL_WITHOUT_SLASHES.fullmatch(word)
    scheme, rest = (url[1].lower(), url[2]) if url else (None, word[1:])
    server, _, fragment = rest.partition("#")
    if scheme and scheme not in _OPTIONS_OF_SCHEMES:
        host = re.match(r"\[[\w:.%]+\]|[\w.-]+", server) if scheme in ("https", "http", "h3", "quic") else None
        advice = f"; if this server has DNS over TLS too, give @tls://{host[0]}" if host else ""
        raise InputError(f"{scheme}:// is not supported: strictres asks over udp://, tcp:// or tls://{advice}")
    if scheme and "/" in (server := server.removesuffix("/")):
        raise InputError(f"{quoted(word)} has a path; write @{scheme}://HOST[:PORT]")
    # Unbound and systemd-resolved write the name in the certificate like this, with no scheme.
    if (scheme == "tls" and fragment and not fragment.isdecimal()) or (not scheme and "." in fragment):
        return f"@{server}", ["+tls", f"+tls-hostname={fragment}"]
    return f"@{server}" + f"#{fragment}" * bool(fragment), _OPTIONS_OF_SCHEMES[scheme or "udp"]


def parse_server(word: str, port: int | None, usual_port: int = DNS_PORT) -> Server:
    """The port may also follow as in the settings, or after a '#' as dig prints it."""
    typed, (word, options) = word, split_scheme(word)
    if options:
        raise InputError(
            f"why asks a resolver over UDP, as clients do; to ask over {options[0][1:].upper()}, "
            f"run `strictres {typed} NAME`"
        )
    parts = re.fullmatch(r"@\[(.+)\](?:[:#](.*))?|@([^:#]*):([^:]*)|@(.*)#(.*)|@(.*)", word, re.S)
    assert parts  # the last form takes anything
    host, written = parts[1] or parts[3] or parts[5] or parts[7], parts[2] or parts[4] or parts[6]
    if not host:
        raise InputError("@ needs the address or the name of a server, as in @192.0.2.1")
    if written:
        if not (re.fullmatch("[0-9]{1,5}", written) and 0 < int(written) < 65536):
            raise InputError(f"{quoted(word)} needs a port from 1 to 65535")
        if port not in (None, int(written)):
            raise InputError(f"give the port in {quoted(word)} or with -p, not both")
        port = int(written)
    try:
        return Server(str(ipaddress.ip_address(host)), port or usual_port)
    except ValueError:
        if re.fullmatch(r"[0-9.]+|.*:.*", host):
            raise InputError(f"{quoted(host)} is not an IP address") from None
    return Server(parse_name(host), port or usual_port)


def server_text(server: Server) -> str:
    return with_port(server.host if isinstance(server.host, str) else name_text(server.host), server.port)


def require_family(server: Server, allowed: str) -> None:
    """`allowed` is the setting `family`."""
    if isinstance(server.host, str) and allowed not in ("any", f"ipv{family(server.host)}"):
        raise InputError(f"@{server.host} cannot be reached over IPv{allowed[-1]} only")
