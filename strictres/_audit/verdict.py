"""Say in a few sentences whether a name or a zone works, what is at the root of it if not, and who must do what."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .._protocol.causes import arrange
from .._protocol.findings import SEVERITIES, Finding
from .._protocol.text import counted, listing
from .reports import Resolves, Verdict, ZoneView

_STATES: dict[Resolves, str] = {
    "everyone": "{name} resolves for everyone.",
    "sometimes": "{name} resolves only sometimes: it depends on which server is asked.",
    "without-validation": "{name} resolves only for resolvers that do not validate DNSSEC. The others give SERVFAIL.",
    "lenient-only": "{name} resolves only for lenient resolvers. Others may give SERVFAIL.",
    "nobody": "{name} resolves for nobody.",
    "too-slow": "{name} does not resolve in the time that most clients wait.",
    "no-such-name": "{name} does not exist (NXDOMAIN).",
    "no-data": "{name} exists, but has no records of type {type}.",
    "blocked": "{name} is blocked here, and gets NXDOMAIN.",
    "unknown": "Whether {name} resolves cannot be told from this host.",
}


def verdict_on_name(names: Sequence[str], rdtype: str, resolves: Resolves, findings: Sequence[Finding]) -> Verdict:
    """`names` are the name and then each alias."""
    is_denied = resolves in ("no-such-name", "no-data")
    subject = f"{names[0]} is an alias of {names[-1]}, which" if is_denied and len(names) > 1 else names[0]
    state, tally = _STATES[resolves].format(name=subject, type=rdtype), _tally(findings)
    if resolves in ("everyone", "no-data"):
        return _with_cause(f"{state} But its set-up has {tally}.", findings) if tally else Verdict(state)
    if resolves == "sometimes":
        return _with_cause(state, findings, with_servers=True)
    missing = [found for found in findings if found.code == "no-such-name"]
    errors = [found for found in findings if found.severity == "error"]
    dangling = [found for found in findings if found.code == "dangling-alias"]
    if missing and not errors and not dangling:
        return _with_cause(state, missing)
    if missing:
        state += f" {_with_cause('', missing).cause}"
    # The owner of an alias into a dead domain can mend the alias, and seldom the domain.
    only_denials = all(found.cause == "no-referral" for found in errors)
    return _with_cause(state, dangling if dangling and only_denials else findings)


def with_the_link(verdict: Verdict, zones: Sequence[ZoneView]) -> Verdict:
    """A name's owner may never have heard of the zone that is at fault."""
    for view in zones:
        if view.role == "servers" and verdict.told and verdict.told.zone == view.zone:
            return replace(verdict, state=f"{verdict.state} It needs a name server whose own name lies in {view.zone}")
    return verdict


def verdict_on_zone(zone: str, findings: Sequence[Finding], *, checked: bool) -> Verdict:
    if not checked:
        return _with_cause(f"{zone} could not be checked.", findings)
    if tally := _tally(findings):
        return _with_cause(f"{zone} has {tally}.", findings)
    return Verdict(f"{zone} has no errors or warnings.")


def _with_cause(state: str, findings: Sequence[Finding], *, with_servers: bool = False) -> Verdict:
    """Each message names the defect, and after a semicolon who must do what."""
    for cause, _ in arrange(findings)[:1]:
        defect, _, remedy = cause.sentence.partition("; ")
        defect = defect.rstrip(".") + "."
        if with_servers and len(cause.findings) == len(cause.servers):
            defect += f" Seen at {listing(cause.servers)}."
        is_a_name = remedy.split(" ")[0].endswith(".")
        return Verdict(state, defect, remedy if is_a_name else remedy[:1].upper() + remedy[1:], cause.first)
    return Verdict(state)


def _tally(findings: Sequence[Finding]) -> str:
    counts = Counter(cause.severity for cause in arrange(findings))
    return " and ".join(counted(counts[noun], noun) for noun in SEVERITIES[:2] if counts[noun])
