"""Questions as a program gives them, and what it gets back."""

from dataclasses import dataclass
from typing import Any, Literal

import dns.name
import dns.rrset
import trio

from .. import _errors
from .._events import Observer
from .._findings import kinds, traits
from .._findings.finding import Finding
from .._input.questions import parse_question, parse_type
from .._protocol.records import RRset
from .._protocol.text import name_text, rcode_text, rdata_text, to_dnspython_name, to_dnspython_rdata, type_text
from .._resolver import Engine, Question
from .._trace.report import Record, Report
from .._wrappers import for_clients

_EXCEPTIONS = {
    kinds.MISSING_GLUE: _errors.MissingGlueError,
    kinds.DELEGATION_CYCLE: _errors.DelegationCycleError,
    traits.SERVER_FAULT: _errors.ServerError,
    kinds.DNSSEC_BOGUS: _errors.BogusError,
    kinds.LIMIT_EXCEEDED: _errors.LimitExceededError,
}


@dataclass(frozen=True, kw_only=True)
class Result:
    """An answer or a denial."""

    name: str  # absolute, in lower case
    type: str
    status: str  # NOERROR, NXDOMAIN, or YXDOMAIN where a DNAME makes the name too long
    rrset: dns.rrset.RRset | None  # the records that were asked for; None for a denial
    answers: tuple[dns.rrset.RRset, ...]  # the aliases, then those records
    dnssec: Literal["secure", "insecure", "bogus", "off"]
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        records = [
            Record(
                name_text(rrset.name.to_digestable()),
                type_text(rrset.rdtype),
                rrset.ttl,
                rdata_text(rrset.rdtype, rdata.to_wire()),
            )
            for rrset in self.answers
            for rdata in rrset
        ]
        return Report(
            self.name, self.type, self.status, None, self.dnssec, records, self.findings, self.rrset is not None
        ).to_dict()


def question_from(name: str | dns.name.Name, rdtype: str | int | None) -> Question:
    if isinstance(name, dns.name.Name):
        return name.to_digestable(dns.name.root), parse_type("A" if rdtype is None else rdtype)
    if isinstance(name, str):
        return parse_question(name, rdtype)
    raise _errors.InputError(f"a name must be text or a dns.name.Name, not {type(name).__name__}")


async def result_for(question: Question, engine: Engine, observer: Observer | None) -> Result:
    """Raises a ResolutionError for a failure."""
    source = for_clients(engine)
    outcome = (None if observer else source.recall(*question)) or await source.resolve(*question, observer)
    await trio.lowlevel.checkpoint()
    if failure := outcome.failure:
        fitting = (exception for category, exception in _EXCEPTIONS.items() if category.matches(failure))
        raise next(fitting, _errors.ResolutionError)(failure, outcome.findings)
    answers = tuple(map(_to_dnspython_rrset, outcome.records(engine.clock.now())))
    return Result(
        name=name_text(outcome.name),
        type=type_text(outcome.type),
        status=rcode_text(outcome.rcode),
        rrset=answers[-1] if outcome.has_records else None,
        answers=answers,
        dnssec=outcome.dnssec(engine.policy.settings.dnssec),
        findings=outcome.findings,
    )


def _to_dnspython_rrset(rrset: RRset) -> dns.rrset.RRset:
    rdatas = [to_dnspython_rdata(rrset.type, rdata) for rdata in rrset.rdatas]
    return dns.rrset.from_rdata_list(to_dnspython_name(rrset.name), rrset.ttl, rdatas)
