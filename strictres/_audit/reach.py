"""For whom a name resolves. One resolver's luck with its choice of servers must not decide that."""

from collections.abc import Sequence

from .._protocol.causes import OWN_SIDE
from .._protocol.findings import Finding
from .._protocol.replies import Kind
from .._resolver import Outcome
from .conclusion import Conclusion
from .reports import Resolves
from .visit import is_authoritative

_THIS_HOST = {("unreachable-server", "no-route"), ("unreachable-server", "blocked"), ("local-error", "socket")}
_HIDES_SIGNATURES = ("no-edns", "drops-queries", "tcp-failure")
_COSTS_TIME = (*_HIDES_SIGNATURES, "unreachable-server", "lame-server", "dnssec-bogus", "delegation-cycle")

# Some resolvers work around these and others do not: the first in a zone, the second where every server has them.
_NEEDS_TOLERANCE = {("lame-server", "all"), ("lame-server", "recursive"), ("ds-algorithm", "unused")}
_NEEDS_A_FALLBACK = {("no-edns", "dropped"), ("drops-queries", "large")}


def fails_on_this_host(outcome: Outcome) -> bool:
    if outcome.failure is None:
        return False
    is_own_side = any(found.code in OWN_SIDE for found in outcome.findings)
    return is_own_side or (outcome.failure.code, outcome.failure.cause) in _THIS_HOST


def who_resolves(
    outcome: Outcome, scouted: Outcome, own: Sequence[Conclusion], homes: Sequence[Conclusion]
) -> Resolves:
    """`outcome` is with the user's settings, and `scouted` with no validation and no strictness."""
    if fails_on_this_host(outcome):
        return "unknown"
    if outcome.blocked:
        return "blocked"
    if outcome.failure and outcome.failure.cause == "time" and not any(map(_has_a_fault, (*own, *homes))):
        return "too-slow"
    if outcome.failure and scouted.failure:
        return "nobody"
    if any(_parents_vary(zone) or _replies_vary(zone) for zone in own):
        return "sometimes"
    if outcome.failure:
        return _despite(outcome.failure, is_bogus=outcome.dnssec(True) == "bogus")
    met = {found.code for found in outcome.findings}
    if "dnssec-bogus" in met or any(zone.answer_can_be_bogus for zone in (*own, *homes)):
        return "sometimes"
    if not outcome.has_records:
        return "no-such-name" if outcome.chain[-1].kind is Kind.NXDOMAIN else "no-data"
    if "missing-glue" in met or any(map(_needs_leniency, (*own, *homes))):
        return "lenient-only"
    return "everyone"


def _has_a_fault(zone: Conclusion) -> bool:
    return any(found.severity != "info" and found.code in _COSTS_TIME for found in zone.findings)


def _despite(failure: Finding, *, is_bogus: bool) -> Resolves:
    """The scout got through where the user's resolver did not."""
    if failure.code == "missing-glue":
        return "lenient-only"
    return "without-validation" if is_bogus or failure.code in _HIDES_SIGNATURES else "sometimes"


def _parents_vary(zone: Conclusion) -> bool:
    causes = {found.cause for found in zone.findings}
    return "stale-ds" in causes or ("no-referral" in causes and zone.study.parents.referral is not None)


def _replies_vary(zone: Conclusion) -> bool:
    """Some servers have records for the question, and others deny them."""
    attempts = filter(is_authoritative, (visit.attempts.get("question") for visit in zone.study.visits))
    return len({bool(attempt.reply.records) for attempt in attempts if attempt and attempt.reply}) > 1


def _needs_leniency(zone: Conclusion) -> bool:
    if any((found.code, found.cause) in _NEEDS_TOLERANCE for found in zone.findings):
        return True
    serving = {visit.address for visit in zone.study.visits if visit.serves_the_zone}
    awkward = {found.server for found in zone.findings if (found.code, found.cause) in _NEEDS_A_FALLBACK}
    return bool(serving) and serving <= awkward
