"""Names that are answered here and never sent to the public DNS."""

import math
from collections.abc import Collection, Iterable, Sequence
from ipaddress import ip_address

from .._cache.entries import Answer, Security
from .._errors import InputError
from .._input.questions import reverse_name
from .._input.records import LOCAL_TTL, merge_records
from .._protocol.addresses import from_rdata
from .._protocol.codes import AAAA, ANY, CNAME, DS, NS, PTR, SOA, A
from .._protocol.names import ROOT, WILDCARD, Name, ancestors, closest, is_within, parent
from .._protocol.records import RRset
from .._protocol.replies import ReplyKind
from .._protocol.text import name_text, wire_name

_LOCALHOST = wire_name("localhost.")
_LOOPBACK = {A: bytes([127, 0, 0, 1]), AAAA: (1).to_bytes(16)}
_LOOPBACK_REVERSE = ("1.0.0.127.in-addr.arpa.", "1" + ".0" * 31 + ".ip6.arpa.")
_LOOPBACK_NETWORK, _IPV6_LOOPBACK = wire_name("127.in-addr.arpa."), wire_name(_LOOPBACK_REVERSE[1])

_IPV4_PREFIXES = (
    *("10", *(f"172.{n}" for n in range(16, 32)), "192.168"),  # RFC 6303 section 4.1
    *("0", "127", "169.254", "192.0.2", "198.51.100", "203.0.113", "255.255.255.255"),  # section 4.2
    *(f"100.{n}" for n in range(64, 128)),  # RFC 7793
)
_IPV6_PREFIXES = ("0" * 32, "0" * 31 + "1", "fd", "fe8", "fe9", "fea", "feb", "20010db8")  # sections 4.3 to 4.6

# Those that must not exist even as a zone: RFC 6761 section 6.4, RFC 7686 section 2.
_NONEXISTENT = frozenset(map(wire_name, ("invalid.", "onion.")))
# Those of which not even the DS is asked for: also RFC 6761 section 6.3, RFC 9462 section 6.4.
_NEVER_PUBLIC = _NONEXISTENT | {_LOCALHOST, wire_name("resolver.arpa.")}
_ZONES = _NEVER_PUBLIC | {
    wire_name("home.arpa."),  # RFC 8375
    *(wire_name(".".join(reversed(prefix.split("."))) + ".in-addr.arpa.") for prefix in _IPV4_PREFIXES),
    *(wire_name(".".join(reversed(prefix)) + ".ip6.arpa.") for prefix in _IPV6_PREFIXES),
}


