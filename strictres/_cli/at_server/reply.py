"""One server's reply, as text and as JSON."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import dns.edns
import dns.exception
import dns.rdataclass

from ..._audit.collect.exchange import Response, extended_errors, readable_options
from ..._findings.finding import Finding, label
from ..._protocol.codes import AAAA, DO, EXTENDED_ERROR, NS, PADDING, RRSIG, A
from ..._protocol.glue import GlueKind, Referral
from ..._protocol.names import Name
from ..._protocol.replies import ReplyKind
from ..._protocol.scanner import Message, Section
from ..._protocol.text import flags_text, name_text, printable, question_text, rcode_text, type_text
from ..._render.text import wrap
from ..._resolver import Question
from ..._trace.report import Record, Report, records_of
from ..layout import Layout

_WIDTH = 80
_SECTIONS = ("answer", "authority", "additional")
_MEANINGS: dict[ReplyKind | None, str] = {
    ReplyKind.ALIAS: "an alias that the server did not follow",
    ReplyKind.NODATA: "no records of this type",
    ReplyKind.NXDOMAIN: "no such name",
    ReplyKind.YXDOMAIN: "the DNAME result is too long",
    ReplyKind.LAME: "lame: a referral that leads no closer",
    ReplyKind.MALFORMED: "a record that matters is malformed",
}
_WITHOUT_GLUE = {
    GlueKind.IN_DOMAIN: "in-domain, glue MISSING",
    GlueKind.SIBLING: "sibling, no glue (optional)",
    GlueKind.UNRELATED: "unrelated, no glue due",
}


class ExtendedError(NamedTuple):
    code: int
    meaning: str
    text: str


class ServerReply(NamedTuple):
    question: Question
    host: Name  # empty where the server was given by address
    response: Response
    rdclass: int
    layout: Layout
    kind: ReplyKind | None = None  # None where no whole reply came
    referral: Referral | None = None
    findings: tuple[Finding, ...] = ()

    def text(self, *, short: bool) -> str:
        return "".join(line + "\n" for line in (self._short_lines() if short else self._lines()))

    def _lines(self) -> list[str]:
        """The reply laid out as dig does it, with everything but the records as comments."""
        response, message, layout = self.response, self.response.message, self.layout
        if message is None:
            return []
        edns = "no EDNS"
        if message.edns:
            edns = f"EDNS {message.edns.version}, size {message.edns.size}" + ", do" * bool(message.edns.flags & DO)
        flags = [f"flags: {flags_text(message.flags).lower()}; {edns}"] * layout.comments
        stats = [f"{response.size} bytes over {response.transport.upper()} in {self._milliseconds}"] * layout.stats
        head = [
            *[self._subject] * layout.question,
            *[f"status: {self._summary(message)}"] * layout.comments,
            "; ".join(flags + stats),
            *((*response.notes, *_remarks(message)) if layout.comments else ()),
        ]
        lines = [f";; {row}" for text in head if text for row in wrap(text, _WIDTH - len(";; "), 2)]
        marks = self._marks() if layout.comments else {}
        for title, records in self._sections().items():
            if not getattr(layout, title):
                continue
            if records and layout.comments:
                lines += ["", f";; {title.upper()} SECTION:"]
            for record in records:
                mark = marks.get((record.name, record.type, record.data.lower() if record.type == "NS" else ""))
                lines.append(layout.line(record, self._class_text) + (f"  ; {mark}" if mark else ""))
        return lines

    def _short_lines(self) -> list[str]:
        source = f" from server {self.response.address} in {self._milliseconds}." * self.layout.identify
        return [record.data + source for record in self.report().answers]

    def report(self) -> Report:
        """In the form of a look-up from the root, which is what a list's CSV and summary are made from."""
        message, problem = self.response.message, self.response.problem
        status = "NOREPLY" if problem or not message else "REFERRAL" if self.referral else rcode_text(message.rcode)
        name, rdtype = name_text(self.question[0]), type_text(self.question[1])
        answers = [] if problem else self._sections()["answer"]
        return Report(name, rdtype, status, problem, "off", answers, self.findings, self.kind is not ReplyKind.NODATA)

    def warnings(self, *, short: bool) -> Iterator[str]:
        """For standard error: what is wrong, and what the short form would hide."""
        response, message = self.response, self.response.message
        if message is None:
            yield f"{self._subject}: {'; '.join((str(response.problem), *response.notes))}"
        elif response.problem:
            yield f"{self._subject}: {response.problem}"
        elif short:
            if self.kind is not ReplyKind.ANSWER:
                yield f"{self._subject}: {self._summary(message)}"
            if response.truncated:
                yield from response.notes
            yield from _remarks(message)
        for found in self.findings:
            yield f"{found.severity}: {found.code}: {found.message}"

    def to_dict(self) -> dict[str, Any]:
        response, message = self.response, self.response.message
        answers, authority, additional = ([each._asdict() for each in records] for records in self._sections().values())
        edns = message.edns if message else None
        return {
            "name": name_text(self.question[0]),
            "type": type_text(self.question[1]),
            "status": rcode_text(message.rcode) if message else None,
            "error": response.problem,
            "dnssec": "off",
            "answers": answers,
            "findings": [found.to_dict() for found in self.findings],
            "server": response.address,
            "server_name": name_text(self.host) if self.host else None,
            "kind": self.kind,
            "flags": flags_text(message.flags).lower().split() if message else [],
            "edns": {"version": edns.version, "size": edns.size, "do": bool(edns.flags & DO)} if edns else None,
            "transport": response.transport,
            "size": response.size,
            "seconds": round(response.seconds, 4),
            "authority": authority,
            "additional": additional,
            "referral": _referral_dict(self.referral) if self.referral else None,
            "extended_errors": [error._asdict() for error in _extended_errors(message)] if message else [],
            "class": self._class_text,
            "edns_options": [{"name": name, "value": value} for name, value in _options(message)] if message else [],
            "notes": [*response.notes, *(_damage(message) if message else ())],
        }

    @property
    def _class_text(self) -> str:
        return dns.rdataclass.RdataClass(self.rdclass).name

    @property
    def _milliseconds(self) -> str:
        return f"{self.response.seconds * 1000:.0f} ms"

    @property
    def _subject(self) -> str:
        return f"{question_text(*self.question)} at {label(self.response.address, self.host)}"

    def _sections(self) -> dict[str, list[Record]]:
        message = self.response.message
        sections = {title: _records(getattr(message, title)) if message else [] for title in _SECTIONS}
        return {title: self.layout.split_records(records) for title, records in sections.items()}

    def _summary(self, message: Message) -> str:
        meaning = f"a referral to {name_text(self.referral.zone)}" if self.referral else _MEANINGS.get(self.kind)
        return rcode_text(message.rcode) + (f", {meaning}" if meaning else "")

    def _marks(self) -> dict[tuple[str, str, str], str]:
        """The comments about glue that follow records. The key is the owner, the type and, for NS, the data."""
        if self.referral is None:
            return {}
        marks, zone = {}, name_text(self.referral.zone)
        for name, kind, glue in self.referral.servers:
            marks[zone, type_text(NS), name_text(name)] = kind if glue else _WITHOUT_GLUE[kind]
            for rdtype in (A, AAAA):
                mark = "unrelated: resolvers ignore it" if kind is GlueKind.UNRELATED else f"{kind} glue"
                marks[name_text(name), type_text(rdtype), ""] = mark
        return marks


