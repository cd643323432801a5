"""The library."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import dns.name
import dns.rrset
import trio

from . import _errors
from ._assemble import build_engine, load_policy
from ._config.settings import Settings
from ._events import Event
from ._input.questions import parse_question, parse_type
from ._protocol.findings import Finding
from ._protocol.text import name_text, rcode_text, to_dnspython_rrset, type_text
from ._trace.logging import log_event

__all__ = ["Event", "Finding", "Resolver", "Result", "Settings", "log_event", "resolve"]

_EXCEPTIONS = {
    "missing-glue": _errors.MissingGlueError,
    "delegation-cycle": _errors.DelegationCycleError,
    "lame-server": _errors.ServerError,
    "unreachable-server": _errors.ServerError,
    "tcp-failure": _errors.ServerError,
    "drops-queries": _errors.ServerError,
    "no-edns": _errors.ServerError,
    "dnssec-bogus": _errors.BogusError,
    "limit-exceeded": _errors.LimitExceededError,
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


class Resolver:
    """A resolver with a cache of its own. Any number of tasks of one trio run may use it at once."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._engine = build_engine(load_policy(settings or Settings()))
        for warning in self._engine.policy.warnings():
            warnings.warn(warning, stacklevel=2)

    async def resolve(
        self,
        name: str | dns.name.Name,
        rdtype: str | int | None = None,
        *,
        observer: Callable[[Event], object] | None = None,
    ) -> Result:
        """Resolve a name, for type A unless another is given. An IP address is looked up in reverse.

        Raises InputError for a bad name or type, and a ResolutionError where a server would say SERVFAIL.
        """
        if isinstance(name, dns.name.Name):
            question = name.to_digestable(dns.name.root), parse_type("A" if rdtype is None else rdtype)
        elif isinstance(name, str):
            question = parse_question(name, rdtype)
        else:
            raise _errors.InputError(f"a name must be text or a dns.name.Name, not {type(name).__name__}")
        if not trio.lowlevel.in_trio_run():
            raise RuntimeError("Resolver needs trio; from other code, call strictres.resolve, in a thread if need be")
        engine = self._engine
        outcome = (None if observer else engine.recall(*question)) or await engine.resolve(*question, observer)
        await trio.lowlevel.checkpoint()
        if outcome.failure:
            raise _EXCEPTIONS.get(outcome.failure.code, _errors.ResolutionError)(outcome.failure, outcome.findings)
        answers = tuple(map(to_dnspython_rrset, outcome.records(engine.clock.now())))
        return Result(
            name=name_text(outcome.name),
            type=type_text(outcome.type),
            status=rcode_text(outcome.rcode),
            rrset=answers[-1] if outcome.has_records else None,
            answers=answers,
            dnssec=outcome.dnssec(engine.policy.settings.dnssec),
            findings=outcome.findings,
        )


def resolve(
    name: str | dns.name.Name,
    rdtype: str | int | None = None,
    *,
    settings: Settings | None = None,
    observer: Callable[[Event], object] | None = None,
) -> Result:
    """`Resolver.resolve` for code that does not use trio. It blocks, and starts with an empty cache."""
    return trio.run(lambda: Resolver(settings).resolve(name, rdtype, observer=observer))
