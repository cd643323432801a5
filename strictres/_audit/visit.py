"""Put a series of probes to one address of a zone's server."""

from collections.abc import Awaitable, Callable

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.codes import AA, AAAA, DNSKEY, NS, SOA, A
from .._protocol.findings import Finding, finding
from .._protocol.names import LONGEST_NAME, ROOT, Name
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Kind
from .._resolver import Attempt, Question, Way
from .prober import Prober

_USUAL, _PLAIN = Way(dnssec_ok=True), Way(edns_size=0)
_SMALL = Way(edns_size=limits.PLAIN_UDP_SIZE, dnssec_ok=True)  # tells a lost large reply from an ignored query
_ABSENT_LABEL = b"\x16strictres-no-such-name"  # always the same, so that a recording holds it
BY_TYPE = ("SOA", "A", "AAAA", "NS", "DNSKEY", "denial", "question")


def is_authoritative(attempt: Attempt | None) -> bool:
    if attempt is None or attempt.reply is None or attempt.message is None:
        return False
    return attempt.reply.kind not in USELESS and bool(attempt.message.flags & AA)


def has_reply(attempt: Attempt | None) -> bool:
    return attempt is not None and attempt.reply is not None and not attempt.edns_rejected


class Visit:
    """`attempts` holds each probe that has ended, by what it was for."""

    def __init__(self, zone: Name, name: Name, address: Address, question: Question | None) -> None:
        self.zone, self.name, self.address, self._question = zone, name, address, question
        self.attempts: dict[str, Attempt] = {}
        self.way = _USUAL  # the one that works
        self.answer_is_bogus = False  # its keys, or its reply to the question, failed validation
        self.cut_short: set[str] = set()  # the probes that got TC over UDP

    async def run(self, prober: Prober, on_servers: Callable[["Visit"], Awaitable[None]]) -> None:
        """The first four probes find out how the server can be asked at all. A dead one gets no more."""
        zone, soa = self.zone, (self.zone, SOA)

        async def ask(label: str, question: Question, way: Way) -> None:
            speaks_for = ROOT if way.recurse else zone
            attempt = await prober.ask(self.address, speaks_for, question, way)
            if attempt.truncated and not way.tcp and label != "small":
                self.cut_short.add(label)
                attempt = await prober.ask(self.address, speaks_for, question, way._replace(tcp=True))
            self.attempts[label] = attempt
            if label == "NS" and self.records("NS"):
                await on_servers(self)

        async def ask_over_tcp() -> None:
            self.attempts["tcp"] = await prober.ask_somehow(self.address, zone, soa, tcp=True)

        def go_on(nursery: trio.Nursery) -> None:
            questions = {"NS": (zone, NS), "A": (zone, A), "AAAA": (zone, AAAA), "DNSKEY": (zone, DNSKEY)}
            if len(_ABSENT_LABEL + zone) <= LONGEST_NAME:
                questions["denial"] = (_ABSENT_LABEL + zone, A)
            if self._question:
                questions["question"] = self._question
            if self.way == _USUAL:
                del questions[first]
            else:
                questions["SOA"] = soa
            for label, question in questions.items():
                nursery.start_soon(ask, label, question, self.way)
            nursery.start_soon(ask, "recursion", (ROOT, SOA), self.way._replace(recurse=True))
            nursery.start_soon(ask, "mixed-case", soa, self.way._replace(upper_case=True))
            if self.way == _USUAL:
                nursery.start_soon(ask, "small", (zone, DNSKEY), _SMALL)
            if self.way.edns_size:
                nursery.start_soon(ask, "cookie", soa, self.way._replace(cookie=True))

        first = "question" if self._question else "A"
        async with trio.open_nursery() as nursery:
            nursery.start_soon(ask, "plain", soa, _PLAIN)
            nursery.start_soon(ask, first, self._question or (zone, A), _USUAL)
            nursery.start_soon(ask_over_tcp)
            await ask("edns", soa, _USUAL)
            if went_on := has_reply(self.attempts["edns"]) or "edns" in self.cut_short:
                self.attempts["SOA"] = self.attempts["edns"]
                go_on(nursery)
        if not went_on and (way := self._working_way(first)):
            self.way, self.attempts["SOA"] = way, self.attempts["edns"]
            async with trio.open_nursery() as nursery:
                go_on(nursery)
                if not way.edns_size and self.attempts["tcp"].reply is None:
                    nursery.start_soon(ask, "tcp", soa, way._replace(tcp=True))

    def _working_way(self, first: str) -> Way | None:
        tried = (self.attempts[label] for label in (first, "plain", "tcp"))
        return next((attempt.way for attempt in tried if has_reply(attempt)), None)

    def records(self, label: str) -> RRset | None:
        attempt = self.attempts.get(label)
        return attempt.reply.records[0] if attempt and attempt.reply and attempt.reply.kind is Kind.ANSWER else None

    @property
    def is_tested(self) -> bool:
        return any(not attempt.unroutable for attempt in self.attempts.values())

    @property
    def has_replied(self) -> bool:
        return any(attempt.reply or attempt.truncated for attempt in self.attempts.values())

    @property
    def serves_the_zone(self) -> bool:
        return any(is_authoritative(self.attempts.get(label)) for label in ("plain", "tcp", *BY_TYPE))

    @property
    def soa(self) -> bytes | None:
        found = next(filter(None, map(self.records, ("SOA", "plain", "tcp"))), None)
        return found.rdatas[0] if found and self.serves_the_zone else None

    @property
    def serial(self) -> int | None:
        return int.from_bytes(self.soa[-20:-16]) if self.soa else None

    def finding(self, code: str, cause: str, **facts: object) -> Finding:
        return finding(code, cause, self.zone, self.address, self.name, **facts)
