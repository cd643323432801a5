"""Turn a survey into the rows of a table, and the zones above it into what a picture needs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from .._protocol.answers import Route
from .._protocol.findings import Finding, worst_first
from .._protocol.glue import GlueKind
from .._protocol.names import ROOT, Name, ancestors, is_within
from .._protocol.replies import Kind
from .._protocol.text import listing, name_text, rcode_text, rdata_text, type_text
from .._resolver import Attempt, Engine
from .reports import ServerRow, ZoneView
from .survey import Survey
from .trust import Trust, chain_facts, remembered_chain
from .visit import Visit, is_authoritative

_NOT_TRIED = "-"
_WITHOUT_RECORDS = {Kind.NODATA: "no records of this type", Kind.NXDOMAIN: "NXDOMAIN", Kind.REFERRAL: "a referral"}


class Atlas:
    """The zones for a picture, each after its parent."""

    def __init__(self, engine: Engine, findings: Iterable[Finding]) -> None:
        self._engine, self._views = engine, dict[str, ZoneView]()
        self._bogus = {found.zone for found in findings if found.code == "dnssec-bogus"}

    @property
    def zones(self) -> tuple[ZoneView, ...]:
        return tuple(self._views.values())

    def put(self, view: ZoneView) -> None:
        """A zone that was checked, in place of what the resolver remembers of it."""
        self._views[view.zone] = view

    def add_path(self, name: Name, last_role: Literal["above", "servers"] = "above") -> None:
        """The known zones from the root down to a name."""
        zones = [zone for zone in ancestors(name) if self._engine.delegation(zone)]
        for zone in reversed(zones):
            if view := self._remembered(zone, last_role if zone == zones[0] else "above"):
                self._views.setdefault(view.zone, view)

    def add_failing_homes(self, survey: Survey) -> None:
        """The zones of the servers' names that could not be looked up, as in a cycle."""
        for name in survey.names:
            if name in survey.hosts and survey.hosts[name].failure and not is_within(name, survey.zone):
                self.add_path(name, "servers")

    def _remembered(self, zone: Name, role: Literal["above", "servers"]) -> ZoneView | None:
        delegation = self._engine.delegation(zone)
        if delegation is None:
            return None
        referral, text = delegation.referral, name_text(zone)
        ds_set, keys, state = remembered_chain(zone, self._engine)
        above = name_text(referral.parent) if delegation.route is Route.REFERRAL and zone != ROOT else None
        names = [name_text(server.name) if server.name else listing(list(server.glue)) for server in referral.servers]
        dnssec = "bogus" if text in self._bogus else state
        return ZoneView(text, above, role, dnssec, *chain_facts(zone, ds_set, keys), tuple(names))


def server_rows(survey: Survey, trust: Trust, findings: Sequence[Finding]) -> Iterator[ServerRow]:
    of_the_zone = [found for found in findings if found.zone == name_text(survey.zone)]
    for name in survey.names:
        for address in survey.addresses_of(name) or (None,):
            visit = survey.visits.get(address) if address else None
            head = (name_text(name) if name else "", address, _glue_cell(survey, name, address))
            if visit and visit.is_tested:
                yield _row(head, visit, trust, [found for found in of_the_zone if found.server == address])
            else:
                udp = "not tested" if visit else "forbidden" if address else _NOT_TRIED
                yield ServerRow(*head, state="untested" if visit else "error", udp=udp)


def _row(head: tuple[str, str | None, str], visit: Visit, trust: Trust, own: list[Finding]) -> ServerRow:
    attempts, is_bogus = visit.attempts, any(found.code in ("dnssec-bogus", "limit-exceeded") for found in own)
    over_udp = [attempts[label] for label in ("edns", "plain", "A", "question") if label in attempts]
    udp = max(over_udp, key=lambda attempt: (is_authoritative(attempt), attempt.reply is not None), default=None)
    edns = _NOT_TRIED
    if visit.serves_the_zone:
        edns = "ok" if visit.way.edns_size else "rejected" if attempts["edns"].reply else "dropped"
    dnssec = _NOT_TRIED
    if is_bogus or (visit.serves_the_zone and trust.state == "bogus"):
        dnssec = "bogus"
    elif visit.serves_the_zone and trust.state in ("secure", "insecure"):
        dnssec = "unsigned" if trust.state == "insecure" else "secure" if visit.records("DNSKEY") else _NOT_TRIED
    times = [attempt.seconds for attempt in attempts.values() if attempt.reply and not attempt.way.tcp]
    is_broken = dnssec == "bogus" or not visit.serves_the_zone or any(found.severity == "error" for found in own)
    return ServerRow(
        *head,
        udp=_cell(udp),
        tcp=_cell(attempts.get("tcp")),
        edns=edns,
        serial=visit.serial,
        milliseconds=round(1000 * min(times)) if times else None,
        dnssec=dnssec,
        reply=_reply_text(attempts["question"]) if "question" in attempts and visit.has_replied else None,
        state="error" if is_broken else "warning" if any(found.severity == "warning" for found in own) else "good",
        fault=next((found.code for found in worst_first(own) if found.severity != "info"), None),
    )


def _glue_cell(survey: Survey, name: Name, address: str | None) -> str:
    listed, host = survey.delegated.get(name), survey.hosts.get(name)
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
    if attempt.reply.kind is Kind.ERROR and attempt.message:
        return rcode_text(attempt.message.rcode)
    return "ok" if is_authoritative(attempt) else "malformed" if attempt.reply.kind is Kind.MALFORMED else "lame"


def _reply_text(attempt: Attempt) -> str:
    reply = attempt.reply
    if reply and reply.kind in (Kind.ANSWER, Kind.ALIAS):
        rrset = reply.records[-1]
        return f"{type_text(rrset.type)} {listing(sorted(rdata_text(rrset.type, rdata) for rdata in rrset.rdatas))}"
    if reply and reply.kind in _WITHOUT_RECORDS:
        return _WITHOUT_RECORDS[reply.kind]
    return _cell(attempt) if reply else f"none over {'TCP' if attempt.way.tcp else 'UDP'} ({attempt.problem})"
