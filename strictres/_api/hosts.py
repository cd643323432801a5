"""The addresses of a host and the name of an address, and the shape in which the socket API gives them.

The C library still parses literals, service names and flags, so those mean what they do on each platform. It is always
told that the host is numeric, and so never sends a query.
"""

import contextlib
import ipaddress
import math
import re
import socket
from collections.abc import Sequence
from typing import Any

import dns.name
import trio

from .._errors import BogusError, DelegationCycleError, InputError, MissingGlueError, ResolutionError
from .._events import Observer
from .._findings import kinds
from .._input.questions import reverse_name
from .._protocol.codes import AAAA, PTR, A
from .._protocol.names import Name
from .._resolver import Engine
from .results import Result, question_from, result_for

AddressInfo = tuple[Any, socket.SocketKind, int, str, Any]
SocketAddress = tuple[str, int] | tuple[str, int, int, int]

# Not every platform has these.
_AI_V4MAPPED, _AI_ALL = getattr(socket, "AI_V4MAPPED", 0), getattr(socket, "AI_ALL", 0)
_EAI_NODATA = getattr(socket, "EAI_NODATA", socket.EAI_NONAME)

_TYPES: dict[int, Sequence[int]] = {socket.AF_INET: (A,), socket.AF_INET6: (AAAA,)}
# Some servers drop queries for AAAA (RFC 4074 section 4.1). An HTTP client would time out before such a look-up did.
_OTHER_FAMILY_SECONDS = 2.0
_LASTING = (BogusError, MissingGlueError, DelegationCycleError)  # trying again does not help
_WITHHELD = (kinds.BLOCKED, kinds.PRIVATE_ADDRESSES_REMOVED)
_HOST_NAME = re.compile(r"([-\w]+\.)*(?!\d+$)\w[-\w]*", re.ASCII)  # a PTR record may hold anything, even an address


async def addresses_of(name: str | dns.name.Name, engine: Engine, observer: Observer | None) -> list[str]:
    if isinstance(name, str) and _is_literal(name):
        await trio.lowlevel.checkpoint()
        return [name]
    results = await _in_each_family(question_from(name, A)[0], (A, AAAA), engine)
    return [record.address for result in results for record in result.rrset or ()]


async def address_info(
    host: bytes | str | None,
    port: bytes | str | int | None,
    family: int,
    kind: int,
    proto: int,
    flags: int,
    engine: Engine,
    observer: Observer | None,
) -> list[AddressInfo]:
    await trio.lowlevel.checkpoint()
    host = host.encode(errors="replace") if isinstance(host, str) else host  # or Python would apply IDNA 2003
    try:
        return [*socket.getaddrinfo(host, port, family, kind, proto, flags | socket.AI_NUMERICHOST)]
    except socket.gaierror as error:
        text = (host or b"").decode(errors="replace")
        if error.errno != socket.EAI_NONAME or flags & socket.AI_NUMERICHOST or not text or _is_literal(text):
            raise

    def entries_for(address: str) -> Sequence[AddressInfo]:
        own_family = socket.AF_INET6 if ":" in address else socket.AF_INET
        numeric = socket.AI_NUMERICHOST | flags & getattr(socket, "AI_NUMERICSERV", 0)
        return socket.getaddrinfo(address, port, own_family, kind, proto, numeric)

    entries_for("127.0.0.1")  # a bad service fails before any query is sent
    maps_ipv4 = family == socket.AF_INET6 and flags & _AI_V4MAPPED
    rdtypes = (AAAA, A) if maps_ipv4 else _TYPES.get(family, (A, AAAA))
    try:
        results = await _in_each_family(question_from(text, A)[0], rdtypes, engine, _OTHER_FAMILY_SECONDS)
    except (InputError, ResolutionError) as error:
        raise _as_gaierror(text, error) from error
    if not (rrsets := [result.rrset for result in results if result.rrset]):
        raise _denial(text, results)
    if maps_ipv4 and not flags & _AI_ALL:
        del rrsets[1:]
    prefixes = {A: "::ffff:" if maps_ipv4 else "", AAAA: ""}
    first, *rest = (
        entry for rrset in rrsets for record in rrset for entry in entries_for(prefixes[rrset.rdtype] + record.address)
    )
    canonical = rrsets[0].name.to_text(omit_final_dot=True) if flags & socket.AI_CANONNAME else ""
    return [(*first[:3], canonical, first[4]), *rest]


async def name_info(address: SocketAddress, flags: int, engine: Engine, observer: Observer | None) -> tuple[str, str]:
    await trio.lowlevel.checkpoint()
    if flags & socket.NI_NUMERICHOST:
        return socket.getnameinfo(address, flags)
    host, service = socket.getnameinfo(address, flags & ~socket.NI_NAMEREQD | socket.NI_NUMERICHOST)
    unmapped = getattr(ipaddress.ip_address(host), "ipv4_mapped", None) or host
    try:
        result = await result_for((reverse_name(str(unmapped)), PTR), engine, observer)
    except ResolutionError as error:
        if flags & socket.NI_NAMEREQD:
            raise _as_gaierror(host, error) from error
        return host, service
    names = (record.target.to_text(omit_final_dot=True) for record in result.rrset or ())
    name = next(filter(_HOST_NAME.fullmatch, names), None)
    if name is None and flags & socket.NI_NAMEREQD:
        raise socket.gaierror(socket.EAI_NONAME, f"{host} has no host name")
    return name or host, service


async def _in_each_family(name: Name, rdtypes: Sequence[int], engine: Engine, grace: float = math.inf) -> list[Result]:
    """A failure is raised only if no family has addresses. Once one has, the other gets `grace` seconds more."""
    results: dict[int, Result] = {}
    errors: dict[int, ResolutionError] = {}

    async def ask(rdtype: int) -> None:
        try:
            results[rdtype] = await result_for((name, rdtype), engine, None)
        except ResolutionError as error:
            errors[rdtype] = error
        else:
            if results[rdtype].rrset:
                nursery.cancel_scope.deadline = trio.current_time() + grace

    async with trio.open_nursery() as nursery:
        for rdtype in rdtypes:
            nursery.start_soon(ask, rdtype)
    if errors and not any(result.rrset for result in results.values()):
        raise errors[min(errors, key=lambda rdtype: (not isinstance(errors[rdtype], BogusError), rdtype))]
    return [results[rdtype] for rdtype in rdtypes if rdtype in results]


def _is_literal(text: str) -> bool:
    with contextlib.suppress(ValueError):
        ipaddress.ip_address(text)
        return True
    return False


def _as_gaierror(host: str, error: InputError | ResolutionError) -> socket.gaierror:
    if isinstance(error, InputError):
        return socket.gaierror(socket.EAI_NONAME, str(error))
    code = socket.EAI_FAIL if isinstance(error, _LASTING) else socket.EAI_AGAIN
    return socket.gaierror(code, f"cannot resolve {host}: {error}")


def _denial(host: str, results: Sequence[Result]) -> socket.gaierror:
    exists = any(result.status == "NOERROR" for result in results)
    types = " or ".join(result.type for result in results)
    usual = f"{host} has no {types} record" if exists else f"{host} does not exist (NXDOMAIN)"
    ours = (each.message for result in results for each in result.findings for kind in _WITHHELD if kind.matches(each))
    return socket.gaierror(_EAI_NODATA if exists else socket.EAI_NONAME, next(ours, usual))