def _referral_dict(referral: Referral) -> dict[str, Any]:
    servers = [{"name": name_text(name), "kind": kind, "glue": list(glue)} for name, kind, glue in referral.servers]
    return {"zone": name_text(referral.zone), "servers": servers}


def _records(section: Section) -> list[Record]:
    """Each signature follows the set that it covers, if that is there."""
    placed = {(rrset.name, signature) for rrset in section.values() for signature in rrset.signatures}
    rrsets = [
        rrset._replace(rdatas=tuple(rdata for rdata in rrset.rdatas if (rrset.name, rdata) not in placed))
        if rrset.type == RRSIG
        else rrset
        for rrset in section.values()
    ]
    return records_of(rrsets, signed=True)


def _remarks(message: Message) -> Iterator[str]:
    for code, meaning, text in _extended_errors(message):
        yield f"EDE: {code} ({meaning})" + (f": {text}" if text else "")
    yield from (f"{name}: {value}" for name, value in _options(message))
    yield from _damage(message)


def _options(message: Message) -> Iterator[tuple[str, str]]:
    """The name and the value of each EDNS option, other than errors and padding."""
    for code, value in readable_options(message):
        if code not in (EXTENDED_ERROR, PADDING):
            name = "CLIENT-SUBNET" if code == dns.edns.ECS else dns.edns.OptionType.to_text(code)
            yield f"OPTION {name}" if name.isdecimal() else name, _option_text(code, value)


def _option_text(code: int, value: bytes) -> str:
    if code == dns.edns.NSID:
        return f'{value.hex()} ("{printable(value.decode(errors="replace"))}")'
    if code == dns.edns.EXPIRE and len(value) == 4:
        return f"{int.from_bytes(value)} seconds"
    if code == dns.edns.ECS:
        with contextlib.suppress(dns.exception.DNSException, ValueError):
            return dns.edns.option_from_wire(dns.edns.ECS, value, 0, len(value)).to_text().split()[1] + f"/{value[3]}"
    return value.hex()


def _damage(message: Message) -> Iterator[str]:
    for section, name, rdtype in message.damaged:
        what = f"a malformed record of {question_text(name, rdtype)}" if rdtype else "an end that cannot be read"
        yield f"left out of the {_SECTIONS[section]} section: {what}"
    if message.has_leftovers:
        yield "left out: trailing bytes, or records of another class"


def _extended_errors(message: Message) -> Iterator[ExtendedError]:
    known = {member.value: member.name for member in dns.edns.EDECode}
    for code, text in extended_errors(message):
        meaning = known.get(code, "unknown").replace("_", " ").lower()
        yield ExtendedError(code, meaning, printable(text.rstrip(b"\0").decode(errors="replace")))
