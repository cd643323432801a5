"""Faults of this host's network, forwarder or clock, for which no zone is to blame.

Each is reported before the failure that it causes, and that failure keeps its code, its exception and its info-code.
They are told from a zone's faults by asking about the root, whose reply is well known.
"""

from collections.abc import Collection, Sequence

from cachetools import LRUCache

from .._cache.entries import Answer, Delegation, Route
from .._dnssec.verdicts import Bogus
from .._findings import kinds, traits
from .._findings.finding import Finding, finding
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.codes import AA, DNSKEY, RA, SERVFAIL, SOA
from .._protocol.names import ROOT, Name
from .._protocol.queries import USUAL_SPEC
from .._protocol.text import date_text, question_text
from . import waits
from .asking.attempts import Attempt, Request
from .asking.query import ask_server
from .outcome import Failure
from .state import Lookup, Once

_MOST_REMEMBERED = 64


def local_faults_first(findings: Collection[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda found: not traits.LOCAL_FAULT.matches(found))) if findings else ()


class LocalFaults:
    """A cached failure keeps only its own finding, so the local faults that caused it are kept here."""

    def __init__(self) -> None:
        self._by_failure: LRUCache[Finding, tuple[Finding, ...]] = LRUCache(_MOST_REMEMBERED)

    def explain(self, failure: Finding, findings: Collection[Finding], *, was_cached: bool) -> tuple[Finding, ...]:
        """All the findings of a failed question."""
        local = tuple(traits.LOCAL_FAULT.among(findings))
        if was_cached and not local:
            return (*self._by_failure.get(failure, ()), *findings)
        if local or failure in self._by_failure:
            self._by_failure[failure] = local
        return local_faults_first(findings)


def acts_as_resolver(attempt: Attempt) -> bool:
    message = attempt.message
    return message is not None and message.flags & (AA | RA) == RA and message.rcode != SERVFAIL


async def check_for_interception(
    lookup: Lookup, root: Delegation, attempts: Sequence[Attempt], names: dict[Address, Name]
) -> None:
    """A private root may recurse as well, but it answers for the root itself with AA (RFC 9609 section 4.1)."""
    replied = [attempt for attempt in attempts if attempt.message]
    if not replied or not all(acts_as_resolver(attempt) for attempt in replied):
        return
    address, true_roots = replied[0].address, lookup.state.true_roots
    if lookup.now() < true_roots.get(address, lookup.now()):
        return
    is_about_root = replied[0].question[0] == ROOT
    about_root = replied[0] if is_about_root else await _ask_for_root_soa(lookup, root, address, names[address])
    if about_root and acts_as_resolver(about_root):
        if lookup.resolution.is_first_time(Once.REPORT_INTERCEPTION, ROOT):
            lookup.report(finding(kinds.PORT_53_INTERCEPTED, ROOT, address, names[address]))
    elif about_root and about_root.message and address in lookup.policy.hinted:
        true_roots[address] = lookup.now() + limits.LONGEST_FAILURE_TTL


async def check_the_forwarder(lookup: Lookup, bogus: Answer) -> None:
    """Any other zone may really have lost its signatures, so a forwarder is judged by those of the root."""
    forwarders = lookup.policy.routes.get(ROOT)
    if not (forwarders and forwarders.route is Route.FORWARD and bogus.zone == ROOT):
        return
    if bogus.has_signatures or not lookup.policy.anchors.ds_set(ROOT):
        return
    if bogus.name != ROOT:
        attempt = await _ask_for_root_soa(lookup, forwarders, bogus.source, b"")
        soa = attempt.usable.reply.records if attempt and attempt.usable else ()
        if not soa or soa[0].signatures:
            return
    lookup.report(finding(kinds.FORWARDER_STRIPS_DNSSEC, ROOT, bogus.source))


def blame_the_forwarder(lookup: Lookup, answer: Answer, bogus: Bogus) -> Bogus:
    """A forwarder that filters a name makes up a reply, and cannot sign it. That is no fault of the zone."""
    route = lookup.policy.routes.get(answer.zone)
    if route is None or route.route is not Route.FORWARD or answer.has_signatures:
        return bogus
    if answer.type == DNSKEY and any(
        (rrset.name, rrset.type) == (answer.name, SOA) for rrset in answer.records + answer.authority
    ):
        return bogus  # the zone itself says that it has no keys
    return Bogus(kinds.UNSIGNED_FROM_FORWARDER, bogus.zone, records=question_text(answer.name, answer.type))


def check_the_clock(lookup: Lookup, verdicts: list[Bogus]) -> None:
    """One server may have an old copy of the root. Where all that reply seem to, this host has the wrong time."""
    if all(bogus.zone == ROOT and traits.OUTSIDE_VALIDITY in bogus.kind.traits for bogus in verdicts):
        now = date_text(lookup.state.clock.wall())
        if lookup.resolution.is_first_time(Once.REPORT_WRONG_CLOCK, ROOT):
            lookup.report(finding(kinds.CLOCK_OUTSIDE_ROOT_SIGNATURES, ROOT, dates=verdicts[0].facts["dates"], now=now))


async def _ask_for_root_soa(lookup: Lookup, delegation: Delegation, address: Address, server: Name) -> Attempt | None:
    request = Request(address, (ROOT, SOA), USUAL_SPEC, "probe")
    try:
        return await ask_server(lookup, delegation, server, request, [waits.ROOT_SOA])
    except Failure:
        return None
