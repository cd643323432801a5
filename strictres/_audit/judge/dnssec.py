"""Judge DNSSEC: the signatures at each of the zone's servers, and the DS records at each of the parent's."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence

from ..._cache.entries import Answer, Security
from ..._dnssec.keys import ds_tag, is_ksk, key_ring, make_ds, supported, vouched_for
from ..._dnssec.nsec3 import proofs_in
from ..._dnssec.signatures import signatures_of, verify
from ..._dnssec.verdicts import Bogus, Proof, TooMuchWork, Work
from ..._findings import kinds
from ..._findings.finding import Finding, finding
from ..._protocol.addresses import Address
from ..._protocol.codes import DS
from ..._protocol.replies import ReplyKind
from ..._protocol.text import listing, name_text, question_text, rdata_text
from ..._resolver import Engine
from ..collect.child_server import ON_THE_CHAIN, ChildServer
from ..collect.trust import ReplyValidator
from ..collect.zone import Evidence

_VALIDATED = (*ON_THE_CHAIN, "SOA", "NS", "A", "AAAA", "MX", "CAA", "denial")
_MOST_KEYS_TRIED = 8  # of one key set


async def dnssec_findings(evidence: Evidence, engine: Engine) -> list[Finding]:
    trust, ds_sets = evidence.trust, evidence.parent.ds_sets
    findings = await _validate_each_server(evidence, engine) if trust.state == "secure" else []
    findings += _disagreements(evidence, engine)
    if trust.state == "secure" and _fits(trust.ds_set, evidence, engine):
        findings += _unused_algorithms(evidence, engine)
    if trust.state == "secure":
        findings += (found for server in evidence.child_servers for found in _false_denials(server))
    if evidence.parent.referral and evidence.parent.name and trust.link and _denies_the_cut(trust.link):
        child = name_text(evidence.zone)
        return [*findings, finding(kinds.DELEGATION_NOT_SIGNED, evidence.parent.name, child=child)]
    parent_has_none = trust.link is not None and trust.link.kind is ReplyKind.NODATA and not any(ds_sets.values())
    if parent_has_none and evidence.keys:
        kind = kinds.SIGNED_WITHOUT_DS if await wanted_ds(evidence, engine) else kinds.NOT_READY_FOR_DS
        findings.append(finding(kind, evidence.zone))
    return findings


async def wanted_ds(evidence: Evidence, engine: Engine) -> tuple[str, ...]:
    """The DS of each KSK whose signature on the key set is valid. Any other would break the zone."""
    signers: dict[bytes, None] = {}
    now = int(engine.clock.wall())
    for key_set in evidence.key_sets:
        for key in sorted(key_set.rdatas, key=is_ksk, reverse=True)[:_MOST_KEYS_TRIED]:
            with contextlib.suppress(Bogus, TooMuchWork):
                await verify(key_set, evidence.zone, key_ring([key]), now, Work())
                signers[key] = None
    keys = list(filter(is_ksk, signers)) or signers
    return tuple(f"{name_text(evidence.zone)} IN DS {rdata_text(DS, make_ds(evidence.zone, key))}" for key in keys)


def _denies_the_cut(ds: Answer) -> bool:
    """The denial of a DS must show the NS records, or validators take the child's data for forged (RFC 6840 4.4)."""
    return ds.security is Security.SECURE and not ds.records and not ds.unsigned_cut


def _false_denials(server: ChildServer) -> Iterator[Finding]:
    """A resolver may use a cached NSEC record to deny all that it covers (RFC 8198). One finding is enough."""
    attempts = [attempt for _, attempt in sorted(server.attempts.items(), key=lambda item: item[0] != "question")]
    replies = [(attempt.question, attempt.reply) for attempt in attempts if attempt.reply and not attempt.spec.recurse]
    signed = (question for question, reply in replies if reply.kind is ReplyKind.ANSWER and reply.records[0].signatures)
    for name, rdtype in signed:
        for denied, reply in replies:
            with contextlib.suppress(TooMuchWork):
                proofs = proofs_in(reply.authority, server.zone, Work()) if not reply.records else None
                if proofs and Proof.SECURE in (proofs.no_name(name), proofs.no_data(name, rdtype)):
                    facts = {"question": question_text(*denied), "records": question_text(name, rdtype)}
                    yield server.finding(kinds.PROOF_DENIES_TOO_MUCH, **facts)
                    return


