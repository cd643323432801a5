"""The verdict of `why` and of `check`: whether it works, what the root cause is if not, and who must do what.

`who_resolves` decides the verdict of `why`. `verdict_on_name` and `verdict_on_zone` put a verdict into sentences.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .._findings import kinds, traits
from .._findings.catalogue import FindingKind
from .._findings.causes import arrange, is_on_this_host
from .._findings.finding import SEVERITIES, Finding, facts_of
from .._protocol.codes import FORMERR, NOTIMP
from .._protocol.glue import GlueKind
from .._protocol.replies import ReplyKind
from .._protocol.text import counted, listing, question_text
from .._resolver import Outcome
from .collect.child_server import ON_THE_CHAIN, ChildServer, is_authoritative
from .judge.zone import ZoneAudit
from .reports import Resolves, Verdict, ZoneSummary

_BEYOND = "Whether it does for others cannot be told from here."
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


def who_resolves(
    outcome: Outcome, lenient: Outcome, own: Sequence[ZoneAudit], host_zones: Sequence[ZoneAudit]
) -> Resolves:
    """The first rule that applies decides.

    `outcome` is what a resolver with the user's settings got, and `lenient` what one got that neither validates nor
    minds missing glue. Either may have been lucky in its choice of servers, so the audits of the name's `own` zones and
    of the `host_zones` that hold their servers' names have a say too.
    """
    audits = (*own, *host_zones)
    if fails_on_this_host(outcome) or (outcome.failure and any(map(_is_out_of_our_reach, own))):
        return "unknown"
    if outcome.blocked:
        return "blocked"
    if any(map(_is_unsteady, own)) and outcome.dnssec(validating=True) != "bogus":
        return "sometimes"
    if outcome.failure and kinds.TIMED_OUT.matches(outcome.failure) and not any(map(_has_a_fault, audits)):
        return "too-slow"
    if outcome.failure and lenient.failure:
        return "nobody"
    if any(_parents_vary(zone) or _replies_vary(zone) for zone in own):
        return "sometimes"
    if outcome.failure:
        return _despite(outcome.failure, is_bogus=outcome.dnssec(validating=True) == "bogus")
    if any(map(kinds.DNSSEC_BOGUS.matches, outcome.findings)) or any(z.answer_can_be_bogus for z in audits):
        return "sometimes"
    if any(map(_answers_only_with_effort, own)):
        return "lenient-only"
    if outcome.chain[-1].kind is ReplyKind.NXDOMAIN:
        return "nobody" if any(_has(zone, kinds.APEX_DENIED) for zone in own) else "no-such-name"
    if not outcome.has_records:
        return "no-data"
    if any(map(_is_falsely_denied, own)):
        return "sometimes"
    if _lacks_glue(outcome, own) or _needs_tolerance(outcome.findings, *(zone.findings for zone in audits)):
        return "lenient-only"
    # The resolver gives up EDNS only once every server has dropped it, which it also sees in zones further up.
    has_dropped_edns = kinds.EDNS_DROPPED.among(outcome.findings)
    return "lenient-only" if has_dropped_edns or any(map(_needs_a_fallback, audits)) else "everyone"


def fails_on_this_host(outcome: Outcome) -> bool:
    if outcome.failure is None:
        return False
    return bool(traits.LOCAL_FAULT.among(outcome.findings)) or is_on_this_host(outcome.failure)


def _has(zone: ZoneAudit, kind: FindingKind) -> bool:
    return any(map(kind.matches, zone.findings))


def _is_out_of_our_reach(zone: ZoneAudit) -> bool:
    return _has(zone, kinds.FAMILY_UNTESTED) and not any(server.is_tested for server in zone.evidence.child_servers)


def _is_unsteady(zone: ZoneAudit) -> bool:
    """Every server that serves the zone over UDP often fails."""
    serving = [server for server in zone.evidence.child_servers if server.serves_the_zone]
    return any(s.is_unsteady for s in serving) and all(s.is_unsteady or s.spec.tcp for s in serving)


def _has_a_fault(zone: ZoneAudit) -> bool:
    return any(found.severity != "info" for found in traits.COSTS_TIME.among(zone.findings))


def _despite(failure: Finding, *, is_bogus: bool) -> Resolves:
    """The verdict where the lenient resolver got an answer and the user's did not."""
    if kinds.MISSING_GLUE.matches(failure):
        return "lenient-only"
    return "without-validation" if is_bogus or traits.HIDES_SIGNATURES.matches(failure) else "sometimes"


def _parents_vary(zone: ZoneAudit) -> bool:
    """Some of the parent's servers lead to the zone, and others deny it, or lead only to servers that fail."""
    parent, servers = zone.evidence.parent, zone.evidence.child_servers
    serving = {server.name for server in servers if server.serves_the_zone}
    failing = {server.name for server in servers if server.is_tested} - serving
    lead_nowhere = {all(ns.name in failing for ns in referral.servers) for referral in parent.fullest.values()}
    is_denied = _has(zone, kinds.NO_REFERRAL) and bool(serving or parent.referral)
    return _has(zone, kinds.STALE_DS) or is_denied or len(lead_nowhere) > 1


def _replies_vary(zone: ZoneAudit) -> bool:
    """The servers have different records for the name or its target, or only some of them have any."""
    for label in ON_THE_CHAIN:
        attempts = filter(is_authoritative, (server.attempts.get(label) for server in zone.evidence.child_servers))
        if len({bool(attempt.reply.records) for attempt in attempts if attempt and attempt.reply}) > 1:
            return True
    return _has(zone, kinds.DATA_DIFFERS)


