"""Say in a few sentences whether a name or a zone works, what is at the root of it if not, and who must do what."""

from collections.abc import Sequence

from .._protocol.causes import arrange
from .._protocol.findings import SEVERITIES, Finding, worst_first
from .reports import Resolves, Verdict

_STATES: dict[Resolves, str] = {
    "everyone": "{name} resolves for everyone.",
    "sometimes": "{name} resolves only sometimes: it depends on which server is asked.",
    "without-validation": "{name} resolves only for resolvers that do not validate DNSSEC. The others give SERVFAIL.",
    "lenient-only": "{name} resolves only for lenient resolvers. Others may give SERVFAIL.",
    "nobody": "{name} resolves for nobody.",
    "no-such-name": "{name} does not exist (NXDOMAIN).",
    "no-data": "{name} exists, but has no records of type {type}.",
    "unknown": "Whether {name} resolves cannot be told from this host.",
}


def verdict_on_name(name: str, rdtype: str, resolves: Resolves, findings: Sequence[Finding]) -> Verdict:
    state, tally = _STATES[resolves].format(name=name, type=rdtype), _tally(findings)
    if resolves in ("everyone", "no-data"):
        return _with_cause(f"{state} But its set-up has {tally}.", findings) if tally else Verdict(state)
    missing = [found for found in findings if found.code == "no-such-name"]
    if missing and not any(found.severity == "error" for found in findings):
        return _with_cause(state, missing)
    return _with_cause(" ".join([state, *(_with_cause("", [found]).cause for found in missing)]), findings)


def verdict_on_zone(zone: str, findings: Sequence[Finding], *, checked: bool) -> Verdict:
    if not checked:
        return _with_cause(f"{zone} could not be checked.", findings)
    if tally := _tally(findings):
        return _with_cause(f"{zone} has {tally}.", findings)
    return Verdict(f"{zone} has no errors or warnings.")


def _with_cause(state: str, findings: Sequence[Finding]) -> Verdict:
    """Each message names the defect, and after a semicolon who must do what."""
    for cause, _ in arrange(findings)[:1]:
        defect, _, remedy = cause.sentence.partition("; ")
        is_a_name = remedy.split(" ")[0].endswith(".")
        return Verdict(
            state, defect.rstrip(".") + ".", remedy if is_a_name else remedy[:1].upper() + remedy[1:], cause.first
        )
    return Verdict(state)


def _tally(findings: Sequence[Finding]) -> str:
    """Of root causes, each as severe as the worst of its symptoms."""
    worst = [
        worst_first(group.first for group in (cause, *symptoms))[0].severity for cause, symptoms in arrange(findings)
    ]
    counts = {noun: worst.count(noun) for noun in SEVERITIES[:2]}
    return " and ".join(f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count)
