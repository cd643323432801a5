"""An outcome in text form, as the commands and the log show it."""

from typing import Any, NamedTuple

from .._protocol.findings import Finding
from .._protocol.text import name_text, rcode_text, rdata_text, type_text
from .._resolver import Engine, Outcome

_DENIALS = {
    "NOERROR": "no records of this type",
    "NXDOMAIN": "no such name",
    "YXDOMAIN": "the DNAME result is too long",
}


class Record(NamedTuple):
    name: str
    type: str
    ttl: int
    data: str

    @property
    def line(self) -> str:
        return f"{self.name} {self.ttl} IN {self.type} {self.data}"


class Report(NamedTuple):
    name: str
    type: str
    status: str
    error: str | None
    dnssec: str
    answers: list[Record]
    findings: tuple[Finding, ...]
    has_records: bool

    @classmethod
    def of(cls, outcome: Outcome, engine: Engine) -> "Report":
        answers = [
            Record(name_text(rrset.name), type_text(rrset.type), rrset.ttl, rdata_text(rrset.type, rdata))
            for rrset in outcome.records(engine.clock.now())
            for rdata in rrset.rdatas
        ]
        return cls(
            name_text(outcome.name),
            type_text(outcome.type),
            rcode_text(outcome.rcode),
            outcome.failure.code if outcome.failure else None,
            outcome.dnssec(engine.policy.settings.dnssec),
            answers,
            outcome.findings,
            outcome.has_records,
        )

    @property
    def summary(self) -> str:
        if self.error:
            return f"{self.status}: {self.error}"
        meaning = "" if self.has_records else f": {_DENIALS[self.status]}"
        return f"{self.status}{meaning}" + ("" if self.dnssec == "off" else f", {self.dnssec}")

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "type": self.type,
            "status": self.status,
            "error": self.error,
            "dnssec": self.dnssec,
            "answers": [record._asdict() for record in self.answers],
            "findings": [found.to_dict() for found in self.findings],
        }
