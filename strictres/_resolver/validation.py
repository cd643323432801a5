"""Validate what the walk fetches, and try another server where a reply is bogus."""

import contextlib
from collections.abc import Awaitable, Callable, Collection

from .._cache.cache import CHAIN_LINK
from .._dnssec.validator import Validated, Validator
from .._dnssec.verdicts import Bogus, TooMuchWork
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation
from .._protocol.codes import DNSKEY, DS
from .._protocol.findings import Finding, finding
from .._protocol.names import ROOT, Name
from .state import Failure, Lookup

Fetch = Callable[[Lookup, Name, int], Awaitable[Answer]]
Descend = Callable[[Collection[tuple[Name, Address]]], Awaitable[tuple[Answer, Address]]]

_ANCHOR_HINT = "; these root hints are not the built-in ones, so add --trust-anchor FILE or --no-dnssec"


async def first_valid(lookup: Lookup, cached: Answer | None, descend: Descend, fetch: Fetch) -> Answer:
    """The first answer that is secure or insecure: the cached one, or that of one server after another."""
    chain = _Chain(lookup, fetch)
    if cached:
        with contextlib.suppress(Bogus):
            return await chain.check(cached)

    avoid: list[tuple[Name, Address]] = []
    faults: list[Finding] = []
    while len(avoid) < limits.SERVERS_TRIED_WHEN_BOGUS:
        try:
            answer, address = await descend(avoid)
        except Failure:
            if not faults:
                raise
            break
        try:
            return await chain.check(answer)
        except Bogus as bogus:
            faults.append(_finding(lookup, bogus, address))
            lookup.report(faults[-1])
            avoid.append((answer.zone, address))
    raise Failure(faults[0], lasting=True)


def key_fetcher(
    lookup: Lookup, delegation: Delegation, question: tuple[Name, int], fetch: Fetch
) -> Callable[[], None] | None:
    """What starts fetching a signed zone's keys beside the question, so that validation costs no round trip."""
    resolution, zone = lookup.resolution, delegation.zone
    if question == (zone, DNSKEY) or not resolution.shared.policy.expects_signatures(delegation):
        return None

    async def fetch_keys() -> None:
        with contextlib.suppress(Failure):  # validation meets it again, if it matters
            await fetch(Lookup(resolution, lookup.tracer, validate=False), zone, DNSKEY)

    def start() -> None:
        needed = resolution.first_time("keys", zone) and not resolution.shared.cache.answer(zone, DNSKEY)
        if needed and resolution.nursery:
            resolution.nursery.start_soon(fetch_keys)

    return start


def _finding(lookup: Lookup, bogus: Bogus, server: Address | None) -> Finding:
    settings = lookup.resolution.shared.policy.settings
    other_root = (
        bogus.zone == ROOT and bogus.cause == "key-missing" and settings.root_hints and not settings.trust_anchor
    )
    return finding("dnssec-bogus", bogus.cause, bogus.zone, server, hint=_ANCHOR_HINT * bool(other_root), **bogus.facts)


class _Chain:
    """The validator's source of DS and DNSKEY records."""

    def __init__(self, lookup: Lookup, fetch: Fetch) -> None:
        self._lookup, self._fetch = lookup, fetch
        self._shared = lookup.resolution.shared

    async def check(self, answer: Answer) -> Answer:
        tracer = self._lookup.tracer
        try:
            validated = await self._validate(answer)
        except Bogus as bogus:
            if tracer:
                tracer.bogus(answer, bogus.cause, bogus.zone)
            raise
        if tracer:
            tracer.validated(validated)
        return validated.answer

    async def ds(self, name: Name) -> Answer:
        resolution, cache = self._lookup.resolution, self._shared.cache
        link = resolution.answers.get((name, CHAIN_LINK)) or cache.answer(name, CHAIN_LINK)
        if link is None:
            link = await self._ds_from_referral(name) or await self._fetch(self._lookup, name, DS)
            cache.store_answer(link, CHAIN_LINK)
        resolution.answers[name, CHAIN_LINK] = link
        return link

    async def dnskey(self, zone: Name) -> Answer:
        return await self._fetch(self._lookup, zone, DNSKEY)

    async def _ds_from_referral(self, name: Name) -> Answer | None:
        """A referral carries the DS or its denial (RFC 4035 section 3.1.4). Where that fails, ask for it."""
        delegation = self._lookup.resolution.delegation(name)
        if not delegation or not delegation.ds or delegation.ds.expires < self._shared.clock.now() - 1:
            return None
        try:
            validated = await self._validate(delegation.ds)
        except Bogus:
            return None
        if self._lookup.tracer and validated.basis != "unsigned-zone":
            self._lookup.tracer.validated(validated)
        return validated.answer

    async def _validate(self, answer: Answer) -> Validated:
        shared = self._shared
        try:
            return await Validator(
                self, shared.policy.anchors, shared.clock.wall, self._lookup.resolution.work
            ).validate(answer)
        except TooMuchWork as excess:
            shared.cache.forget_unchecked(answer)  # or it would spend the budget of every later question too
            raise Failure(
                finding("limit-exceeded", "validation", answer.zone, limit=excess.limit, work=excess.work)
            ) from None
