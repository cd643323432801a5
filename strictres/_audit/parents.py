"""What a parent's servers send when asked for a referral in four ways, and what is wrong with that."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .._policy.registries import is_registry
from .._protocol import glue, limits
from .._protocol.addresses import DNS_PORT, Address, split_port
from .._protocol.codes import SOA
from .._protocol.findings import Finding, finding, label
from .._protocol.glue import GlueKind, Referral
from .._protocol.names import Name, parent
from .._protocol.replies import USELESS, Kind, is_second_hand
from .._protocol.text import listing, name_text, names_listing, rcode_text
from .._resolver import Attempt, Way, fault_of
from .reports import ParentRow

WAYS = {
    "no-edns": Way(edns_size=0),
    "512+do": Way(edns_size=limits.PLAIN_UDP_SIZE, dnssec_ok=True),
    "1232+do": Way(dnssec_ok=True),
    "tcp": Way(tcp=True, dnssec_ok=True),
}


class ParentServer(NamedTuple):
    name: Name  # empty where only its address is known
    address: Address
    queries: dict[str, Attempt]  # by way; empty where it could not be tested


def is_usable(query: Attempt) -> bool:
    reply, message = query.reply, query.message
    return bool(reply and message and reply.kind not in USELESS and not is_second_hand(message, reply))


class Parents:
    def __init__(self, zone: Name, servers: list[ParentServer]) -> None:
        self._zone, self._servers = zone, sorted(servers, key=lambda server: (server.name, server.address))
        self._names = {server.address: server.name for server in servers}
        self._fullest = {
            server.address: max(referrals, key=lambda referral: sum(len(ns.glue) for ns in referral.servers))
            for server in self._servers
            if (referrals := list(filter(None, map(self._referral, reversed(server.queries.values())))))
        }
        self.referral = self._merged()

    @property
    def any_answered(self) -> bool:
        return any(map(is_usable, self._all_queries())) or self.referral is not None

    def own_servers(self, above: Name) -> Referral | None:
        """The child's own NS set, which is all there is to see where the parent's servers hold the child too.

        No glue comes with it and none is due, so each name is to be looked up.
        """
        for query in filter(is_usable, self._all_queries()):
            if query.reply and query.reply.kind is Kind.ANSWER:
                own = glue.read_referral(above, query.reply.records[0], {})
                return own._replace(servers=tuple(server._replace(kind=GlueKind.UNRELATED) for server in own.servers))
        return None

    def answering(self) -> list[ParentServer]:
        return [server for server in self._servers if any(map(is_usable, server.queries.values()))]

    def rows(self) -> list[ParentRow]:
        return [
            ParentRow(
                name_text(server.name) if server.name else "",
                server.address,
                {way: self._verdict(server.queries[way]) if server.queries else "not tested" for way in WAYS},
            )
            for server in self._servers
        ]

    def findings(self) -> Iterator[Finding]:
        for server in self._servers:
            yield from self._omissions(server)
            yield from self._faults(server)
        if self.referral and (missing := glue.missing_glue(self.referral)):
            over_tcp = [query.address for query in self._all_queries() if query.way.tcp and self._referral(query)]
            cause, address = ("absent", over_tcp[0]) if over_tcp else ("unknown", next(iter(self._fullest)))
            yield finding("missing-glue", cause, self._zone, address, names=names_listing(missing), hint="")
        yield from self._disagreements()

    def _all_queries(self) -> list[Attempt]:
        return [query for server in self._servers for query in server.queries.values()]

    def _referral(self, query: Attempt) -> Referral | None:
        referral = query.reply and query.reply.referral
        return referral if referral and referral.zone == self._zone else None

    def _merged(self) -> Referral | None:
        """Every name server and every address that any server of the parent gave."""
        servers: dict[Name, glue.NameServer] = {}
        for referral in self._fullest.values():
            for server in referral.servers:
                known = servers.get(server.name, server)
                servers[server.name] = server._replace(glue=tuple(dict.fromkeys(known.glue + server.glue)))
        first = next(iter(self._fullest.values()), None)
        return first and first._replace(servers=tuple(servers.values()))

    def _omitted(self, query: Attempt) -> list[tuple[Name, Address]]:
        """What this server sends in another way; and, for a name with no glue at all, what any server sends."""
        if not (sent := self._referral(query)) or not self.referral:
            return []
        glueless = glue.missing_glue(sent)
        elsewhere = [gap for gap in glue.omitted_glue(sent, self.referral) if gap[0] in glueless]
        return glue.omitted_glue(sent, self._fullest[query.address]) or elsewhere

    def _verdict(self, query: Attempt) -> str:
        if query.truncated:
            return "TC over TCP" if query.way.tcp else "sets TC"
        if query.reply is None:
            return "refused" if query.error else "no reply"
        if referral := self._referral(query):
            omitted = self._omitted(query)
            return f"omits {len(omitted)}" if omitted else "no glue" if glue.missing_glue(referral) else "complete"
        if query.reply.kind is Kind.ERROR and query.message:
            return rcode_text(query.message.rcode)
        if not is_usable(query):
            return "malformed" if query.reply.kind is Kind.MALFORMED else "lame"
        return "serves zone" if query.reply.kind is Kind.ANSWER else "no referral"

    def _omissions(self, server: ParentServer) -> Iterator[Finding]:
        """One finding for a server, about the largest size at which it omits glue."""
        for query in reversed(server.queries.values()):
            if omitted := self._omitted(query):
                names = listing([f"{name_text(name)} ({address})" for name, address in omitted])
                hint = f", as `{_dig_command(query, self._zone)}` shows"
                yield finding(
                    "missing-glue", "omitted", self._zone, server.address, server.name, names=names, hint=hint
                )
                return

    def _faults(self, server: ParentServer) -> Iterator[Finding]:
        zone, address, queries = self._zone, server.address, list(server.queries.values())
        answered = [query for query in queries if is_usable(query) or (query.truncated and not query.way.tcp)]
        if queries and not answered:
            yield fault_of(next((query for query in queries if query.reply), queries[0]), zone, server.name)
            return
        for query in queries:
            if query.edns_rejected:
                yield finding("no-edns", "rejected", zone, address, server.name)
            elif query not in answered:
                yield fault_of(query, zone, server.name)
            elif query.reply and query.reply.kind is Kind.ANSWER:
                yield finding("not-tested", "serves-child", zone, address, server.name)
            elif query.reply and not self._referral(query):
                yield finding("not-delegated", "no-referral", zone, address, server.name, advice=self._advice(query))

    def _advice(self, query: Attempt) -> str:
        """For a name that the parent does not delegate."""
        name, reply = name_text(self._zone), query.reply
        soa = next((rrset.name for rrset in reply.authority if rrset.type == SOA), None) if reply else None
        if self._fullest:
            return "the parent's operator must bring its servers in step"
        if reply and reply.kind is Kind.NXDOMAIN and is_registry(soa or parent(self._zone)):
            return "check the spelling, or have the domain registered or renewed"
        inside = f"the zone {name_text(soa)}" if soa else "the parent's zone"
        return f"the name lies inside {inside}, so run `{shlex.join(['strictres', 'why', name])}`, or have it delegated"

    def _disagreements(self) -> Iterator[Finding]:
        """Only TCP shows a server's whole referral. Sibling glue is optional, so it is not compared."""
        contents = {
            query.address: _contents(referral)
            for query in self._all_queries()
            if query.way.tcp and (referral := self._referral(query))
        }
        for usual, _ in Counter(contents.values()).most_common(1):
            other = next(address for address, content in contents.items() if content == usual)
            for address, content in contents.items():
                if content != usual:
                    facts = {"other": label(other, self._names[other]), "difference": difference(content, usual)}
                    yield finding("parents-disagree", "referral", self._zone, address, self._names[address], **facts)


def _contents(referral: Referral) -> frozenset[str]:
    names = {name_text(server.name) for server in referral.servers}
    in_domain = [server for server in referral.servers if server.kind is GlueKind.IN_DOMAIN]
    return frozenset(names | {f"{name_text(server.name)} {address}" for server in in_domain for address in server.glue})


def difference(found: frozenset[str], expected: frozenset[str]) -> str:
    parts = (("it has", found - expected), ("it lacks", expected - found))
    return " and ".join(f"{verb} {listing(sorted(items))}" for verb, items in parts if items)


def _dig_command(query: Attempt, zone: Name) -> str:
    (host, port), way, name = split_port(query.address), query.way, name_text(zone)
    words = ["dig", "+norec", "+tcp" if way.tcp else "+ignore"]
    words += ["+dnssec", f"+bufsize={way.edns_size}"] if way.edns_size else ["+noedns"]
    words += ["+nocookie"] if way.edns_size == limits.PLAIN_UDP_SIZE else []  # a cookie would take up room
    words += [f"@{host}"] if port == DNS_PORT else [f"@{host}", "-p", str(port)]
    words += ["-q"] if name[0] in "-+%" else []  # or dig would take the name for an option
    return shlex.join([*words, name, "NS"])
