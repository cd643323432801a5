"""DNSSEC at every server of a zone: its keys against the DS, then each of its replies against those keys."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._dnssec.keys import ds_tag, key_tag, supported, vouched_for
from .._dnssec.signatures import seconds_until, signatures_of
from .._dnssec.validator import Validator
from .._dnssec.verdicts import Bogus, TooMuchWork, Work
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Security, lifetime
from .._protocol.codes import DNSKEY, DS, SOA
from .._protocol.findings import Finding, finding
from .._protocol.names import ROOT, Name
from .._protocol.records import RRset
from .._protocol.replies import USELESS, Kind
from .._protocol.text import listing, question_text
from .._resolver import Attempt, Engine
from .hosts import Hosts
from .reports import Dnssec, Ds, Key
from .visit import Visit

_JUDGED = ("question", "SOA", "NS", "A", "AAAA", "denial")

# Signers renew with at least a tenth of the span left, and those that sign on the fly with about half.
_SHARE_LEFT, _MOST_LEFT = 0.095, 7 * 86400


class Trust(NamedTuple):
    """What the zones above say of one."""

    state: Dnssec  # "secure" where they vouch for its keys
    ds_set: Sequence[bytes] = ()
    findings: tuple[Finding, ...] = ()
    link: Answer | None = None  # the parent's validated word on the DS


async def trust_in(zone: Name, above: Name, engine: Engine, hosts: Hosts, given: Sequence[bytes] = ()) -> Trust:
    """`given` stands in for the parent's DS records."""
    policy = engine.policy
    if not policy.settings.dnssec:
        return Trust("off")
    anchor = policy.anchors.above(zone)
    if anchor is None:
        return Trust("insecure")
    if given or anchor == zone:
        return _by_ds(zone, given or policy.anchors.ds_set(zone), engine, None)
    for name, rdtype in ((above, SOA), (zone, DS)):
        outcome = await hosts.resolve(name, rdtype, validate=True)
        if outcome.failure:
            return _broken_above(zone, outcome.failure, engine)
        link = outcome.chain[0]
        if link.security is not Security.SECURE:
            return Trust("insecure", link=link if rdtype == DS else None)
    return (
        _by_ds(zone, link.records[0].rdatas, engine, link) if link.kind is Kind.ANSWER else Trust("insecure", link=link)
    )


def _by_ds(zone: Name, ds_set: Sequence[bytes], engine: Engine, link: Answer | None) -> Trust:
    if supported(ds_set, engine.policy.anchors.algorithms):
        return Trust("secure", ds_set, (), link)
    tags = listing([str(ds_tag(ds)) for ds in ds_set])
    return Trust("insecure", ds_set, (finding("no-ds", "unsupported", zone, tag=tags),))


def _broken_above(zone: Name, failure: Finding, engine: Engine) -> Trust:
    settings = engine.policy.settings
    if failure.code != "dnssec-bogus":
        return Trust(
            "not tested", findings=(finding("not-tested", "dnssec", zone, reason=f"{failure.code} in {failure.zone}"),)
        )
    if failure.zone == "." and settings.root_hints and not settings.trust_anchor:
        reason = "these root hints need their own --trust-anchor"
        return Trust("not tested", findings=(finding("not-tested", "dnssec", zone, reason=reason),))
    return Trust("bogus", findings=(failure,))


class Judge:
    """Validates replies with a zone's DS and one server's keys, and asks nobody."""

    def __init__(self, zone: Name, ds_set: Sequence[bytes], engine: Engine) -> None:
        self._zone, self._engine = zone, engine
        self._link = Answer(
            zone, DS, Kind.ANSWER, (RRset(zone, DS, 0, tuple(ds_set)),), (), zone, 0, 0, (), Security.SECURE
        )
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


def chain_facts(zone: Name, ds_set: Sequence[bytes], keys: Sequence[bytes]) -> tuple[tuple[Ds, ...], tuple[Key, ...]]:
    def matches(ds: bytes) -> bool:
        with contextlib.suppress(KeyError):  # an unknown digest
            return bool(vouched_for(zone, keys, [ds]))
        return False

    ds_facts = (Ds(ds_tag(ds), ds[2], matches(ds)) for ds in ds_set if len(ds) > 4)
    key_facts = (Key(key_tag(key), key[3], "KSK" if key[1] & 1 else "ZSK") for key in keys if len(key) > 4)
    return tuple(dict.fromkeys(ds_facts)), tuple(dict.fromkeys(key_facts))


def remembered_chain(zone: Name, engine: Engine) -> tuple[Sequence[bytes], Sequence[bytes], Dnssec]:
    """The DS records and the keys of a zone that is not surveyed, as far as the resolver has come across them."""
    delegation, keys = engine.delegation(zone), engine.recall(zone, DNSKEY, validate=False)
    from_parent = delegation.ds.records[0].rdatas if delegation and delegation.ds and delegation.ds.records else ()
    ds_set = engine.policy.anchors.ds_set(zone) or from_parent
    published = keys.chain[0].records[0].rdatas if keys and keys.has_records else ()
    if not engine.policy.settings.dnssec:
        return (), (), "off"
    return (
        ds_set,
        published,
        "secure" if keys and keys.is_secure else "not tested" if ds_set or zone == ROOT else "insecure",
    )


def _duration(seconds: int) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size)} {unit}"
    return "less than 2 minutes"
