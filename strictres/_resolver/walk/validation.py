"""Validate what the walk fetches, and try another server where a reply is bogus."""

import contextlib
import math
import time
from collections.abc import Awaitable, Callable, Collection

from ..._dnssec.signatures import is_still_signed
from ..._dnssec.validator import Validated, Validator
from ..._dnssec.verdicts import Bogus, TooMuchWork, undelegated
from ..._memory.answers import CHAIN_LINK
from ..._memory.failures import Trouble
from ..._protocol import limits
from ..._protocol.addresses import Address
from ..._protocol.answers import Answer, Route, Security
from ..._protocol.codes import AAAA, DNSKEY, DS, NS, SOA, A
from ..._protocol.findings import Finding, finding
from ..._protocol.glue import NameServer
from ..._protocol.names import ROOT, Name, is_below, is_within, parent
from ..._protocol.replies import Kind
from ..._protocol.text import name_text
from ..asking.attempts import Inquiry
from ..asking.witness import strips_dnssec
from ..failure import Failure, Suspect, is_out_of_reach
from ..state import Checking, Lookup

Fetch = Callable[[Lookup, Name, int], Awaitable[Answer]]
Descend = Callable[[Collection[tuple[Name, Address]]], Awaitable[Answer]]

_ANCHOR_HINT = "; these root hints are not the built-in ones, so add --trust-anchor FILE or --no-dnssec"


async def first_valid(lookup: Lookup, cached: Answer | None, descend: Descend, fetch: Fetch) -> Answer:
    """The first answer that is secure or insecure: the cached one, or that of one server after another."""
    chain = _Chain(lookup, fetch)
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


def key_fetcher(lookup: Lookup, inquiry: Inquiry, fetch: Fetch) -> Callable[[], None] | None:
    """What starts fetching a signed zone's keys beside the question, so that validation costs no round trip."""
    if lookup.resolution.nursery is None:
        return None
    resolution, delegation, zone = lookup.resolution, inquiry.delegation, inquiry.delegation.referral.zone
    if (
        lookup.checking is not Checking.ON
        or inquiry.question == (zone, DNSKEY)
        or not lookup.policy.expects_signatures(delegation)
    ):
        return None

    async def fetch_keys() -> None:
        tracing = lookup.tracer.nested(zone, DNSKEY, "keys", zone) if lookup.tracer else contextlib.nullcontext()
        with contextlib.suppress(Failure), tracing as tracer:  # validation meets it again, if it matters
            await fetch(Lookup(resolution, tracer, Checking.OFF), zone, DNSKEY)

    def start() -> None:
        if resolution.nursery and resolution.first_time("keys", zone) and not lookup.memory.answers.get(zone, DNSKEY):
            resolution.nursery.start_soon(fetch_keys)

    return start


def _suspect_the_clock(lookup: Lookup, verdicts: list[Bogus]) -> None:
    """One server may have an old copy of the root. Where all that reply seem to, this host has the wrong time."""
    if lookup.policy.classic or not verdicts:
        return
    if all(bogus.zone == ROOT and bogus.cause in ("expired", "not-yet-valid") for bogus in verdicts):
        now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(lookup.resolution.shared.clock.wall()))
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
    return (
        next((server.name for server in delegation.referral.servers if has_the_address(server)), b"")
        if delegation
        else b""
    )


def _finding(lookup: Lookup, bogus: Bogus, server: Address | None, name: Name) -> Finding:
    settings = lookup.policy.settings
    other_root = (
        bogus.zone == ROOT and bogus.cause == "key-missing" and settings.root_hints and not settings.trust_anchor
    )
    return finding(
        "dnssec-bogus", bogus.cause, bogus.zone, server, name, hint=_ANCHOR_HINT * bool(other_root), **bogus.facts
    )


