"""Validate what the walk fetches, and try another server where a reply is bogus."""

import math
from collections.abc import Awaitable, Callable, Collection
from typing import Final, NamedTuple

from ..._cache.entries import Answer
from ..._cache.failures import FailureScope
from ..._dnssec.verdicts import Bogus, undelegated
from ..._findings import kinds
from ..._findings.finding import Finding, finding
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.codes import AAAA, DNSKEY, DS, SOA, A
from ..._protocol.names import ROOT, Name, is_below, is_within
from ..._protocol.text import name_text
from .. import waits
from ..local_faults import blame_the_forwarder, check_the_clock, check_the_forwarder
from ..outcome import FailedZone, Failure, Ignoring
from ..state import Checking, Fetch, Lookup
from .trust_chain import TrustChain


class Retry(NamedTuple):
    """How a descent differs after a bogus reply."""

    avoid: Collection[tuple[Name, Address]] = ()  # each zone with a server that gave one
    is_last: bool = False  # it starts over TCP, and does not stop at a registry's denial of a shorter name


FIRST_TRY: Final = Retry()
Descend = Callable[[Retry], Awaitable[Answer]]

_ANCHOR_HINT = "; these root hints are not the built-in ones, so add --trust-anchor FILE or --no-dnssec"


async def first_valid(lookup: Lookup, cached: Answer | None, descend: Descend, fetch: Fetch) -> Answer:
    """The first answer that is secure or insecure: the cached one, or that of one server after another.

    When every server has been tried they get a few more tries, since an address may have several machines behind it.
    """
    chain = TrustChain(lookup, fetch)
    if cached:
        try:
            return await chain.check(cached)
        except Bogus as early:
            if cached.type == DNSKEY and cached.learned >= lookup.resolution.started:
                # They were fetched beside this question, so they count as if it had waited for them.
                lookup.report(_finding(lookup, early, cached.source, _server_name(lookup, cached)))
        except Failure:
            # It may be a forgery that no later question can judge either.
            lookup.gate.discard_unchecked(cached)
            raise

    avoid: list[tuple[Name, Address]] = []
    failure: Failure | None = None
    verdicts: list[Bogus] = []
    retries_left = limits.RETRIES_WHEN_BOGUS
    has_tried_all = False
    while retries_left:
        retries_left -= has_tried_all
        retry = Retry(is_last=not retries_left) if has_tried_all else Retry(tuple(avoid)) if avoid else FIRST_TRY
        try:
            answer = await descend(retry)
        except Failure:
            if failure is None:
                raise
            if has_tried_all or lookup.time_spent() > waits.LAST_RETRY_WHEN_BOGUS:
                break
            has_tried_all = True
            continue
        try:
            return await chain.check(answer)
        except Failure as last:
            if failure and kinds.LIMIT_EXCEEDED.matches(last.finding):
                raise failure.copy() from None
            raise
        except Bogus as caught:
            caught.__traceback__ = None  # it is kept in this frame, which it would keep in turn
            if has_tried_all:
                continue
            bogus = await _explained_by_its_soa(lookup, answer, caught, fetch) or caught
            bogus = blame_the_forwarder(lookup, answer, bogus) or bogus
            server = answer.source, _server_name(lookup, answer)
            if bogus.child:
                lookup.report(
                    finding(kinds.SERVED_BUT_NOT_DELEGATED, bogus.child, *server, parent=name_text(bogus.zone))
                )
            await check_the_forwarder(lookup, answer)
            verdicts.append(bogus)
            lookup.report(found := _finding(lookup, bogus, *server))
            avoid.append((answer.zone, answer.source))
            has_tried_all = len(avoid) >= limits.SERVERS_TRIED_WHEN_BOGUS
            delegation = lookup.view.delegation(bogus.zone)
            failed_zone = FailedZone(bogus.zone, delegation.learned if delegation else math.inf)
            failure = failure or Failure(found, FailureScope.QUESTION, failed_zone=failed_zone)
    assert failure
    check_the_clock(lookup, verdicts)
    raise failure.copy()


async def _explained_by_its_soa(lookup: Lookup, answer: Answer, bogus: Bogus, fetch: Fetch) -> Bogus | None:
    """Data that the signed zone lacks may have been added after signing, or be that of an undelegated zone below."""
    is_denied = bogus.kind is kinds.DELEGATION_NOT_SIGNED and not answer.is_ds_from_the_child
    is_unsigned = bogus.kind is kinds.SIGNATURES_MISSING and answer.type != DS and answer.name != bogus.zone
    if not (is_denied or is_unsigned):
        return None
    with Ignoring(Failure):
        soa = await fetch(Lookup(lookup.resolution, None, Checking.OFF), answer.name, SOA)
        for rrset in soa.records + soa.authority:
            if rrset.type == SOA and is_below(rrset.name, bogus.zone) and is_within(bogus.zone, soa.zone):
                return undelegated(rrset.name, bogus.zone)
        if is_denied:
            return Bogus(kinds.ADDED_AFTER_SIGNING, bogus.zone, name=name_text(answer.name))
    return None


def _server_name(lookup: Lookup, answer: Answer) -> Name:
    delegation = lookup.view.delegation(answer.zone)
    for server in delegation.referral.servers if delegation else ():
        found = [lookup.view.remembered(server.name, rdtype) for rdtype in (A, AAAA)]
        if answer.source in server.glue or any(answer.source in known.addresses for known in found if known):
            return server.name
    return b""


def _finding(lookup: Lookup, bogus: Bogus, server: Address | None, name: Name) -> Finding:
    settings = lookup.policy.settings
    has_other_root = bool(settings.root_hints) and not settings.trust_anchor
    hint = _ANCHOR_HINT if has_other_root and (bogus.zone, bogus.kind) == (ROOT, kinds.KEY_MISSING) else ""
    return finding(bogus.kind, bogus.zone, server, name, hint=hint, **bogus.facts)
