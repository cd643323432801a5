"""Put a series of probes to one address of a zone's server, and say what is wrong with it."""

from collections.abc import Awaitable, Callable, Iterator

import trio

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.codes import AA, AAAA, DNSKEY, NOERROR, NS, NXDOMAIN, RA, SOA, A
from .._protocol.findings import Finding, finding
from .._protocol.names import LONGEST_NAME, ROOT, Name
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Kind
from .._protocol.text import listing, question_text, rcode_text, type_text
from .._resolver import Attempt, Question, Way, fault_of
from .prober import Prober

_USUAL, _PLAIN = Way(dnssec_ok=True), Way(edns_size=0)
_SMALL = Way(edns_size=limits.PLAIN_UDP_SIZE, dnssec_ok=True)  # tells a lost large reply from an ignored query
_ABSENT_LABEL = b"\x16strictres-no-such-name"  # always the same, so that a recording holds it
_BY_TYPE = ("SOA", "A", "AAAA", "NS", "DNSKEY", "denial", "question")


def is_authoritative(attempt: Attempt | None) -> bool:
    if attempt is None or attempt.reply is None or attempt.message is None:
        return False
    return attempt.reply.kind not in USELESS and bool(attempt.message.flags & AA)


def _has_reply(attempt: Attempt | None) -> bool:
    return attempt is not None and attempt.reply is not None and not attempt.edns_rejected


class Visit:
    """`attempts` holds each probe that has ended, by what it was for."""

    def __init__(self, zone: Name, name: Name, address: Address, question: Question | None) -> None:
        self.zone, self.name, self.address, self._question = zone, name, address, question
        self.attempts: dict[str, Attempt] = {}
        self.way = _USUAL  # the one that works
        self.answer_is_bogus = False  # its keys, or its reply to the question, failed validation
        self._cut_short: set[str] = set()  # the probes that got TC over UDP

    async def run(self, prober: Prober, on_servers: Callable[["Visit"], Awaitable[None]]) -> None:
        """The first four probes find out how the server can be asked at all. A dead one gets no more."""
        zone, soa = self.zone, (self.zone, SOA)

        async def ask(label: str, question: Question, way: Way) -> None:
            speaks_for = ROOT if way.recurse else zone
            attempt = await prober.ask(self.address, speaks_for, question, way)
            if attempt.truncated and not way.tcp and label != "small":
                self._cut_short.add(label)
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
            if went_on := _has_reply(self.attempts["edns"]) or "edns" in self._cut_short:
                self.attempts["SOA"] = self.attempts["edns"]
                go_on(nursery)
        if not went_on and (way := self._working_way(first)):
            self.way, self.attempts["SOA"] = way, self.attempts["edns"]
            async with trio.open_nursery() as nursery:
                go_on(nursery)
                if not way.edns_size and self.attempts["tcp"].reply is None:
                    nursery.start_soon(ask, "tcp", soa, way._replace(tcp=True))

    def _working_way(self, first: str) -> Way | None:
        return next(
            (self.attempts[label].way for label in (first, "plain", "tcp") if _has_reply(self.attempts[label])), None
        )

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
        return any(is_authoritative(self.attempts.get(label)) for label in ("plain", "tcp", *_BY_TYPE))

    @property
    def soa(self) -> bytes | None:
        found = next(filter(None, map(self.records, ("SOA", "plain", "tcp"))), None)
        return found.rdatas[0] if found and self.serves_the_zone else None

    @property
    def serial(self) -> int | None:
        return int.from_bytes(self.soa[-20:-16]) if self.soa else None

    def finding(self, code: str, cause: str, **facts: object) -> Finding:
        return finding(code, cause, self.zone, self.address, self.name, **facts)

    def faults(self, *, is_signed: bool, is_public: bool) -> Iterator[Finding]:
        attempts = self.attempts
        if is_public and self._recurses():
            yield self.finding("open-resolver", "recursion")
        if not self.serves_the_zone:
            own = [attempt for label, attempt in attempts.items() if label not in ("recursion", "small")]
            telling = max(
                own, key=lambda a: (_has_reply(a), a.reply is not None, a.truncated, not a.way.tcp), default=None
            )
            yield from [fault_of(telling, self.zone, self.name)] if telling else []
            return
        if self.way.tcp and not _has_reply(attempts.get("plain")) and not attempts["edns"].way.tcp:
            yield self.finding("unreachable-server", "udp")
        if not self.way.edns_size:
            rejected = attempts["edns"].reply is not None
            yield self.finding("no-edns", "signed" if is_signed else "rejected" if rejected else "dropped")
        yield from self._tcp_faults(is_signed)
        yield from self._faults_by_type(is_signed)
        for label in ("mixed-case", "cookie") if self.records("SOA") else ():
            if label in attempts and self._fails_by_itself(label):
                yield self.finding("drops-queries", label)

    def _fails_by_itself(self, label: str) -> bool:
        return not (self.records(label) or self.attempts[label].edns_rejected or label in self._cut_short)

    def _tcp_faults(self, is_signed: bool) -> Iterator[Finding]:
        over_tcp = self.attempts.get("tcp")
        if over_tcp is None or over_tcp.reply is not None:
            return
        needed = [label for label in ("question", *["DNSKEY"] * is_signed) if label in self._cut_short]
        if lost := [self.attempts[label] for label in needed if label in self.attempts]:
            yield self.finding("tcp-failure", "needed", question=question_text(*lost[0].question))
        else:
            yield fault_of(over_tcp, self.zone, self.name)

    def _loses_large_replies(self) -> bool:
        small = self.attempts.get("small")
        return small is not None and small.truncated

    def _faults_by_type(self, is_signed: bool) -> Iterator[Finding]:
        dropped: dict[str, None] = {}
        refused: dict[int, dict[str, None]] = {}
        for label in _BY_TYPE:
            attempt = self.attempts.get(label)
            if attempt is None or (label == "DNSKEY" and not is_signed):
                continue
            what = "names that do not exist" if label == "denial" else f"type {type_text(attempt.question[1])}"
            denies_the_apex = attempt.reply and attempt.reply.kind is Kind.NXDOMAIN and attempt.question[0] == self.zone
            if attempt.reply is None and attempt.way.tcp and not self.way.tcp:
                continue  # TCP is judged by itself
            if attempt.reply is None and label == "DNSKEY" and self._loses_large_replies():
                yield self.finding("drops-queries", "large")
            elif attempt.reply is None:
                dropped[what] = None
            elif attempt.message and (attempt.reply.kind is Kind.ERROR or denies_the_apex):
                refused.setdefault(attempt.message.rcode, {})[what] = None
            elif attempt.reply.kind is Kind.MALFORMED:
                yield self.finding("lame-server", "malformed")
            elif label == "SOA" and not self.soa:
                yield self.finding("lame-server", "apex-alias" if attempt.reply.kind is Kind.ALIAS else "no-soa")
        if dropped:
            yield self.finding("drops-queries", "some", questions=listing(list(dropped), 5))
        for rcode, questions in refused.items():
            yield self.finding(
                "lame-server", "some-types", rcode=rcode_text(rcode), questions=listing(list(questions), 5)
            )

    def _recurses(self) -> bool:
        """It was asked for the root's SOA, which only a resolver or a server of the root has."""
        attempt = self.attempts.get("recursion")
        if attempt is None or attempt.message is None or attempt.reply is None:
            return False
        has_content = attempt.reply.kind in (Kind.ANSWER, Kind.NXDOMAIN) or bool(attempt.reply.authority)
        return attempt.message.flags & (RA | AA) == RA and attempt.message.rcode in (NOERROR, NXDOMAIN) and has_content
