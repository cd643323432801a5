"""The study of RFC 9471 section 2.3, for one parent zone's file."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from .._input.textfile import TextFile
from .._input.zonefile import ZoneReader, wire_name
from .._protocol import glue, limits
from .._protocol.codes import AAAA, NS, A
from .._protocol.findings import SEVERITIES, Finding, finding
from .._protocol.glue import GlueKind
from .._protocol.records import RRset
from .._protocol.scanner import ADDITIONAL, AUTHORITY
from .._protocol.text import listing, names_listing
from .._protocol.writer import OPT_SIZE, Writer, write_question
from .cycles import Cycles, Need
from .spool import Spool
from .zone_index import ZoneIndex, is_within, parent

# For a quick upper bound on a referral's size, in bytes.
_HEADER_AND_QUESTION, _NS_RECORD = 17, 13
_GLUE_FOR_EACH_BYTE = 4  # an A record takes 16 for its 4, and an AAAA record less than that


class ZoneReport(NamedTuple):
    origin: str
    delegations: int
    findings: list[Finding]
    ignored: int  # NS sets outside the zone, or below one of its cuts


def check_zone_file(file: TextFile, origin: str | None, on_progress: Callable[[], None] = lambda: None) -> ZoneReport:
    with tempfile.TemporaryDirectory(prefix="strictres-") as folder:
        return _Study(ZoneIndex(ZoneReader(file, origin), Spool(Path(folder)), origin, on_progress)).run()


class _Study:
    def __init__(self, index: ZoneIndex) -> None:
        self._index, self._origin = index, index.origin
        siblings = [host for host in index.outside_hosts if is_within(host, self._origin)]
        self._cuts = self._cuts_above([*siblings, *filter(None, index.parents)])
        self._apex_servers = {host for _, hosts in index.spool.groups({self._origin}) for host in hosts}
        self._homes = {host: self._home(host) for host in siblings}
        self._homeless = {host for host, home in self._homes.items() if not home}
        self._undelegated = {host for host in self._homeless if not index.has_address(host)}
        homes = set(filter(None, self._homes.values()))
        self._cycles = Cycles({wire_name(zone): self._needs(zone, self._cuts[zone]) for zone in homes})
        self._suspects = self._undelegated | {
            host for host, home in self._homes.items() if home and self._cycles.leads_to_a_cycle(wire_name(home))
        }
        self._unused = {*index.addresses[A], *index.addresses[AAAA]} - index.outside_hosts - self._apex_servers

    def run(self) -> ZoneReport:
        findings: list[Finding] = []
        delegations = ignored = 0
        for zone, hosts in self._index.spool.groups():
            if parent(zone) == self._origin != zone or (self._is_below_origin(zone) and not self._home(parent(zone))):
                delegations += 1
                findings += self._judge(zone, hosts)
            else:
                ignored += zone != self._origin
        findings += self._orphans()
        findings.sort(key=lambda found: (SEVERITIES.index(found.severity), found.code, found.cause, found.zone))
        return ZoneReport(self._origin, delegations, findings, ignored)

    def _judge(self, zone: str, hosts: list[str]) -> list[Finding]:
        """Nearly every delegation is sound, and that is settled here without building its referral."""
        ipv4, ipv6 = self._index.addresses[A], self._index.addresses[AAAA]
        size, suspect, suffix = _HEADER_AND_QUESTION + len(zone), False, "." + zone
        for host in hosts:
            size += _NS_RECORD + len(host)
            if host.endswith(suffix) or host == zone:
                self._unused.discard(host)
                glue_bytes = len(ipv4.get(host, b"")) + len(ipv6.get(host, b""))
                size += _GLUE_FOR_EACH_BYTE * glue_bytes
                suspect = suspect or not glue_bytes
            elif host in self._suspects:
                suspect = True
        return list(self._findings(zone, sorted(set(hosts)))) if suspect or size > limits.PLAIN_UDP_SIZE else []

    def _findings(self, zone: str, hosts: list[str]) -> Iterator[Finding]:
        name = wire_name(zone)
        ns = RRset(name, NS, 0, tuple(map(wire_name, hosts)))
        additional = {
            (wire_name(host), rdtype): RRset(wire_name(host), rdtype, 0, rdatas)
            for rdtype in (A, AAAA)
            for host in hosts
            if (rdatas := self._index.rdatas(host, rdtype))
        }
        referral = glue.read_referral(wire_name(self._origin), ns, additional)
        if missing := glue.missing_glue(referral):
            yield finding("missing-glue", "absent", name, names=names_listing(missing), hint="")
        elif cycle := self._cycles.judge(name, self._needs(zone, hosts)):
            yield cycle
        if undelegated := [host for host in hosts if host in self._undelegated]:
            yield finding("undelegated-sibling", "no-domain", name, names=listing(undelegated))

        in_domain = {server.name for server in referral.servers if server.kind is GlueKind.IN_DOMAIN}
        size = _referral_size(ns, [rrset for rrset in additional.values() if rrset.name in in_domain])
        if in_domain and size + OPT_SIZE > limits.EDNS_SIZE:
            yield finding("large-referral", "over-1232", name, size=size + OPT_SIZE)
        elif in_domain and size > limits.PLAIN_UDP_SIZE:
            yield finding("large-referral", "over-512", name, size=size)

    def _needs(self, zone: str, hosts: list[str]) -> list[Need]:
        needs = []
        for host in sorted(hosts):
            has_address = self._index.has_address(host)
            if not is_within(host, zone) and (home := self._homes.get(host)):
                needs.append(Need((wire_name(home),), has_address))
            elif has_address or not is_within(host, self._origin):
                needs.append(Need())  # in-domain glue, the parent's own data, or another parent's business
        return needs

    def _orphans(self) -> Iterator[Finding]:
        unused = [host for host in self._unused if self._is_below_origin(host)]
        self._cuts |= self._cuts_above(unused)
        for host in (*unused, *(self._homeless - self._undelegated)):
            if self._home(host):
                yield finding("orphan-glue", "unused", wire_name(host))
            elif not self._is_own_data(host):
                yield finding("orphan-glue", "no-domain", wire_name(host))

    def _is_own_data(self, host: str) -> bool:
        """Whether an address with no delegation above it cannot be the leftover of one."""
        return host in self._apex_servers or self._origin in (host, parent(host)) or host.startswith("*.")

    def _cuts_above(self, names: Iterable[str]) -> dict[str, list[str]]:
        wanted = {above for name in names for above in self._path_to(name)}
        return dict(self._index.spool.groups(wanted)) if wanted else {}

    def _home(self, name: str) -> str | None:
        """The delegation that the name lies in. A cut hides those below it."""
        return next((above for above in reversed(self._path_to(name)) if above in self._cuts), None)

    def _path_to(self, name: str) -> list[str]:
        """The name and those above it, up to but without the origin."""
        path = []
        while self._is_below_origin(name):
            path.append(name)
            name = parent(name)
        return path

    def _is_below_origin(self, name: str) -> bool:
        return name != self._origin and is_within(name, self._origin)


def _referral_size(ns: RRset, in_domain_glue: list[RRset]) -> int:
    """For the shortest question, compressed, and without DNSSEC records."""
    writer = Writer(write_question(ns.name, NS), 1 << 32)
    writer.add(AUTHORITY, [ns])
    writer.add(ADDITIONAL, in_domain_glue)
    return len(writer)