def _fits(ds_set: Sequence[bytes], evidence: Evidence, engine: Engine) -> bool:
    return bool(vouched_for(evidence.zone, evidence.keys, supported(ds_set, engine.policy.anchors.algorithms)))


def _disagreements(evidence: Evidence, engine: Engine) -> Iterator[Finding]:
    """The DS set that matches the keys is taken to be right. If none does, the most common one is."""
    sets = {address: tuple(sorted(ds_set)) for address, ds_set in sorted(evidence.parent.ds_sets.items())}
    counts = Counter(sets.values())
    if len(counts) < 2:
        return
    fitting = {ds_set for ds_set in counts if _fits(ds_set, evidence, engine)}
    breaking = {ds_set for ds_set in counts.keys() - fitting if supported(ds_set, engine.policy.anchors.algorithms)}
    right = max(counts, key=lambda ds_set: (ds_set in fitting, ds_set not in breaking, counts[ds_set]))
    for server in evidence.parent.servers:
        if (own := sets.get(server.address, right)) != right:
            cause = kinds.STALE_DS if own in breaking and right not in breaking else kinds.DS_SETS_DIFFER
            where = (evidence.zone, server.address, server.name)
            yield finding(cause, *where, own=_tags(own), other=_tags(right))


def _tags(ds_set: Sequence[bytes]) -> str:
    return f"DS {listing([str(ds_tag(ds)) for ds in ds_set])}" if ds_set else "no DS"


def _unused_algorithms(evidence: Evidence, engine: Engine) -> Iterator[Finding]:
    """A spare DS is no fault, but each algorithm among them must sign the zone (RFC 4035 section 2.2)."""
    used = {signature.algorithm for key_set in evidence.key_sets for signature in signatures_of(key_set)}
    for ds in (
        supported(evidence.trust.ds_set, engine.policy.anchors.algorithms) if used and evidence.parent.name else ()
    ):
        if (algorithm := ds[2]) not in used:
            yield finding(kinds.DS_ALGORITHM_UNUSED, evidence.zone, tag=ds_tag(ds), algorithm=algorithm)


async def _validate_each_server(evidence: Evidence, engine: Engine) -> list[Finding]:
    """The first finding of each kind at each server. A resolver may get the keys from any, so each set is tried."""
    serving = [server for server in evidence.child_servers if server.serves_the_zone or server.records("question")]
    validator = ReplyValidator(evidence.zone, evidence.trust.ds_set, engine)
    findings: dict[tuple[str, str, Address], Finding] = {}

    async def validate(server: ChildServer, label: str) -> Answer | None:
        if server.is_unsteady and not server.spec.dnssec_ok:
            return None  # it was only chance that no query with EDNS got through
        valid, found = await validator.validate(server.attempts.get(label), server.name)
        for one in found:
            findings.setdefault((one.code, one.cause, server.address), one)
        if found and not valid and label in ("DNSKEY", *ON_THE_CHAIN):
            server.answer_is_bogus = True
        return valid

    own_keys: dict[ChildServer, Answer] = {}
    for server in serving:
        if (keys := await validate(server, "DNSKEY")) and keys.security is Security.SECURE:
            own_keys[server] = keys
    key_sets = {frozenset(keys.records[0].rdatas): keys for keys in own_keys.values()}
    for server, own in own_keys.items():
        for keys in (own, *(other for other in key_sets.values() if other.records != own.records)):
            validator.keys = keys
            for label in _VALIDATED:
                await validate(server, label)
    return [*findings.values(), *await _signed_wrongly_in_capitals(own_keys, validator)]


async def _signed_wrongly_in_capitals(own_keys: dict[ChildServer, Answer], validator: ReplyValidator) -> list[Finding]:
    """Some servers that sign on the fly let the case of the question into what they sign."""
    findings = []
    for server, keys in own_keys.items():
        validator.keys = keys
        usual, _ = await validator.validate(server.attempts.get("denial"), server.name)
        valid, faults = await validator.validate(server.attempts.get("denial-in-capitals"), server.name)
        if usual and faults and not valid:
            findings.append(server.finding(kinds.SIGNATURES_DEPEND_ON_CASE))
    return findings
