"""Where the validator gets its DS and DNSKEY records: from referrals, from the cache, or by asking.

An answer is validated with its zone's keys. Those are validated with the zone's DS, which is an answer from the zone
above, and so on up to a trust anchor (RFC 4035 section 5). Each DS, or proof that there is none, is one *link*.

A proof that there is no DS lets unsigned answers pass, so that is what an attacker wants to plant or to keep alive.
Most of the care below goes into never relying on one that something newer has contradicted.
"""

from typing import Final

from ..._cache.answers import VALIDATED_DS
from ..._cache.entries import Answer, Rank, Security
from ..._dnssec.validator import Validated, Validator
from ..._dnssec.verdicts import Bogus, TooMuchWork
from ..._findings import kinds
from ..._findings.finding import finding
from ..._protocol.codes import DNSKEY, DS, NS
from ..._protocol.names import Name, parent
from ..._protocol.replies import ReplyKind
from ..outcome import Failure, Ignoring
from ..state import Lookup

_GRACE: Final = 1  # seconds for which a referral's DS counts after its TTL, so that one of zero is of use


class TrustChain:
    """The validator's source of DS and DNSKEY records."""

    def __init__(self, lookup: Lookup) -> None:
        self._lookup = lookup
        self._resolution, self._cache, self._view = lookup.resolution, lookup.cache, lookup.view
        self._has_used_a_last_resort = False

    async def check(self, answer: Answer) -> Answer:
        """The answer, marked as secure or insecure. Raises Bogus, or Failure where a link cannot be fetched."""
        tracer = self._lookup.tracer
        try:
            validated = await self._validate(answer)
        except Bogus as bogus:
            if tracer:
                tracer.bogus(answer, bogus.kind.cause, bogus.zone)
            self._lookup.gate.discard_unchecked(answer)
            self._cache.servers.note_bogus(answer.source, answer.zone)
            raise
        if tracer:
            tracer.validated(validated)
        for found in validated.answer.findings[len(answer.findings) :]:
            self._lookup.report(found)
        return validated.answer

    async def ds(self, name: Name) -> Answer:
        """The validated DS at a name, or the proof that there is none."""
        link = self._known_link(name)
        if link is None:
            try:
                link = await self._new_link(name)
                self._lookup.gate.admit_answer(link, VALIDATED_DS)
            except Failure as failure:
                link = await self._unsigned_with(parent(name), name) or await self._expired_link(name, failure)
                if link is None:
                    raise
        elif link.ttl and link.refresh_at <= self._lookup.now() < link.expires:
            self._view.due[name, NS] = None  # the next referral will bring the DS along
        self._view.answers[name, VALIDATED_DS] = link
        return self._relied_on(link)

    async def dnskey(self, zone: Name) -> Answer:
        """The zone's validated keys."""
        keys = await self._lookup.find_answer(zone, DNSKEY)
        if keys.security is Security.INSECURE:  # they were judged before the zone had a DS
            self._view.answers[zone, DNSKEY] = _unchecked(keys)
            keys = await self._lookup.find_answer(zone, DNSKEY)
        return self._relied_on(keys)

    def _relied_on(self, link: Answer) -> Answer:
        self._has_used_a_last_resort |= link.is_last_resort
        return link

    def _ranked(self, answer: Answer) -> Answer:
        """A verdict is worth no more than the DS records and keys that it rests on."""
        return answer._replace(rank=min(answer.rank, Rank.BY_LAST_RESORT)) if self._has_used_a_last_resort else answer

    def _known_link(self, name: Name) -> Answer | None:
        """One that lets unsigned data pass counts only while the delegations that it was learned with are unchanged."""
        delegations = self._cache.delegations
        if link := self._view.answers.get((name, VALIDATED_DS)):
            return link if _makes_secure(link) or not delegations.has_changed(name, link.learned) else None
        link = self._view.remembered(name, VALIDATED_DS)
        return link if link and (_makes_secure(link) or delegations.vouch_for(link)) else None

    async def _new_link(self, name: Name) -> Answer:
        # A referral that lacks a DS which is still live in the cache may be from a server that lags, or a replay.
        delegation, live = self._view.delegation(name), self._view.remembered(name, DS)
        if delegation and delegation.ds and (delegation.ds.records or not (live and live.records)):
            link = await self._ds_from_referral(delegation.ds)
            if link := link or await self._unsigned_with(delegation.referral.parent, name):
                return link
        link = await self._lookup.find_answer(name, DS)
        if link.security is Security.INSECURE and link.learned < self._resolution.started:
            self._view.answers[name, DS] = _unchecked(link)  # the zone above may have got a DS since
            link = await self._lookup.find_answer(name, DS)
        return link

    async def _ds_from_referral(self, ds: Answer) -> Answer | None:
        """A referral carries the DS or its denial (RFC 4035 section 3.1.4). Where that fails, it is asked for."""
        if ds.expires < self._lookup.now() - _GRACE:
            return None
        try:
            validated = await self._validate(ds)
        except Bogus:
            return None
        if validated.basis == "unsigned-zone":
            return validated.answer.lasting(0)  # it is not kept, since the zone above may get a DS at any time
        if self._lookup.tracer:
            self._lookup.tracer.validated(validated)
        return validated.answer

    async def _unsigned_with(self, above: Name, name: Name) -> Answer | None:
        """Below a proven unsigned cut no DS is needed, and the servers there may not know the type."""
        with Ignoring(Failure):
            if await self._validator().is_unsigned(above, within=name):
                no_ds = Answer(
                    name, DS, ReplyKind.NODATA, (), (), above, 0, self._lookup.now(), security=Security.INSECURE
                )
                return self._ranked(no_ds)
        return None

    async def _expired_link(self, name: Name, failure: Failure) -> Answer | None:
        """A last resort, which goes with an expired delegation while the parent is out of reach.

        While its signatures last, anyone could send it again and be believed. So it is validated again as if someone
        had, and nothing that has expired overrules a live DS above it. The gate has deleted it if any reply has since
        shown another DS for this name.
        """
        if not self._resolution.may_use_stale(failure):
            return None
        if (expired := self._cache.answers.get(name, VALIDATED_DS, stale=True)) is None:
            return None
        try:
            validated = await _WithExpiredKeys(self._lookup)._validate(_unchecked(expired))
        except (Bogus, Failure):
            return None
        self._lookup.trace_cache_use(name, DS, "stale")
        return validated.answer._replace(rank=Rank.BY_LAST_RESORT)

    async def _validate(self, answer: Answer) -> Validated:
        try:
            validated = await self._validator().validate(answer)
        except TooMuchWork as excess:
            self._lookup.gate.discard_unchecked(answer)  # or it would spend the budget of every later question too
            raise Failure(
                finding(kinds.TOO_MUCH_VALIDATION, answer.zone, limit=excess.limit, work=excess.work)
            ) from None
        return validated._replace(answer=self._ranked(validated.answer))

    def _validator(self) -> Validator:
        return Validator(
            self, self._lookup.policy.anchors, self._resolution.state.clock.wall, self._resolution.budget.work
        )


class _WithExpiredKeys(TrustChain):
    """For a zone that cannot be reached. Its keys too are validated again, against the DS that now counts."""

    async def dnskey(self, zone: Name) -> Answer:
        keys = self._cache.answers.get(zone, DNSKEY, stale=True)
        return (await self._validate(_unchecked(keys))).answer if keys else await super().dnskey(zone)


def _makes_secure(link: Answer) -> bool:
    return bool(link.records) and link.security is Security.SECURE


def _unchecked(answer: Answer) -> Answer:
    return answer._replace(security=Security.UNCHECKED, unsigned_cut=False)
