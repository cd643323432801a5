"""Judge the parent's referrals: whether each has all its glue, and whether its servers answer and agree."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..._findings import kinds
from ..._findings.finding import Finding, finding, label
from ..._findings.missing_glue import SeenReferral, diagnose, omission, omitted_addresses
from ..._protocol import glue, limits, names
from ..._protocol.addresses import DNS_PORT, Address, split_port
from ..._protocol.codes import SOA
from ..._protocol.glue import GlueKind, Referral
from ..._protocol.names import Name
from ..._protocol.replies import ReplyKind
from ..._protocol.text import command_text, listing, name_text, rcode_text
from ..._registries import is_registry
from ..._resolver import Attempt, QuerySpec, fault_of
from ..collect.parent import WAYS, ParentServer, ParentZone, is_usable
from ..reports import ParentRow


def parent_findings(parent: ParentZone) -> Iterator[Finding]:
    yield from parent.findings
    for server in parent.servers:
        yield from _omitted_glue(parent, server)
        yield from _faults(parent, server)
    if merged := parent.referral:  # what it lacks, no server sent
        referring = [query for query in parent.queries if parent.referral_in(query)]
        best = max(referring, key=lambda query: query.spec.tcp)
        yield from diagnose([SeenReferral(merged, best.address, is_whole=best.spec.tcp)])
    yield from _disagreements(parent)


def parent_rows(parent: ParentZone) -> Iterator[ParentRow]:
    for name, address, queries in parent.servers:
        cells = {way: _cell(parent, queries[way]) if queries else "not tested" for way in WAYS}
        yield ParentRow(name_text(name) if name else "", address, cells)


def _cell(parent: ParentZone, query: Attempt) -> str:
    if query.truncated:
        return "TC over TCP" if query.spec.tcp else "sets TC"
    if query.reply is None:
        return "refused" if query.error else "no reply"
    if referral := parent.referral_in(query):
        omitted = _omitted(parent, query)
        return f"omits {len(omitted)}" if omitted else "no glue" if glue.missing_glue(referral) else "complete"
    if query.reply.kind is ReplyKind.ERROR and query.message:
        return rcode_text(query.message.rcode)
    if not is_usable(query):
        return "malformed" if query.reply.kind is ReplyKind.MALFORMED else "lame"
    return "serves zone" if query.reply.kind is ReplyKind.ANSWER else "no referral"


def _omitted(parent: ParentZone, query: Attempt) -> list[tuple[Name, Address]]:
    sent, merged = parent.referral_in(query), parent.referral
    return omitted_addresses(sent, parent.fullest[query.address], merged) if sent and merged else []


def _omitted_glue(parent: ParentZone, server: ParentServer) -> Iterator[Finding]:
    """A server gets one finding at most, about the largest size at which it omits glue."""
    for query in reversed(server.queries.values()):
        if omitted := _omitted(parent, query):
            hint = _DigHint(parent.child, query.spec, query.address)
            yield omission(parent.child, server.address, server.name, omitted, hint)
            return


def _faults(parent: ParentZone, server: ParentServer) -> Iterator[Finding]:
    """Trouble with the server itself is a fault of the parent zone, and not of the child."""
    zone, address, queries = parent.child, server.address, list(server.queries.values())
    its_zone = parent.name or zone
    answered = [query for query in queries if is_usable(query) or (query.truncated and not query.spec.tcp)]
    if queries and not answered:
        yield fault_of(next((query for query in queries if query.reply), queries[0]), its_zone, server.name)
        return
    for query in queries:
        if query.edns_rejected:
            yield finding(kinds.EDNS_REJECTED, its_zone, address, server.name)
        elif query not in answered:
            yield fault_of(query, its_zone, server.name)
        elif query.reply and query.reply.kind is ReplyKind.ANSWER:
            yield finding(kinds.PARENT_SERVES_CHILD, zone, address, server.name)
        elif query.reply and not parent.referral_in(query):
            yield finding(kinds.NO_REFERRAL, zone, address, server.name, advice=_advice(parent, query))


def _advice(parent: ParentZone, query: Attempt) -> str:
    """What to do about a name that this server of the parent does not delegate."""
    name, reply = name_text(parent.child), query.reply
    soa = next((rrset.name for rrset in reply.authority if rrset.type == SOA), None) if reply else None
    zone, why = name_text(soa or parent.name or names.ROOT), command_text(["strictres", "why", name])
    if parent.fullest or parent.child_ns(parent.name or parent.child):
        return f"the operator of {name_text(parent.name or names.ROOT)} must put its NS records on all of its servers"
    if dname := parent.dname:  # NS records would hide it, or could not be reached below it (RFC 6672 section 2.4)
        place = "is" if dname.name == parent.child else f"lies below {name_text(dname.name)},"
        return (
            f"the name {place} the owner of a DNAME to {name_text(dname.rdatas[0])} and is not a zone, so nobody "
            f"need delegate it: check the zone that holds that target, or run `strictres why` on a name below the DNAME"
        )
    if reply and reply.kind is ReplyKind.NXDOMAIN and is_registry(soa or names.parent(parent.child)):
        return "if the spelling is right, its owner must have the domain registered or renewed"
    is_alias = reply and reply.kind is ReplyKind.ALIAS
    what, change = ("is an alias (CNAME) in", "replace that with") if is_alias else ("lies inside", "add")
    return (
        f"the name {what} the zone {zone}, so run `{why}`. If a delegation was meant, the operator of {zone} must "
        f"first have the new zone served, with all its records, and then {change} NS records"
    )


def _disagreements(parent: ParentZone) -> Iterator[Finding]:
    """Only TCP shows a server's whole referral. Sibling glue is optional, so it is not compared."""
    contents = {
        (server.address, server.name): _contents(referral)
        for server in parent.servers
        if server.queries and (referral := parent.referral_in(server.queries["tcp"]))
    }
    for usual, _ in Counter(contents.values()).most_common(1):
        other = next(label(*server) for server, content in contents.items() if content == usual)
        for server, content in contents.items():
            if content != usual:
                facts = {"other": other, "difference": difference(_told(content, usual), _told(usual, content))}
                yield finding(kinds.REFERRALS_DIFFER, parent.child, *server, **facts)


