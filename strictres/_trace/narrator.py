"""Put events into words."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from .. import _events as events
from .._protocol.reasons import Reason
from .._protocol.text import listing

Tone = Literal["plain", "strong", "faint", "good", "warning", "error"]


class Line(NamedTuple):
    text: str
    tone: Tone = "plain"
    starts_entry: bool = False
    hanging: int = 2  # how far to indent where it wraps


_REASONS: dict[Reason, str] = {
    "first": "",
    "retry": "again",
    "truncated": "again, since the reply was truncated",
    "malformed": "again, since the reply could not be read",
    "no-edns": "again, without EDNS",
    "full-name": "with the full name, since the minimised one failed",
    "probe": "to learn whether it answers anything",
    "recursion": "again, with RD, since it acts as a resolver",
    "missing-glue": "again, since glue was missing",
    "sibling-glue": "again, for sibling glue that may have been left out",
}
_VERDICTS: dict[str, tuple[str, Tone]] = {
    "answer": ("answer", "good"),
    "alias": ("alias", "plain"),
    "nodata": ("no records of this type", "plain"),
    "nxdomain": ("no such name", "plain"),
    "yxdomain": ("the DNAME makes the name too long", "warning"),
    "truncated": ("truncated (TC=1), so it is ignored", "warning"),
    "error": ("{rcode}, rejected", "error"),
    "lame": ("rejected, since the server is not authoritative", "error"),
    "malformed": ("rejected, since it cannot be read", "error"),
}
_DROPS = {
    "malformed": "malformed",
    "out-of-bailiwick": "outside this server's zone",
    "not-a-server": "not a name server of the referral",
    "child-ns": "delegations come from the parent",
    "alias-target": "the target is asked for by itself",
    "not-needed": "not needed",
}
_STRAYS = {"header": "that is not a reply", "id": "with the wrong ID", "question": "with another question"}
_CACHE_HITS = {
    "answer": "cached: {0.name} {0.type}, {0.ttl} s left",
    "delegation": "cached: the delegation of {0.name}, {0.ttl} s left",
    "failure": "cached: a recent failure of {0.name}",
    "stale": "expired, and used since the parent cannot be reached: {0.name} {0.type}",
    "doubted": "{0.name} fails with what was cached, so its parent is asked again",
    "same-reply": "that reply has it too: {0.name} {0.type}",
    "range": "denied by a cached NSEC or NSEC3 proof: {0.name} {0.type}, {0.ttl} s left",
    "dname": "made from a cached DNAME: {0.name} {0.type}, {0.ttl} s left",
    "local": "answered locally: {0.name} {0.type}",
    "in-flight": "waiting for the same query in flight: {0.name} {0.type}",
}
_BASES = {
    "anchor": "is secure: key {0.key_tag} matches the trust anchor",
    "ds": "is secure: key {0.key_tag} matches the parent's DS",
    "signature": "is secure: signed by key {0.key_tag} of {signer}",
    "denial": "is securely denied by key {0.key_tag} of {signer}",
    "no-ds": "is denied by key {0.key_tag} of {signer}: an unsigned zone",
    "unsupported": "names only unknown algorithms, so the zone counts as unsigned",
    "opt-out": "is insecure: the NSEC3 proof has opt-out or too many iterations",
    "unsigned-zone": "is insecure: its zone is unsigned",
    "no-anchor": "is insecure: no trust anchor applies",
}


class Narrator:
    """A query is told when something comes of it, so that queries in parallel do not mix."""

    def __init__(self) -> None:
        self._queries: dict[int, events.QuerySent] = {}
        self._telling: int | None = None  # the query whose entry is open

    def tell(self, event: events.Event) -> list[Line]:
        lines = list(self._lines(event))
        if lines:
            self._telling = getattr(event, "id", None)
        return lines

    def _lines(self, event: events.Event) -> Iterator[Line]:
        match event:
            case events.QuerySent():
                self._queries[event.id] = event
            case events.ReplyReceived():
                yield from self._heading(event.id)
                yield from self._reply(event)
            case events.NoReply(reason="no-route"):
                yield Line(f"skip {_server(self._queries[event.id])}: {event.detail}", "faint", True)
            case events.NoReply(reason="late"):
                pass  # what comes of the query is told when it is known
            case events.NoReply(reason="abandoned"):
                query = self._queries[event.id]
                yield Line(f"also asked {query.address}; not needed after {duration(event.seconds)}", "faint", True)
            case events.NoReply():
                yield from self._heading(event.id)
                yield self._no_reply(event)
            case events.ReferralReceived():
                yield from _referral(event)
            case events.RecordsDropped():
                yield Line(f"dropped {listing(list(event.rrsets))}: {_DROPS[event.reason]}", "faint")
            case events.LookupStarted(purpose="alias"):
                yield Line(f"follow the alias to {event.name}", "strong", True)
            case events.LookupStarted(purpose="server"):
                yield Line(f"look up {event.name} {event.type}, a server of {event.zone}", "strong", True)
            case events.CacheHit():
                yield Line(_CACHE_HITS[event.what].format(event), "faint", True)
                yield from (Line(f"  {record}", "faint", hanging=6) for record in event.records)
            case events.CycleDetected():
                yield Line(f"cycle: {' -> '.join(event.ring)}", "error", True)
            case events.LinkChecked(status="bogus"):
                yield Line(
                    f"DNSSEC: {event.name} {event.type} is bogus: {event.basis.replace('-', ' ')}", "error", True
                )
            case events.LinkChecked():
                verdict = _BASES[event.basis].format(event, signer="the root" if event.signer == "." else event.signer)
                text = f"DNSSEC: {event.name} {event.type} {verdict}"
                yield Line(text, "good" if event.status == "secure" and event.basis != "no-ds" else "faint", True)

    def _heading(self, number: int) -> Iterator[Line]:
        if number != self._telling:
            query = self._queries[number]
            yield Line(f"ask {_server(query)} for {query.name} {query.type}", "strong", True)
            if reason := _REASONS[query.reason]:
                yield Line(f"over TCP {reason}" if query.transport == "tcp" else reason, "warning")

    def _reply(self, reply: events.ReplyReceived) -> Iterator[Line]:
        facts = f"{self._queries[reply.id].transport.upper()}, {reply.size} bytes, {duration(reply.seconds)}"
        if reply.verdict == "referral":
            yield Line(f"{facts}: referral")
            return
        verdict, tone = _VERDICTS[reply.verdict]
        yield Line(f"{facts}: {verdict.format(rcode=reply.rcode)}", tone)
        if self._queries[reply.id].type != "DNSKEY":  # keys are long, and say nothing to the eye
            yield from (Line(f"  {record}", hanging=6) for record in reply.records)

    def _no_reply(self, event: events.NoReply) -> Line:
        transport, waited = self._queries[event.id].transport.upper(), duration(event.seconds)
        match event.reason:
            case "timeout":
                return Line(f"{transport}, no reply in {waited}", "error")
            case "stray":
                return Line(f"{transport}, ignored a message {_STRAYS[event.detail]}", "warning")
        return Line(f"{transport}, {waited}: {event.detail}", "error")


def _server(query: events.QuerySent) -> str:
    return f"{query.server} ({query.address})" if query.server else query.address


def _referral(event: events.ReferralReceived) -> Iterator[Line]:
    yield Line(f"{event.zone} is served by")
    width = min(max(len(server.name) for server in event.servers), 28)
    for server in event.servers:
        missing = server.name in event.missing
        glue = ", ".join(server.glue) or ("NO GLUE" if missing else "no glue")
        yield Line(f"  {server.name:{width}}  {server.kind:9}  {glue}", "error" if missing else "plain", hanging=6)
    if event.missing:
        yield Line("rejected: in-domain glue is missing, and TC=0 (RFC 9471 section 3.1)", "error")


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
