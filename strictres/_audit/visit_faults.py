"""What the probes of one visit show to be wrong with that server."""

from collections.abc import Iterator

from .._protocol.codes import AA, NOERROR, NXDOMAIN, RA
from .._protocol.findings import Finding
from .._protocol.replies import Kind
from .._protocol.text import listing, question_text, rcode_text, type_text
from .._resolver import Attempt, fault_of
from .visit import BY_TYPE, Visit, has_reply

_MOST_LISTED = 5


def faults_of(visit: Visit, *, is_signed: bool, is_public: bool) -> Iterator[Finding]:
    attempts = visit.attempts
    if is_public and _recurses(attempts.get("recursion")):
        yield visit.finding("open-resolver", "recursion")
    if not visit.serves_the_zone:
        if about_the_zone := [attempt for label, attempt in attempts.items() if label not in ("recursion", "small")]:
            yield fault_of(max(about_the_zone, key=_how_telling), visit.zone, visit.name)
        return
    if visit.way.tcp and not has_reply(attempts.get("plain")) and not attempts["edns"].way.tcp:
        yield visit.finding("unreachable-server", "udp")
    if not visit.way.edns_size:
        rejected = attempts["edns"].reply is not None
        yield visit.finding("no-edns", "signed" if is_signed else "rejected" if rejected else "dropped")
    yield from _over_tcp(visit, is_signed=is_signed)
    yield from _by_type(visit, is_signed=is_signed)
    for label in ("mixed-case", "cookie") if visit.records("SOA") else ():
        if label in attempts and not (
            visit.records(label) or attempts[label].edns_rejected or label in visit.cut_short
        ):
            yield visit.finding("drops-queries", label)


def _how_telling(attempt: Attempt) -> tuple[bool, ...]:
    return has_reply(attempt), attempt.reply is not None, attempt.truncated, not attempt.way.tcp


def _recurses(attempt: Attempt | None) -> bool:
    """It was asked for the root's SOA, which only a resolver or a server of the root has."""
    if attempt is None or attempt.message is None or attempt.reply is None:
        return False
    has_content = attempt.reply.kind in (Kind.ANSWER, Kind.NXDOMAIN) or bool(attempt.reply.authority)
    return attempt.message.flags & (RA | AA) == RA and attempt.message.rcode in (NOERROR, NXDOMAIN) and has_content


def _over_tcp(visit: Visit, *, is_signed: bool) -> Iterator[Finding]:
    over_tcp = visit.attempts.get("tcp")
    if over_tcp is None or over_tcp.reply is not None:
        return
    needed = ("question", "DNSKEY") if is_signed else ("question",)
    if lost := [visit.attempts[label] for label in needed if label in visit.cut_short and label in visit.attempts]:
        yield visit.finding("tcp-failure", "needed", question=question_text(*lost[0].question))
    else:
        yield fault_of(over_tcp, visit.zone, visit.name)


def _by_type(visit: Visit, *, is_signed: bool) -> Iterator[Finding]:
    dropped: dict[str, None] = {}
    refused: dict[int, dict[str, None]] = {}
    loses_large_replies = "small" in visit.attempts and visit.attempts["small"].truncated
    for label in BY_TYPE:
        attempt = visit.attempts.get(label)
        if attempt is None or (label == "DNSKEY" and not is_signed):
            continue
        what = "names that do not exist" if label == "denial" else f"type {type_text(attempt.question[1])}"
        denies_the_apex = attempt.reply and attempt.reply.kind is Kind.NXDOMAIN and attempt.question[0] == visit.zone
        if attempt.reply is None and attempt.way.tcp and not visit.way.tcp:
            continue  # TCP is judged by itself
        if attempt.reply is None and label == "DNSKEY" and loses_large_replies:
            yield visit.finding("drops-queries", "large")
        elif attempt.reply is None:
            dropped[what] = None
        elif attempt.message and (attempt.reply.kind is Kind.ERROR or denies_the_apex):
            refused.setdefault(attempt.message.rcode, {})[what] = None
        elif attempt.reply.kind is Kind.MALFORMED:
            yield visit.finding("lame-server", "malformed")
        elif label == "SOA" and not visit.soa:
            yield visit.finding("lame-server", "apex-alias" if attempt.reply.kind is Kind.ALIAS else "no-soa")
    if dropped:
        yield visit.finding("drops-queries", "some", questions=listing(list(dropped), _MOST_LISTED))
    for rcode, kinds in refused.items():
        questions = listing(list(kinds), _MOST_LISTED)
        yield visit.finding("lame-server", "some-types", rcode=rcode_text(rcode), questions=questions)