class _Chain:
    """The validator's source of DS and DNSKEY records."""

    def __init__(self, lookup: Lookup, fetch: Fetch) -> None:
        self._lookup, self._fetch = lookup, fetch
        self._resolution, self._memory = lookup.resolution, lookup.memory

    async def check(self, answer: Answer) -> Answer:
        tracer = self._lookup.tracer
        try:
            validated = await self._validate(answer)
        except Bogus as bogus:
            if tracer:
                tracer.bogus(answer, bogus.cause, bogus.zone)
            self._memory.answers.forget_unchecked(answer)
            self._memory.servers.note_bogus(answer.source, answer.zone)
            raise
        if tracer:
            tracer.validated(validated)
        for found in validated.answer.findings[len(answer.findings) :]:
            self._lookup.report(found)
        return validated.answer

    async def ds(self, name: Name) -> Answer:
        link = self._resolution.answers.get((name, CHAIN_LINK)) or self._resolution.remembered(name, CHAIN_LINK)
        if link is None:
            try:
                link = await self._new_link(name)
                self._memory.answers.put(link, CHAIN_LINK)
            except Failure as failure:
                if (link := await self._unsigned_with(parent(name), name) or self._expired_link(name, failure)) is None:
                    raise
        elif link.ttl and link.refresh_at <= self._lookup.now() < link.expires:
            self._resolution.due[name, NS] = None
        self._resolution.answers[name, CHAIN_LINK] = link
        return link

    async def dnskey(self, zone: Name) -> Answer:
        keys = await self._fetch(self._lookup, zone, DNSKEY)
        if keys.security is Security.INSECURE:  # they were judged before the zone had a DS
            self._resolution.answers[zone, DNSKEY] = keys._replace(security=Security.UNCHECKED)
            return await self._fetch(self._lookup, zone, DNSKEY)
        return keys

    async def _new_link(self, name: Name) -> Answer:
        delegation = self._resolution.delegation(name)
        if delegation and delegation.ds:
            link = await self._ds_from_referral(delegation.ds)
            if link := link or await self._unsigned_with(delegation.referral.parent, name):
                return link
        return await self._fetch(self._lookup, name, DS)

    async def _ds_from_referral(self, ds: Answer) -> Answer | None:
        """A referral carries the DS or its denial (RFC 4035 section 3.1.4). Where that fails, it is asked for."""
        if ds.expires < self._lookup.now() - 1:
            return None
        try:
            validated = await self._validate(ds)
        except Bogus:
            return None
        if self._lookup.tracer and validated.basis != "unsigned-zone":
            self._lookup.tracer.validated(validated)
        return validated.answer

    async def _unsigned_with(self, above: Name, name: Name) -> Answer | None:
        """Below a proven unsigned cut no DS is needed, and the servers there may not know the type."""
        with contextlib.suppress(Failure):
            if await self._validator().is_unsigned(above, within=name):
                return Answer(name, DS, Kind.NODATA, (), (), above, 0, self._lookup.now(), security=Security.INSECURE)
        return None

    def _expired_link(self, name: Name, failure: Failure) -> Answer | None:
        """It goes with an expired delegation. While its signatures last, anyone could send it again and be believed."""
        if not (self._resolution.use_stale and is_out_of_reach(failure.finding)):
            return None
        link = self._memory.answers.get(name, CHAIN_LINK, stale=True)
        rrsets = link.records + link.authority if link else ()
        if not any(rrset.signatures for rrset in rrsets):
            return None  # it rested on the zone above being unsigned, which is no longer proved
        if not is_still_signed(rrsets, int(self._resolution.shared.clock.wall())):
            return None
        if self._lookup.tracer:
            self._lookup.tracer.cache_hit(name, DS, "stale")
        return link

    async def _validate(self, answer: Answer) -> Validated:
        try:
            return await self._validator().validate(answer)
        except TooMuchWork as excess:
            self._memory.answers.forget_unchecked(answer)  # or it would spend the budget of every later question too
            raise Failure(
                finding("limit-exceeded", "validation", answer.zone, limit=excess.limit, work=excess.work)
            ) from None

    def _validator(self) -> Validator:
        return Validator(self, self._lookup.policy.anchors, self._resolution.shared.clock.wall, self._resolution.work)
