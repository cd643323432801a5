"""What a report shows of each zone: its keys, its table of servers, and the tree of zones around it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from ..._cache.entries import Delegation, Route
from ..._dnssec.keys import ds_tag, is_ksk, key_tag, vouched_for
from ..._dnssec.signatures import signatures_of
from ..._findings import kinds, traits
from ..._findings.finding import Finding, worst_first
from ..._protocol.glue import GlueKind
from ..._protocol.names import ROOT, Name, ancestors, is_within
from ..._protocol.replies import ReplyKind
from ..._protocol.text import listing, name_text, rcode_text, rdata_text, type_text
from ..._resolver import Attempt, Engine
from ..collect.child import ChildZone
from ..collect.child_server import ChildServer, is_authoritative
from ..collect.trust import Trust, remembered_chain
from ..collect.zone import Evidence
from ..reports import Ds, Key, ServerRow, ZoneSummary
from .dnssec import wanted_ds
from .parent import parent_rows

_NOT_TRIED = "-"
_WITHOUT_RECORDS = {
    ReplyKind.NODATA: "no records of this type",
    ReplyKind.NXDOMAIN: "NXDOMAIN",
    ReplyKind.REFERRAL: "a referral",
}


async def summarise(evidence: Evidence, findings: list[Finding], engine: Engine) -> ZoneSummary:
    zone, child = name_text(evidence.zone), evidence.child
    is_bogus = any(kinds.DNSSEC_BOGUS.matches(found) and found.zone == zone for found in findings)
    state = evidence.trust.state
    if state == "insecure" and not evidence.child_servers and not evidence.parent.referral:
        state = "not tested"  # there is no such zone
    elif state == "secure" and not evidence.keys:
        state = "not tested"  # a DS alone proves nothing
    signers = {signature.tag for key_set in evidence.key_sets for signature in signatures_of(key_set)}
    ds, keys = _ds_and_keys(evidence.zone, evidence.trust.ds_set, evidence.keys, signers)
    summary = ZoneSummary(
        zone=zone,
        parent=name_text(evidence.parent.name) if evidence.parent.name else None,
        role="own",
        dnssec="bogus" if is_bogus else state,
        ds=ds,
        keys=keys,
        server_names=tuple(name_text(name) for name in child.names if name) if child else (),
        parent_rows=tuple(parent_rows(evidence.parent)),
        servers=tuple(_server_rows(child, evidence.trust, findings)) if child else (),
    )
    lacks_ds = any(map(kinds.NO_DS.matches, findings)) or (ds and not any(map(summary.is_secured_by, ds)))
    return replace(summary, wanted_ds=await wanted_ds(evidence, engine)) if lacks_ds and summary.parent else summary


class ZoneTree:
    """The zones that a report shows, each after its parent."""

    def __init__(self, engine: Engine, findings: Iterable[Finding]) -> None:
        self._engine, self._summaries = engine, dict[str, ZoneSummary]()
        self._bogus = {found.zone for found in kinds.DNSSEC_BOGUS.among(findings)}

    @property
    def zones(self) -> tuple[ZoneSummary, ...]:
        return tuple(self._summaries.values())

    def put(self, summary: ZoneSummary) -> None:
        """Add a zone that was audited, in place of what the resolver's cache says of it."""
        self._summaries[summary.zone] = summary

    def add_path(self, name: Name, last_role: Literal["above", "servers"] = "above") -> None:
        """Add the known zones from the root down to a name."""
        known = list(filter(None, map(self._engine.delegation, ancestors(name))))
        for delegation in reversed(known):
            summary = self._remembered(delegation, last_role if delegation is known[0] else "above")
            self._summaries.setdefault(summary.zone, summary)

    def add_failing_host_zones(self, child: ChildZone) -> None:
        """Add the zones that hold a server's name where that name could not be looked up, as in a cycle."""
        for name in child.names:
            if name in child.hosts and child.hosts[name].failure and not is_within(name, child.zone):
                self.add_path(name, "servers")

    def _remembered(self, delegation: Delegation, role: Literal["above", "servers"]) -> ZoneSummary:
        zone, referral, text = delegation.zone, delegation.referral, name_text(delegation.zone)
        ds_set, keys, state = remembered_chain(zone, self._engine)
        above = name_text(referral.parent) if delegation.route is Route.REFERRAL and zone != ROOT else None
        names = [name_text(server.name) if server.name else listing(list(server.glue)) for server in referral.servers]
        dnssec = "bogus" if text in self._bogus else state
        return ZoneSummary(text, above, role, dnssec, *_ds_and_keys(zone, ds_set, keys), tuple(names))


