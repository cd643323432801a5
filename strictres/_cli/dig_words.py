"""The words of a command line that dig has taught people: @SERVER and +OPTION."""

import ipaddress
import re
from collections.abc import Sequence
from typing import NamedTuple

from .._errors import InputError
from .._input.questions import parse_name, quoted
from .._protocol.addresses import DNS_PORT
from .._protocol.names import Name
from .terminal import warn

# dig takes any clear beginning of an option: each spelling, the shortest such beginning, and the field that it sets.
_SPELLINGS = (
    ("short", "shor", "short"),
    ("trace", "tra", "trace"),
    ("tcp", "tc", "tcp"),
    ("vc", "vc", "tcp"),
    ("dnssec", "dnss", "proof"),
    ("do", "do", "proof"),
    ("cdflag", "cd", "checking_disabled"),
    ("recurse", "rec", "recurse"),
    ("rdflag", "rd", "recurse"),
)
_POINTERS = {
    "time timeout tries retry": "use --timeout SECONDS",
    "json yaml": "use --json",
    "all answer question comments stats cmd": "leave it out: only records are printed; with @SERVER, use +short",
    "authority additional": "@SERVER shows every section, and --proof a denial's SOA",
    "nssearch": "`strictres check ZONE` asks each server of a zone",
    "edns bufsize ignore": "`strictres check ZONE` tries each size, and no EDNS",
    "sigchase topdown": "`strictres why NAME` follows the chain of trust",
    "trusted-key": "use --trust-anchor FILE",
    "search domain ndots": "names are always taken as absolute",
    "tls": "use --forward .=tls://ADDRESS#HOSTNAME",
    "adflag": "AD is always set in a query to @SERVER",
}
_TAKEN = "those that work here are +short, +trace, +tcp, +dnssec, +cd and +norec"


class Server(NamedTuple):
    host: str | Name  # an address, or a name to look up
    port: int


class DigWords(NamedTuple):
    """None stands for an option that was not given."""

    server: Server | None
    short: bool | None = None
    proof: bool | None = None
    recurse: bool | None = None
    trace: bool = False
    tcp: bool = False
    checking_disabled: bool = False


def split_dig_words(words: Sequence[str], port: int | None) -> tuple[list[str], DigWords]:
    """The other words, and what these say. Of an option that is given twice the last counts, as in dig."""
    servers = [word for word in words if word.startswith("@")]
    if len(servers) > 1:
        raise InputError("give one @SERVER; `strictres check ZONE` asks all the servers of a zone")
    if port is not None and not servers:
        raise InputError("-p is the port of @SERVER, so give both, as in `strictres @127.0.0.1 -p 5300 example.com`")
    options = dict(_option(word) for word in words if word.startswith("+"))
    others = [word for word in words if not word.startswith(("@", "+"))]
    return others, DigWords(_server(servers[0], port) if servers else None, **options)


def warn_of_idle_options(dig: DigWords, *, short: bool) -> None:
    """For a look-up that starts at the root."""
    if dig.recurse is not None:
        warn(f"+{'rec' if dig.recurse else 'norec'} means nothing without @SERVER: strictres follows referrals itself")
    if dig.trace and dig.server:
        warn("+trace starts at the root, so @SERVER is not asked")
    if dig.trace and short:
        warn("+trace has no short form, so the tree is shown")


def _option(word: str) -> tuple[str, bool]:
    typed, equals, _ = word[1:].lower().partition("=")
    stem = typed.removeprefix("no")
    for spelling, shortest, field in _SPELLINGS:
        if spelling.startswith(stem) and stem.startswith(shortest):
            if equals:
                raise InputError(f"{quoted(word)}: +{typed} takes no value")
            return field, stem == typed
    pointer = next((pointer for stems, pointer in _POINTERS.items() if stem in stems.split()), _TAKEN)
    raise InputError(f"{quoted(word)} is not an option of strictres; {pointer}")


def _server(word: str, port: int | None) -> Server:
    """The port may also follow as in the settings, or after a '#' as dig prints it."""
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
        return Server(str(ipaddress.ip_address(host)), port or DNS_PORT)
    except ValueError:
        if re.fullmatch(r"[0-9.]+|.*:.*", host):
            raise InputError(f"{quoted(host)} is not an IP address") from None
    return Server(parse_name(host), port or DNS_PORT)
