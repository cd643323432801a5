"""DNSSEC at every server of a zone: its keys against the DS, then each of its replies against those keys."""

from collections.abc import Iterator, Sequence

from .._dnssec.signatures import seconds_until, signatures_of
from .._dnssec.validator import Validator
from .._dnssec.verdicts import Bogus, TooMuchWork, Work
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Security, lifetime
from .._protocol.codes import DS
from .._protocol.findings import Finding, finding
from .._protocol.names import Name
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Kind
from .._protocol.text import question_text
from .._resolver import Attempt, Engine
from .trust import Trust
from .visit import Visit

_JUDGED = ("question", "SOA", "NS", "A", "AAAA", "denial")
# Signers renew with at least a tenth of the span left, and those that sign on the fly with about half.
_SHARE_LEFT, _MOST_LEFT = 0.095, 7 * 86400


class Judge:
    """Validates replies with a zone's DS and one server's keys, and asks nobody."""

    def __init__(self, zone: Name, ds_set: Sequence[bytes], engine: Engine) -> None:
        self._zone, self._engine = zone, engine
        records = (RRset(zone, DS, 0, tuple(ds_set)),)
        self._link = Answer(zone, DS, Kind.ANSWER, records, (), zone, ttl=0, expires=0, security=Security.SECURE)
        self.keys: Answer | None = None

    async def ds(self, name: Name) -> Answer:
        return self._link if name == self._zone else self._link._replace(name=name, kind=Kind.NODATA, records=())

    async def dnskey(self, zone: Name) -> Answer:
        assert self.keys
        return self.keys

    async def validate(self, attempt: Attempt | None, server: Name) -> tuple[Answer | None, list[Finding]]:
        """The answer if it is valid, and the findings. Neither, for a query that brought no data."""
        reply = attempt.reply if attempt else None
        if attempt is None or reply is None or reply.kind in USELESS or reply.referral:
            return None, []
        zone, address, engine = self._zone, attempt.address, self._engine
        answer = Answer(*attempt.question, reply.kind, reply.records, reply.authority, zone, lifetime(reply), 0)
        try:
            valid = (await Validator(self, engine.policy.anchors, engine.clock.wall, Work()).validate(answer)).answer
        except Bogus as bogus:
            return None, [finding("dnssec-bogus", bogus.cause, bogus.zone, address, server, hint="", **bogus.facts)]
        except TooMuchWork as excess:
            return None, [
                finding("limit-exceeded", "validation", zone, address, server, limit=excess.limit, work=excess.work)
            ]
        return valid, [*valid.findings, *self._expiring(valid, address, server)]

    def _expiring(self, answer: Answer, address: Address, server: Name) -> Iterator[Finding]:
        now = int(self._engine.clock.wall())
        for rrset in answer.records + answer.authority:
            if last := max(signatures_of(rrset), key=lambda s: seconds_until(s.expiration, now), default=None):
                left, span = seconds_until(last.expiration, now), seconds_until(last.expiration, last.inception)
                if left < min(span * _SHARE_LEFT, _MOST_LEFT):
                    facts = {
                        "records": question_text(rrset.name, rrset.type),
                        "left": _duration(left),
                        "span": _duration(span),
                    }
                    yield finding("signature-expiring", "soon", self._zone, address, server, **facts)


async def judge_servers(visits: list[Visit], zone: Name, trust: Trust, engine: Engine) -> list[Finding]:
    """The first finding of each kind at each server. A resolver may get the keys from any, so each set is tried."""
    serving = [visit for visit in visits if visit.serves_the_zone or visit.records("question")]
    judge, findings = Judge(zone, trust.ds_set, engine), dict[tuple[str, str, Address], Finding]()

    async def validate(visit: Visit, label: str) -> Answer | None:
        valid, found = await judge.validate(visit.attempts.get(label), visit.name)
        for one in found:
            findings.setdefault((one.code, one.cause, visit.address), one)
        if found and not valid and label in ("DNSKEY", "question"):
            visit.answer_is_bogus = True
        return valid

    own_keys: dict[Visit, Answer] = {}
    for visit in serving:
        if (keys := await validate(visit, "DNSKEY")) and keys.security is Security.SECURE:
            own_keys[visit] = keys
    key_sets = {frozenset(keys.records[0].rdatas): keys for keys in own_keys.values()}
    for visit, own in own_keys.items():
        for keys in (own, *(other for other in key_sets.values() if other.records != own.records)):
            judge.keys = keys
            for label in _JUDGED:
                await validate(visit, label)
    return list(findings.values())


def _duration(seconds: int) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size)} {unit}"
    return "less than 2 minutes"
