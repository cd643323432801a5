"""Where the validator gets its DS and DNSKEY records: from referrals, from memory, or by asking."""

import contextlib
from collections.abc import Awaitable, Callable

from ..._dnssec.signatures import is_still_signed
from ..._dnssec.validator import Validated, Validator
from ..._dnssec.verdicts import Bogus, TooMuchWork
from ..._memory.answers import CHAIN_LINK
from ..._protocol.answers import Answer, Security
from ..._protocol.codes import DNSKEY, DS, NS
from ..._protocol.findings import finding
from ..._protocol.names import Name, parent
from ..._protocol.replies import Kind
from ..asking.attempts import Inquiry
from ..failure import Failure, is_out_of_reach
from ..state import Checking, Lookup

Fetch = Callable[[Lookup, Name, int], Awaitable[Answer]]


def key_fetcher(lookup: Lookup, inquiry: Inquiry, fetch: Fetch) -> Callable[[], None] | None:
    """What starts fetching a signed zone's keys beside the question, so that validation costs no round trip."""
    if lookup.resolution.nursery is None:
        return None
    resolution, delegation, zone = lookup.resolution, inquiry.delegation, inquiry.delegation.referral.zone
    is_signed = lookup.checking is Checking.ON and lookup.policy.expects_signatures(delegation)
    if not is_signed or inquiry.question == (zone, DNSKEY):
        return None

    async def fetch_keys() -> None:
        tracing = lookup.tracer.nested(zone, DNSKEY, "keys", zone) if lookup.tracer else contextlib.nullcontext()
        with contextlib.suppress(Failure), tracing as tracer:  # validation meets it again, if it matters
            await fetch(Lookup(resolution, tracer, Checking.OFF), zone, DNSKEY)

    def start() -> None:
        if resolution.nursery and resolution.first_time("keys", zone) and not lookup.memory.answers.get(zone, DNSKEY):
            resolution.nursery.start_soon(fetch_keys)

    return start


class Chain:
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