def _is_falsely_denied(zone: ZoneAudit) -> bool:
    asked = {question_text(*a.question) for s in zone.evidence.child_servers if (a := s.attempts.get("question"))}
    return any(facts_of(found).get("records") in asked for found in kinds.PROOF_DENIES_TOO_MUCH.among(zone.findings))


def _lacks_glue(outcome: Outcome, own: Sequence[ZoneAudit]) -> bool:
    """Glue that is omitted further up counts only where no server at all is left to ask."""
    zones = {zone.summary.zone for zone in own}
    missing = kinds.MISSING_GLUE.among(outcome.findings)
    return any(found.zone in zones or facts_of(found).get("is_all", True) for found in missing)


def _needs_tolerance(*met: Sequence[Finding]) -> bool:
    return any(map(traits.NEEDS_TOLERANCE.among, met))


def _needs_a_fallback(zone: ZoneAudit) -> bool:
    serving = {server.address for server in zone.evidence.child_servers if server.serves_the_zone}
    awkward = {found.server for found in traits.NEEDS_A_FALLBACK.among(zone.findings)}
    return bool(serving) and serving <= awkward


def _answers_only_with_effort(zone: ZoneAudit) -> bool:
    """The resolver got an answer, but no server that the parent lists gives it to an ordinary query."""
    child = zone.evidence.child
    glue = {address for server in child.delegated.values() for address in server.glue} if child else set()
    listed = [
        server
        for server in zone.evidence.child_servers
        if server.address in glue
        or (child and (ns := child.delegated.get(server.name)) and ns.kind is not GlueKind.IN_DOMAIN)
    ]
    return bool(listed) and all(map(_fails_an_ordinary_query, listed))


def _fails_an_ordinary_query(server: ChildServer) -> bool:
    """Most resolvers drop EDNS only for FORMERR, or for NOTIMP (RFC 6891 section 7)."""
    attempt, with_edns = server.attempts.get("question"), server.attempts.get("edns")
    if attempt is None or attempt.unroutable:
        return False
    said = with_edns.message.rcode if with_edns and with_edns.message else None
    return not attempt.usable or (not server.spec.edns_size and said not in (FORMERR, NOTIMP))


def verdict_on_name(names: Sequence[str], rdtype: str, resolves: Resolves, findings: Sequence[Finding]) -> Verdict:
    """`names` are the name and then each alias."""
    is_denied = resolves in ("no-such-name", "no-data")
    subject = f"{names[0]} is an alias of {names[-1]}, which" if is_denied and len(names) > 1 else names[0]
    state, tally = _STATES[resolves].format(name=subject, type=rdtype), _tally(findings)
    has_errors = any(found.severity == "error" for found in findings)
    if resolves == "unknown" and kinds.NAME_BEHIND_FORWARDER.among(findings) and not has_errors:
        return _with_cause(f"{names[0]} resolves through the forwarder. {_BEYOND}", findings)
    if is_denied and not has_errors and (mistakes := traits.OWNERS_MISTAKE.among(findings)):
        return _with_cause(state, mistakes)
    if is_denied and kinds.NAME_BEHIND_FORWARDER.among(findings) and not tally:
        return _with_cause(f"{state} That is the forwarder's word, and it may filter names.", findings)
    if resolves in ("everyone", "no-data"):
        return _with_cause(f"{state} But its set-up has {tally}.", findings) if tally else Verdict(state)
    if resolves == "sometimes":
        verdict = _with_cause(state, findings, with_servers=True)
        is_by_chance = verdict.told is not None and traits.BY_CHANCE.matches(verdict.told)
        return replace(verdict, state=f"{subject} resolves only sometimes.") if is_by_chance else verdict
    missing = [found for found in kinds.NO_SUCH_NAME.among(findings) if not traits.OWNERS_MISTAKE.matches(found)]
    errors = [found for found in findings if found.severity == "error"]
    dangling = kinds.DANGLING_ALIAS.among(findings)
    if missing and not errors and not dangling:
        return _with_cause(state, missing)
    if missing:
        state += f" {_with_cause('', missing).cause}"
    # The owner of an alias into a dead domain can mend the alias, and seldom the domain.
    only_denials = all(map(kinds.NO_REFERRAL.matches, errors))
    return _with_cause(state, dangling if dangling and only_denials else findings)


def with_the_host_zone(verdict: Verdict, zones: Sequence[ZoneSummary]) -> Verdict:
    """Say what a host zone has to do with the name, since the name's owner may never have heard of it."""
    if verdict.told and any(zone.role == "servers" and zone.zone == verdict.told.zone for zone in zones):
        link = f"It needs a name server whose own name lies in {verdict.told.zone}"
        return replace(verdict, state=f"{verdict.state} {link}")
    return verdict


def verdict_on_zone(zone: str, findings: Sequence[Finding], *, checked: bool) -> Verdict:
    if not checked:
        return _with_cause(f"{zone} could not be checked.", findings)
    if tally := _tally(findings):
        return _with_cause(f"{zone} has {tally}.", findings)
    return Verdict(f"{zone} has no errors or warnings.")


def _with_cause(state: str, findings: Sequence[Finding], *, with_servers: bool = False) -> Verdict:
    for cause, _ in arrange(findings)[:1]:
        defect, remedy = cause.defect_and_remedy
        if with_servers and len(cause.findings) == len(cause.servers):
            defect += f" Seen at {listing(cause.servers)}."
        return Verdict(state, defect, remedy, cause.first)
    return Verdict(state)


def _tally(findings: Sequence[Finding]) -> str:
    counts = Counter(cause.severity for cause in arrange(findings))
    return " and ".join(counted(counts[noun], noun) for noun in SEVERITIES[:2] if counts[noun])
