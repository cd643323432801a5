"""Validate what the walk fetches, and try another server where a reply is bogus."""

import contextlib
import math
from collections.abc import Awaitable, Callable, Collection

from ..._dnssec.verdicts import Bogus, undelegated
from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Answer, Route
from ..._protocol.codes import AAAA, DNSKEY, DS, SOA, A
from ..._protocol.findings import Finding, finding
from ..._protocol.glue import NameServer
from ..._protocol.names import ROOT, Name, is_below, is_within
from ..._protocol.text import date_text, name_text
from ..asking.witness import strips_dnssec
from ..failure import Failure, Suspect
from ..state import Checking, Lookup
from .chain import Chain, Fetch

Descend = Callable[[Collection[tuple[Name, Address]]], Awaitable[Answer]]

_ANCHOR_HINT = "; these root hints are not the built-in ones, so add --trust-anchor FILE or --no-dnssec"


async def first_valid(lookup: Lookup, cached: Answer | None, descend: Descend, fetch: Fetch) -> Answer:
    """The first answer that is secure or insecure: the cached one, or that of one server after another."""
    chain = Chain(lookup, fetch)
    if cached:
        try:
            return await chain.check(cached)
        except Bogus as early:
            if cached.type == DNSKEY and cached.learned >= lookup.resolution.started and not lookup.policy.classic:
                # They were fetched beside this question, so they count as if it had waited for them.
                lookup.report(_finding(lookup, early, cached.source, _server_name(lookup, cached)))
        except Failure:
            # It may be a forgery that no later question can judge either.
            lookup.memory.answers.forget_unchecked(cached)
            raise

    avoid: list[tuple[Name, Address]] = []
    failure = None
    verdicts: list[Bogus] = []
    while len(avoid) < limits.SERVERS_TRIED_WHEN_BOGUS:
        try:
            answer = await descend(avoid)
        except Failure as last:
            _suspect_the_clock(lookup, verdicts)
            raise failure or last from None
        try:
            return await chain.check(answer)
        except Bogus as caught:
            bogus = await _from_a_hidden_child(lookup, answer, caught, fetch) or caught
            server = answer.source, _server_name(lookup, answer)
            if bogus.child and not lookup.policy.classic:
                lookup.report(
                    finding("not-delegated", "same-servers", bogus.child, *server, parent=name_text(bogus.zone))
                )
            if await _was_stripped(lookup, answer):
                lookup.report(finding("forwarder-failure", "strips-dnssec", ROOT, answer.source))
            verdicts.append(bogus)
            lookup.report(found := _finding(lookup, bogus, *server))
            avoid.append((answer.zone, answer.source))
            delegation = lookup.resolution.delegation(bogus.zone)
            suspect = Suspect(bogus.zone, delegation.learned if delegation else math.inf)
            failure = failure or Failure(found, Trouble.QUESTION, suspect=suspect)
    assert failure
    _suspect_the_clock(lookup, verdicts)
    raise failure


def _suspect_the_clock(lookup: Lookup, verdicts: list[Bogus]) -> None:
    """One server may have an old copy of the root. Where all that reply seem to, this host has the wrong time."""
    if lookup.policy.classic or not verdicts:
        return
    if all(bogus.zone == ROOT and bogus.cause in ("expired", "not-yet-valid") for bogus in verdicts):
        now = date_text(lookup.resolution.shared.clock.wall())
        if lookup.resolution.first_time("clock", ROOT):
            lookup.report(finding("wrong-clock", "root-signatures", ROOT, dates=verdicts[0].facts["dates"], now=now))


async def _was_stripped(lookup: Lookup, answer: Answer) -> bool:
    """Any other zone may really have lost its signatures, so a forwarder is judged by those of the root."""
    forwarders = lookup.policy.routes.get(ROOT)
    if lookup.policy.classic or not (forwarders and forwarders.route is Route.FORWARD and answer.zone == ROOT):
        return False
    if any(rrset.signatures for rrset in answer.records + answer.authority) or not lookup.policy.anchors.ds_set(ROOT):
        return False
    return answer.name == ROOT or await strips_dnssec(lookup, forwarders, answer.source)


async def _from_a_hidden_child(lookup: Lookup, answer: Answer, bogus: Bogus, fetch: Fetch) -> Bogus | None:
    """Data that lacks the zone's signatures may be that of a zone below, which the same servers hold undelegated."""
    if bogus.cause != "signatures-missing" or answer.type == DS or answer.name == bogus.zone or lookup.policy.classic:
        return None
    with contextlib.suppress(Failure):
        soa = await fetch(Lookup(lookup.resolution, None, Checking.OFF), answer.name, SOA)
        for rrset in soa.records + soa.authority:
            if rrset.type == SOA and is_below(rrset.name, bogus.zone) and is_within(bogus.zone, soa.zone):
                return undelegated(rrset.name, bogus.zone)
    return None


def _server_name(lookup: Lookup, answer: Answer) -> Name:
    def has_the_address(server: NameServer) -> bool:
        found = (lookup.resolution.remembered(server.name, rdtype) for rdtype in (A, AAAA))
        return answer.source in server.glue or any(answer.source in known.addresses for known in found if known)

    delegation = lookup.resolution.delegation(answer.zone)
    servers = delegation.referral.servers if delegation else ()
    return next((server.name for server in servers if has_the_address(server)), b"")


def _finding(lookup: Lookup, bogus: Bogus, server: Address | None, name: Name) -> Finding:
    settings = lookup.policy.settings
    has_other_root = bool(settings.root_hints) and not settings.trust_anchor
    hint = _ANCHOR_HINT if has_other_root and (bogus.zone, bogus.cause) == (ROOT, "key-missing") else ""
    return finding("dnssec-bogus", bogus.cause, bogus.zone, server, name, hint=hint, **bogus.facts)
