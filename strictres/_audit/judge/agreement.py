"""Judge whether the zone's own servers agree with each other, and with the parent's list of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

from ..._findings import kinds
from ..._findings.finding import Finding, finding
from ..._protocol.codes import AAAA, ANY, CNAME, DNSKEY, HTTPS, NS, NSEC, RRSIG, SOA, SVCB, A
from ..._protocol.names import Name, is_below, is_within
from ..._protocol.records import canonical_rdata, soa_primary
from ..._protocol.replies import ReplyKind
from ..._protocol.text import listing, name_text, question_text, rcode_text, rdata_text
from ..collect.child import ChildZone
from ..collect.child_server import ON_THE_CHAIN, ChildServer, is_authoritative
from .parent import difference

Value = TypeVar("Value")

# CDNs vary the first kind by client and by moment. Providers that share a zone each have their own of the second.
_STEERED, _PER_PROVIDER = (A, AAAA, CNAME, HTTPS, SVCB), (SOA, NS, DNSKEY, RRSIG, NSEC, ANY)
_ANSWERS = ("NOERROR", "records")


def agreement_findings(child: ChildZone, serving: list[ChildServer]) -> Iterator[Finding]:
    """Blame the servers that lag, or else the minority."""
    hosts = _two_hosts(child, serving)
    if hosts:
        yield finding(kinds.TWO_DNS_HOSTS, child.zone, one=hosts[0], other=hosts[1])
    else:
        yield from _mismatches(child, serving)
        for server, own, usual in _minority(serving, _own_names):
            yield server.finding(kinds.NS_SETS_DIFFER, difference=difference(own, usual))
    yield from _lagging(serving)
    if undelegated := list(_missing_cuts(child.zone, serving)):
        yield from undelegated
        return
    for label in (*ON_THE_CHAIN, "denial"):
        for server, rcode, other in _minority(serving, _rcode_for(label)):
            question = question_text(*server.attempts[label].question)
            yield server.finding(kinds.RCODES_DIFFER, question=question, rcode=rcode, other=other)
    # A server that has a name which the others deny, as a parking service does, has a zone of its own.
    is_one_zone = not hosts and not any(_minority(serving, _rcode_for("denial")))
    for label in ON_THE_CHAIN:
        for server, data, usual_data in _minority(serving, _data(label, child.dead_targets, is_one_zone=is_one_zone)):
            question = question_text(*server.attempts[label].question)
            yield server.finding(kinds.DATA_DIFFERS, question=question, own=data, other=usual_data)


def _two_hosts(child: ChildZone, serving: list[ChildServer]) -> list[str]:
    """Where the parent lists servers that know nothing of each other, each group's list of its own."""
    delegated = {name_text(name) for name in child.delegated}
    groups = {own for server in serving if (own := _own_names(server)) and name_text(server.name) in own & delegated}
    if len(groups) != 2 or frozenset.intersection(*groups):
        return []
    return sorted(listing(sorted(group)) for group in groups)


def _own_names(server: ChildServer) -> frozenset[str] | None:
    own = server.records("NS")
    return frozenset(name_text(rdata.lower()) for rdata in own.rdatas) if own else None


def _mismatches(child: ChildZone, serving: list[ChildServer]) -> Iterator[Finding]:
    delegated = frozenset(name_text(name) for name in child.delegated if name)
    for server in serving if delegated else ():
        if (own := _own_names(server)) and own != delegated:
            yield server.finding(kinds.CHILD_NS_DIFFERS, difference=difference(own, delegated))
        elif own is None and is_authoritative(server.attempts.get("NS")) and server.soa:
            yield server.finding(kinds.CHILD_NS_DIFFERS, difference="it has none")


def _lagging(serving: list[ChildServer]) -> Iterator[Finding]:
    by_primary: dict[bytes, list[ChildServer]] = {}  # providers that share a zone count their serials apart
    for server in serving:
        if server.soa:
            by_primary.setdefault(soa_primary(server.soa), []).append(server)
    for servers in by_primary.values():
        first = servers[0].serial or 0
        newest = max(servers, key=lambda server: ((server.serial or 0) - first + 2**31) % 2**32)  # RFC 1982
        for server in servers:
            if server.serial != newest.serial:
                yield server.finding(kinds.SERIALS_DIFFER, serial=server.serial, other=newest.serial)


def _missing_cuts(zone: Name, serving: list[ChildServer]) -> Iterator[Finding]:
    """Some servers have the name in a zone further down, which the others do not delegate."""
    zones = {server: found for server in serving if (found := _zone_of_the_name(server))}
    below = next((found for found in zones.values() if is_below(found, zone)), None)
    for server in (server for server, found in zones.items() if found == zone) if below else ():
        advice = f"the operator of {name_text(zone)} must put its NS records on all of its servers"
        yield finding(kinds.NO_REFERRAL, below or zone, server.address, server.name, advice=advice)


def _zone_of_the_name(server: ChildServer) -> Name | None:
    attempt = server.attempts.get("name's SOA")
    if attempt is None or attempt.reply is None or attempt.reply.kind is ReplyKind.ALIAS:
        return None
    if attempt.reply.referral:
        return attempt.reply.referral.zone
    owners = (rrset.name for rrset in attempt.reply.records + attempt.reply.authority if rrset.type == SOA)
    return next((owner for owner in owners if is_within(owner, server.zone)), None)


def _data(label: str, dead_targets: set[Name], *, is_one_zone: bool) -> Callable[[ChildServer], str | None]:
    """Records that may vary within one zone count only as being there."""

    def data(server: ChildServer) -> str | None:
        attempt = server.attempts.get(label)
        if attempt is None or attempt.reply is None or not is_authoritative(attempt):
            return None
        if not attempt.reply.records:
            return "no records" if attempt.reply.kind is ReplyKind.NODATA else None
        if (target := server.target(label)) and target in dead_targets:
            return f"an alias to a missing name ({name_text(target)})"
        rrset = attempt.reply.records[-1]
        if rrset.type in _PER_PROVIDER or (rrset.type in _STEERED and is_one_zone):
            return "records"
        values = {rdata_text(rrset.type, canonical_rdata(rrset.type, rdata)) for rdata in rrset.rdatas}
        return listing(sorted(values), len(values))

    return data


def _rcode_for(label: str) -> Callable[[ChildServer], str | None]:
    def rcode(server: ChildServer) -> str | None:
        attempt = server.attempts.get(label)
        if attempt is None or attempt.message is None or not is_authoritative(attempt):
            return None
        if attempt.message.answer:  # the rcode of an alias is that of its target, which not all servers follow
            return "NOERROR"
        is_compact = label == "denial" and any(rrset.signatures for rrset in attempt.message.authority.values())
        return "NXDOMAIN" if is_compact else rcode_text(attempt.message.rcode)  # RFC 9824

    return rcode


def _minority(
    servers: list[ChildServer], value_of: Callable[[ChildServer], Value | None]
) -> Iterator[tuple[ChildServer, Value, Value]]:
    """The servers that differ from the majority. In a tie the higher serial wins, and then the one that answers."""
    values = {server: value for server in servers if (value := value_of(server)) is not None}
    counts = Counter(values.values())
    if len(counts) > 1:
        best = max(values, key=lambda server: (counts[values[server]], server.serial or 0, values[server] in _ANSWERS))
        yield from ((server, value, values[best]) for server, value in values.items() if value != values[best])