def _contents(referral: Referral) -> frozenset[str]:
    hosts = {name_text(server.name) for server in referral.servers}
    in_domain = [server for server in referral.servers if server.kind is GlueKind.IN_DOMAIN]
    return frozenset(hosts | {f"{name_text(server.name)} {address}" for server in in_domain for address in server.glue})


def _told(contents: frozenset[str], other: frozenset[str]) -> frozenset[str]:
    """The glue of a server that the other referral does not list goes without saying."""
    return frozenset(item for item in contents if " " not in item or item.partition(" ")[0] in other)


def difference(found: frozenset[str], expected: frozenset[str]) -> str:
    parts = (("it has", found - expected), ("it lacks", expected - found))
    return " and ".join(f"{verb} {listing(sorted(items))}" for verb, items in parts if items)


@dataclass(frozen=True)
class _DigHint:
    """A command that shows the fault. Equality ignores the address, so that servers with one fault are grouped."""

    zone: Name
    spec: QuerySpec
    address: Address = field(compare=False)

    def __str__(self) -> str:
        (host, port), spec, name = split_port(self.address), self.spec, name_text(self.zone)
        words = ["dig", "+norec", "+tcp" if spec.tcp else "+ignore"]
        words += ["+dnssec", f"+bufsize={spec.edns_size}"] if spec.edns_size else ["+noedns"]
        words += ["+nocookie"] if spec.edns_size == limits.PLAIN_UDP_SIZE else []  # a cookie would take up room
        words += [f"@{host}"] if port == DNS_PORT else [f"@{host}", "-p", str(port)]
        words += ["-q"] if name[0] in "-+%" else []  # or dig would take the name for an option
        return f", as `{command_text([*words, name, 'NS'])}` shows"
