"""The glue rules of RFC 9471.

A referral names the servers of a child zone, and glue gives their addresses. What the glue is worth depends on
where each name lies, seen from the zone that sent the referral:

    in-domain   at or below the child       required: there is no other way to learn it   sections 2.1, 3.1
    sibling     elsewhere under the parent  optional, but the only way to break a cycle   sections 2.2, 2.3, 3.2
    unrelated   outside the parent          dropped: the parent may not speak for it
"""

from enum import StrEnum
from typing import NamedTuple

from . import addresses
from .addresses import Address
from .codes import AAAA, A
from .names import Name, is_within
from .records import RRset
from .scanner import Section


class GlueKind(StrEnum):
    IN_DOMAIN = "in-domain"
    SIBLING = "sibling"
    UNRELATED = "unrelated"


class NameServer(NamedTuple):
    name: Name
    kind: GlueKind
    glue: tuple[Address, ...]  # serves this delegation alone, and is never an answer (RFC 2181 section 5.4.1)


class Referral(NamedTuple):
    zone: Name
    parent: Name
    servers: tuple[NameServer, ...]
    ttl: int


def kind_of(server: Name, child: Name, parent: Name) -> GlueKind:
    """Section 2: the kind belongs to the referral, not to the name."""
    if is_within(server, child):
        return GlueKind.IN_DOMAIN
    return GlueKind.SIBLING if is_within(server, parent) else GlueKind.UNRELATED


def read_referral(parent: Name, ns: RRset, additional: Section) -> Referral:
    """Pair each name server with its glue. Addresses of any other name are left behind."""
    servers, ttl = [], ns.ttl
    for name in dict.fromkeys(map(bytes.lower, ns.rdatas)):
        kind = kind_of(name, ns.name, parent)
        glue: list[Address] = []
        if kind is not GlueKind.UNRELATED:
            for rdtype in (A, AAAA):
                if rrset := additional.get((name, rdtype)):
                    glue += map(addresses.from_rdata, rrset.rdatas)
                    ttl = min(ttl, rrset.ttl)
        servers.append(NameServer(name, kind, tuple(glue)))
    return Referral(ns.name, parent, tuple(servers), ttl)


def missing_glue(referral: Referral) -> list[Name]:
    """Section 3.1: the in-domain servers with no address at all. With TC=0, any such server is a protocol error."""
    return [server.name for server in referral.servers if not server.glue and server.kind is GlueKind.IN_DOMAIN]


def glueless_siblings(referral: Referral) -> list[Name]:
    """Section 3.2: a parent may leave out sibling glue and not set TC, so TCP may still bring these."""
    return [server.name for server in referral.servers if not server.glue and server.kind is GlueKind.SIBLING]


def omitted_glue(sent: Referral, fuller: Referral) -> list[tuple[Name, Address]]:
    """Section 3.1 asks for *all* available in-domain glue: the addresses that only the fuller referral has."""
    available = {server.name: server.glue for server in fuller.servers}
    return [
        (server.name, address)
        for server in sent.servers
        if server.kind is GlueKind.IN_DOMAIN
        for address in available.get(server.name, ())
        if address not in server.glue
    ]
