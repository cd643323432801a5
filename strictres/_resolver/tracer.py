"""Turns the resolver's bytes into events. There is no tracer while nobody listens, so none of this runs then."""

import contextlib
import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import trio

from .. import _events as events
from .._cache.entries import Answer
from .._dnssec.validator import Validated
from .._findings.finding import Finding
from .._protocol import glue
from .._protocol.addresses import Address, is_tls
from .._protocol.codes import AAAA, NS, RCODE, RRSIG, A
from .._protocol.names import Name, is_within
from .._protocol.reasons import CacheUse, DropReason, NoReplyReason, Reason
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Reply, ReplyKind
from .._protocol.scanner import Message
from .._protocol.text import flags_text, name_text, question_text, rcode_text, record_lines, type_text
from .outcome import Failure


class Tracer:
    """The events of one look-up."""

    def __init__(self, observer: events.Observer, started: float) -> None:
        self._observer, self._started = observer, started
        self._depth = self._number = 0
        self._numbers = itertools.count(1)

    def lookup(self, name: Name, rdtype: int, purpose: Literal["question", "alias"]) -> None:
        self._tell(events.LookupStarted, *_about(name, rdtype), purpose, None)

    @contextlib.contextmanager
    def nested(self, name: Name, rdtype: int, purpose: Literal["server", "keys"], zone: Name) -> Iterator["Tracer"]:
        """The tracer of a look-up that this one needs, and that may run beside others."""
        inner, began = copy.copy(self), trio.current_time()
        inner._number, inner._depth = next(self._numbers), self._depth + (purpose == "server")
        inner._tell(events.LookupStarted, *_about(name, rdtype), purpose, name_text(zone), self._number)
        outcome, error = "abandoned", None
        try:
            yield inner
            outcome = "done"
        except Failure as failure:
            outcome, error = "failed", failure.finding.code
            raise
        finally:
            inner._tell(events.LookupEnded, round(trio.current_time() - began, 6), outcome, error)

    def joined(self, question: tuple[Name, int], zone: Name, *, same_question: bool) -> None:
        if same_question:
            self._tell(events.StepShared, *_about(*question), name_text(zone))
        else:
            self.cache_hit(*question, "in-flight")

    def cache_hit(
        self,
        name: Name,
        rdtype: int,
        what: CacheUse,
        ttl: int | None = None,
        records: Iterable[RRset] = (),
    ) -> None:
        self._tell(events.CacheHit, *_about(name, rdtype), what, ttl, _lines(records))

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
        transport = "tls" if is_tls(address) else "tcp" if tcp else "udp"
        self._tell(events.QuerySent, number, *names, address, transport, edns, reason)

    def unread_reply(self, number: int, seconds: float, wire: bytes, verdict: str) -> None:
        self._reply(number, seconds, wire, wire[3] & RCODE, verdict, ())

    def reply(self, number: int, seconds: float, wire: bytes, message: Message, zone: Name, reply: Reply) -> None:
        self._reply(number, seconds, wire, message.rcode, reply.kind.value, _lines(reply.records))
        if referral := reply.referral:
            servers = tuple(events.ServerOfReferral(name_text(s.name), s.kind.value, s.glue) for s in referral.servers)
            missing = tuple(map(name_text, glue.missing_glue(referral)))
            zones = name_text(referral.zone), name_text(zone)
            self._tell(events.ReferralReceived, number, *zones, servers, missing)
        if reply.kind not in USELESS:
            by_reason: dict[str, list[str]] = {}
            for name, rdtype, why in _dropped(message, zone, reply):
                by_reason.setdefault(why, []).append(question_text(name, rdtype))
            for reason, rrsets in by_reason.items():
                self._tell(events.RecordsDropped, number, tuple(rrsets), reason)

    def no_reply(
        self,
        number: int,
        seconds: float,
        reason: NoReplyReason,
        detail: str = "",
    ) -> None:
        self._tell(events.NoReply, number, round(seconds, 6), reason, detail)

    def cycle(self, cycle: Iterable[Name]) -> None:
        self._tell(events.CycleDetected, tuple(map(name_text, cycle)))

    def validated(self, validated: Validated) -> None:
        answer, basis, signer, tag = validated
        about = _about(answer.name, answer.type)
        self._tell(events.LinkChecked, *about, answer.security.value, basis, name_text(signer) if signer else None, tag)

    def bogus(self, answer: Answer, cause: str, zone: Name) -> None:
        self._tell(events.LinkChecked, *_about(answer.name, answer.type), "bogus", cause, name_text(zone), None)

    def finding(self, found: Finding) -> None:
        self._tell(events.FindingMade, found)

    def _reply(
        self, number: int, seconds: float, wire: bytes, rcode: int, verdict: str, lines: tuple[str, ...]
    ) -> None:
        header = rcode_text(rcode), flags_text(int.from_bytes(wire[2:4]))
        self._tell(events.ReplyReceived, number, len(wire), round(seconds, 6), *header, verdict, lines, wire)

    def _tell(self, kind: Callable[..., events.Event], *facts: object) -> None:
        self._observer(kind(round(trio.current_time() - self._started, 6), self._depth, *facts, lookup=self._number))


def _about(name: Name, rdtype: int) -> tuple[str, str]:
    return name_text(name), type_text(rdtype)


def _lines(rrsets: Iterable[RRset]) -> tuple[str, ...]:
    return tuple(line for rrset in rrsets for line in record_lines(rrset))


def _dropped(message: Message, zone: Name, reply: Reply) -> Iterator[tuple[Name, int, DropReason]]:
    """The records of the message that the reply does not keep, each with the reason."""
    links = (reply, *(link for _, link in reply.rest))
    kept = {(rrset.name, rrset.type) for link in links for rrset in link.records + link.authority}
    if reply.referral:
        kept.add((reply.referral.zone, NS))
        glued = (server.name for server in reply.referral.servers if server.kind is not glue.GlueKind.UNRELATED)
        kept.update((name, rdtype) for name in glued for rdtype in (A, AAAA))
    for damage in message.damaged:
        yield damage.name, damage.type, "malformed"
    for section in (message.answer, message.authority, message.additional):
        for key, rrset in section.items():
            if key not in kept and rrset.type != RRSIG:
                yield rrset.name, rrset.type, _why_dropped(rrset, zone, reply, in_answer=section is message.answer)


def _why_dropped(rrset: RRset, zone: Name, reply: Reply, *, in_answer: bool) -> DropReason:
    if not is_within(rrset.name, zone):
        return "out-of-bailiwick"
    if reply.referral:
        return "not-a-server" if rrset.type in (A, AAAA) else "not-needed"
    if in_answer and reply.kind is ReplyKind.ALIAS:
        return "alias-target"
    return "child-ns" if rrset.type == NS else "not-needed"
