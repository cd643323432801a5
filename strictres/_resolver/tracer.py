"""Turns the resolver's bytes into events. There is no tracer while nobody listens, so none of this runs then."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import trio

from .. import _events as events
from .._dnssec.validator import Validated
from .._protocol import glue, scrub
from .._protocol.addresses import Address
from .._protocol.answers import Answer
from .._protocol.codes import RCODE
from .._protocol.findings import Finding
from .._protocol.names import Name
from .._protocol.reasons import CacheUse, Reason
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Reply
from .._protocol.scanner import Message
from .._protocol.text import flags_text, name_text, question_text, rcode_text, record_lines, type_text


class Tracer(NamedTuple):
    observe: events.Observer
    started: float
    depth: int = 0

    def nested(self) -> "Tracer":
        return self._replace(depth=self.depth + 1)

    def lookup(
        self, name: Name, rdtype: int, purpose: Literal["question", "alias", "server"], zone: Name | None = None
    ) -> None:
        self.observe(events.LookupStarted(*self._about(name, rdtype), purpose, name_text(zone) if zone else None))

    def cache_hit(
        self,
        name: Name,
        rdtype: int,
        what: CacheUse,
        ttl: int | None = None,
        records: Iterable[RRset] = (),
    ) -> None:
        self.observe(events.CacheHit(*self._about(name, rdtype), what, ttl, _lines(records)))

    def query(
        self,
        number: int,
        question: tuple[Name, int],
        zone: Name,
        server: Name,
        address: Address,
        tcp: bool,
        edns: bool,
        reason: Reason,
    ) -> None:
        names = name_text(question[0]), type_text(question[1]), name_text(zone), name_text(server) if server else ""
        self.observe(events.QuerySent(*self._now(), number, *names, address, "tcp" if tcp else "udp", edns, reason))

    def unread_reply(self, number: int, seconds: float, wire: bytes, verdict: str) -> None:
        self._reply(number, seconds, wire, wire[3] & RCODE, verdict, ())

    def reply(self, number: int, seconds: float, wire: bytes, message: Message, zone: Name, reply: Reply) -> None:
        self._reply(number, seconds, wire, message.rcode, reply.kind.value, _lines(reply.records))
        if referral := reply.referral:
            servers = tuple(events.ServerOfReferral(name_text(s.name), s.kind.value, s.glue) for s in referral.servers)
            missing = tuple(map(name_text, glue.missing_glue(referral)))
            zones = name_text(referral.zone), name_text(zone)
            self.observe(events.ReferralReceived(*self._now(), number, *zones, servers, missing))
        if reply.kind not in USELESS:
            by_reason: dict[str, list[str]] = {}
            for name, rdtype, why in scrub.dropped(message, zone, reply):
                by_reason.setdefault(why.value, []).append(question_text(name, rdtype))
            for reason, rrsets in by_reason.items():
                self.observe(events.RecordsDropped(*self._now(), number, tuple(rrsets), reason))

    def no_reply(
        self,
        number: int,
        seconds: float,
        reason: Literal["late", "timeout", "abandoned", "no-route", "error", "stray"],
        detail: str = "",
    ) -> None:
        self.observe(events.NoReply(*self._now(), number, round(seconds, 6), reason, detail))

    def cycle(self, ring: Iterable[Name]) -> None:
        self.observe(events.CycleDetected(*self._now(), tuple(map(name_text, ring))))

    def validated(self, validated: Validated) -> None:
        answer, basis, signer, tag = validated
        about = self._about(answer.name, answer.type)
        self.observe(
            events.LinkChecked(*about, answer.security.value, basis, name_text(signer) if signer else None, tag)
        )

    def bogus(self, answer: Answer, cause: str, zone: Name) -> None:
        self.observe(events.LinkChecked(*self._about(answer.name, answer.type), "bogus", cause, name_text(zone), None))

    def finding(self, found: Finding) -> None:
        self.observe(events.FindingMade(*self._now(), found))

    def _reply(
        self, number: int, seconds: float, wire: bytes, rcode: int, verdict: str, lines: tuple[str, ...]
    ) -> None:
        header = rcode_text(rcode), flags_text(int.from_bytes(wire[2:4]))
        self.observe(
            events.ReplyReceived(*self._now(), number, len(wire), round(seconds, 6), *header, verdict, lines, wire)
        )

    def _now(self) -> tuple[float, int]:
        return round(trio.current_time() - self.started, 6), self.depth

    def _about(self, name: Name, rdtype: int) -> tuple[float, int, str, str]:
        return *self._now(), name_text(name), type_text(rdtype)


def _lines(rrsets: Iterable[RRset]) -> tuple[str, ...]:
    return tuple(line for rrset in rrsets for line in record_lines(rrset))