class LocalNames:
    """The user's records come first, then their forward and stub zones, then the built-in zones."""

    def __init__(self, records: Iterable[RRset], routed_zones: Collection[Name], empty: Iterable[Name] = ()) -> None:
        """The `empty` names exist even if they have no records."""
        # A forwarder for the root is for the public DNS, so it gets none of these.
        self._zones = {zone for zone in _ZONES if closest(zone, routed_zones) in (None, ROOT)} | set(routed_zones)
        self._routed = routed_zones
        self._records: dict[Name, dict[int, RRset]] = {name: {} for name in empty}
        for (name, rdtype), rrset in merge_records(records).items():
            self._records.setdefault(name, {})[rdtype] = rrset
        for name, node in self._records.items():
            if CNAME in node and (len(node) > 1 or len(node[CNAME].rdatas) > 1):
                raise InputError(f"the local name {name_text(name)} is an alias, so it can have no other record")
        self._wildcards = {parent(name) for name in self._records if name.startswith(WILDCARD)}
        for name in map(wire_name, _LOOPBACK_REVERSE):
            if self._built_in_zone(name):
                self._records.setdefault(name, {PTR: RRset(name, PTR, LOCAL_TTL, (_LOCALHOST,))})
        self._above_records = {
            above for name in self._records if self._built_in_zone(name) for above in ancestors(name)
        }

    def answer(self, name: Name, rdtype: int) -> Answer | None:
        if rdtype == DS and self._is_cut(name) and DS not in self._records.get(name, {}):
            return self._ds_of_zone(name)
        zone = self._built_in_zone(name)
        node = self._records.get(name)
        if node is None and self._wildcards and name != ROOT and (above := closest(parent(name), self._wildcards)):
            node = {rdtype: rrset._replace(name=name) for rdtype, rrset in self._records[WILDCARD + above].items()}
        if node is None:
            if zone is None:
                return None
            node = self._built_in_node(name, zone)
        zone = zone or name
        if node is None:
            return _answer(name, rdtype, ReplyKind.NXDOMAIN, zone)
        if rdtype == ANY and node:
            return _answer(name, rdtype, ReplyKind.ANSWER, zone, *node.values())
        if rdtype in node:
            return _answer(name, rdtype, ReplyKind.ANSWER, zone, node[rdtype])
        if CNAME in node:
            return _answer(name, rdtype, ReplyKind.ALIAS, zone, node[CNAME])
        return _answer(name, rdtype, ReplyKind.NODATA, zone)

    def _is_cut(self, name: Name) -> bool:
        return name != ROOT and (name in self._routed or (name in self._zones and name not in _NEVER_PUBLIC))

    def _ds_of_zone(self, zone: Name) -> Answer | None:
        """None, so that the parent is asked: validating clients need its proof (RFC 8375 section 4, item 4).

        But where the parent is itself a built-in zone, the name must not leave this host.
        """
        above = zone if zone in _NEVER_PUBLIC else self._built_in_zone(parent(zone))
        return _answer(zone, DS, ReplyKind.NODATA, above) if above else None

    def _built_in_zone(self, name: Name) -> Name | None:
        zone = closest(name, self._zones)
        return None if zone in self._routed else zone

    def _built_in_node(self, name: Name, zone: Name) -> dict[int, RRset] | None:
        node: dict[int, RRset] = {}
        if name == zone and zone not in _NONEXISTENT:
            node = {SOA: soa_of(zone), NS: RRset(zone, NS, LOCAL_TTL, (zone,))}  # RFC 6303 section 3
        if is_within(name, _LOCALHOST):
            node |= {rdtype: RRset(name, rdtype, LOCAL_TTL, (rdata,)) for rdtype, rdata in _LOOPBACK.items()}
        # RFC 9462 section 6.4 wants NODATA for every name in resolver.arpa.
        return node if node or name in self._above_records or zone == wire_name("resolver.arpa.") else None


def with_reverse_records(given: Sequence[RRset], hosts: Sequence[RRset]) -> list[RRset]:
    """Each address that the user gave gets a PTR record to its first name, unless its reverse name is taken."""
    records, taken = [*given, *hosts], {rrset.name for rrset in (*given, *hosts)}
    for rrset in given:
        names_a_host = rrset.type in (A, AAAA) and not rrset.name.startswith(WILDCARD)
        if names_a_host and any(address := rrset.rdatas[0]) and address not in _LOOPBACK.values():
            reverse = reverse_name(str(ip_address(address)))
            records += [] if reverse in taken else [RRset(reverse, PTR, rrset.ttl, (rrset.name,))]
            taken.add(reverse)
    return records


def for_other_hosts(given: Sequence[RRset], hosts: Sequence[RRset], routed_zones: Collection[Name]) -> LocalNames:
    """The local names without the loopback addresses of the hosts files, which would lead a client to itself.

    Debian gives the machine's own name 127.0.1.1, and that name is then looked up as any other. But 127.0.0.1 is how
    hosts files block a name, so such a name stays, with no address.
    """
    blocked = [rrset.name for rrset in hosts if rrset.type != PTR and rrset.rdatas[0] in _LOOPBACK.values()]
    records = with_reverse_records(given, [rrset for rrset in hosts if not is_of_loopback(rrset)])
    return LocalNames(records, routed_zones, empty=[name for name in blocked if not is_within(name, _LOCALHOST)])


def is_of_loopback(rrset: RRset) -> bool:
    """For a record from a hosts file."""
    if rrset.type == PTR:
        return is_within(rrset.name, _LOOPBACK_NETWORK) or rrset.name == _IPV6_LOOPBACK
    return from_rdata(rrset.rdatas[0]).startswith("127.") or rrset.rdatas[0] == _LOOPBACK[AAAA]


def soa_of(zone: Name) -> RRset:
    timers = b"".join(number.to_bytes(4) for number in (1, 3600, 1200, 604800, LOCAL_TTL))
    return RRset(zone, SOA, LOCAL_TTL, (zone + wire_name("nobody.invalid.") + timers,))


def _answer(name: Name, rdtype: int, kind: ReplyKind, zone: Name, *records: RRset) -> Answer:
    ttl = min((rrset.ttl for rrset in records), default=LOCAL_TTL)
    authority = () if records else (soa_of(zone),)
    return Answer(name, rdtype, kind, records, authority, zone, ttl, math.inf, (), Security.INSECURE)