def _ds_and_keys(
    zone: Name, ds_set: Sequence[bytes], keys: Sequence[bytes], signers: Collection[int] = ()
) -> tuple[tuple[Ds, ...], tuple[Key, ...]]:
    """`signers` are the tags of the keys that sign the key set, if any were seen to."""

    def of_ds(ds: bytes) -> Ds:
        try:
            return Ds(ds_tag(ds), ds[2], matches_a_key=bool(vouched_for(zone, keys, [ds])))
        except KeyError:
            return Ds(ds_tag(ds), ds[2], matches_a_key=False, is_digest_known=False)

    def of_key(key: bytes) -> Key:
        tag = key_tag(key)
        return Key(tag, key[3], "KSK" if is_ksk(key) else "ZSK", signs_keys=not signers or tag in signers)

    ds_facts, key_facts = (of_ds(ds) for ds in ds_set if len(ds) > 4), (of_key(key) for key in keys if len(key) > 4)
    return tuple(dict.fromkeys(ds_facts)), tuple(dict.fromkeys(key_facts))


def _server_rows(child: ChildZone, trust: Trust, findings: Sequence[Finding]) -> Iterator[ServerRow]:
    of_the_zone = [found for found in findings if found.zone == name_text(child.zone)]
    for name in child.names:
        for address in child.addresses_of(name) or (None,):
            server = child.servers.get(address) if address else None
            head = (name_text(name) if name else "", address, _glue_cell(child, name, address))
            if server and server.is_tested:
                yield _row(head, server, trust, [found for found in of_the_zone if found.server == address])
            else:
                udp = "not tested" if server else "forbidden" if address else _NOT_TRIED
                yield ServerRow(*head, state="untested" if server else "error", udp=udp)


def _row(head: tuple[str, str | None, str], server: ChildServer, trust: Trust, own: list[Finding]) -> ServerRow:
    attempts, is_bogus = server.attempts, any(map(traits.FAILS_VALIDATION.matches, own))
    over_udp = [attempts[label] for label in ("edns", "plain", "A", "question") if label in attempts]
    over_udp = [attempt for attempt in over_udp if not (attempt.spec.tcp and server.spec.tcp)]
    udp = max(over_udp, key=lambda attempt: (is_authoritative(attempt), attempt.reply is not None), default=None)
    edns = _NOT_TRIED
    if server.serves_the_zone:
        edns = "ok" if server.spec.edns_size else "rejected" if attempts["edns"].reply else "dropped"
    dnssec = _NOT_TRIED
    if is_bogus or (server.serves_the_zone and trust.state == "bogus"):
        dnssec = "bogus"
    elif server.serves_the_zone and trust.state in ("secure", "insecure"):
        dnssec = "unsigned" if trust.state == "insecure" else "secure" if server.records("DNSKEY") else _NOT_TRIED
    times = [attempt.seconds for attempt in attempts.values() if attempt.reply and not attempt.spec.tcp]
    is_broken = dnssec == "bogus" or not server.serves_the_zone or any(found.severity == "error" for found in own)
    return ServerRow(
        *head,
        udp="unsteady" if server.is_unsteady else _cell(udp),
        tcp=_cell(attempts.get("tcp")),
        edns=edns,
        serial=server.serial,
        milliseconds=round(1000 * min(times)) if times else None,
        dnssec=dnssec,
        reply=_reply_text(attempts["question"]) if "question" in attempts and server.has_replied else None,
        state="error" if is_broken else "warning" if any(found.severity == "warning" for found in own) else "good",
        fault=next((found.code for found in worst_first(own) if found.severity != "info"), None),
    )


def _glue_cell(child: ChildZone, name: Name, address: str | None) -> str:
    listed, host = child.delegated.get(name), child.hosts.get(name)
    if listed is None:
        return "child only"
    if address not in listed.glue:
        return "missing" if listed.kind is GlueKind.IN_DOMAIN else "none"
    return "stale" if host and host.addresses and not host.failure and address not in host.addresses else "ok"


def _cell(attempt: Attempt | None) -> str:
    if attempt is None:
        return _NOT_TRIED
    if attempt.reply is None:
        return "sets TC" if attempt.truncated else "closed" if attempt.error else "no reply"
    if attempt.reply.kind is ReplyKind.ERROR and attempt.message:
        return rcode_text(attempt.message.rcode)
    return "ok" if is_authoritative(attempt) else "malformed" if attempt.reply.kind is ReplyKind.MALFORMED else "lame"


def _reply_text(attempt: Attempt) -> str:
    reply = attempt.reply
    if reply and reply.kind in (ReplyKind.ANSWER, ReplyKind.ALIAS):
        rrset = reply.records[-1]
        return f"{type_text(rrset.type)} {listing(sorted(rdata_text(rrset.type, rdata) for rdata in rrset.rdatas))}"
    if reply and reply.kind in _WITHOUT_RECORDS:
        return _WITHOUT_RECORDS[reply.kind]
    return _cell(attempt) if reply else f"none over {'TCP' if attempt.spec.tcp else 'UDP'} ({attempt.problem})"
