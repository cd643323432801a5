"""A zone's DS records: whether the parent's servers agree on them, whether they fit the keys, and which would."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence

from .._dnssec.keys import ds_tag, key_ring, make_ds, supported, vouched_for
from .._dnssec.signatures import signatures_of, verify
from .._dnssec.verdicts import Bogus, TooMuchWork, Work
from .._protocol.codes import DS
from .._protocol.findings import Finding, finding
from .._protocol.replies import Kind
from .._protocol.text import listing, name_text, rdata_text
from .._resolver import Engine
from .study import Study

_MOST_KEYS_TRIED = 8  # of one key set
_SECURE_ENTRY_POINT = 1  # the flag of a KSK


async def findings_of(study: Study, engine: Engine) -> list[Finding]:
    trust, findings = study.trust, list(_disagreements(study, engine))
    if trust.state == "secure" and _fits(trust.ds_set, study, engine):
        findings += _unused_algorithms(study, engine)
    parent_has_none = trust.link is not None and trust.link.kind is Kind.NODATA and not any(study.ds_sets.values())
    if parent_has_none and study.keys:
        findings.append(finding("no-ds", "signed" if await wanted(study, engine) else "not-ready", study.zone))
    return findings


async def wanted(study: Study, engine: Engine) -> tuple[str, ...]:
    """The DS of each KSK whose signature on the key set is valid. Any other would break the zone."""
    signers: dict[bytes, None] = {}
    now = int(engine.clock.wall())
    for key_set in dict.fromkeys(filter(None, (visit.records("DNSKEY") for visit in study.visits))):
        for key in sorted(key_set.rdatas, key=_is_ksk, reverse=True)[:_MOST_KEYS_TRIED]:
            with contextlib.suppress(Bogus, TooMuchWork):
                await verify(key_set, study.zone, key_ring([key]), now, Work())
                signers[key] = None
    keys = list(filter(_is_ksk, signers)) or signers  # the flag is only a hint (RFC 4034 section 2.1.1)
    return tuple(f"{name_text(study.zone)} IN DS {rdata_text(DS, make_ds(study.zone, key))}" for key in keys)


def _is_ksk(key: bytes) -> bool:
    return bool(int.from_bytes(key[:2]) & _SECURE_ENTRY_POINT)


def _fits(ds_set: Sequence[bytes], study: Study, engine: Engine) -> bool:
    return bool(vouched_for(study.zone, study.keys, supported(ds_set, engine.policy.anchors.algorithms)))


def _disagreements(study: Study, engine: Engine) -> Iterator[Finding]:
    """The set that fits the keys is taken to be right, and else the one that most servers have."""
    sets = {address: tuple(sorted(ds_set)) for address, ds_set in sorted(study.ds_sets.items())}
    counts = Counter(sets.values())
    if len(counts) < 2:
        return
    fitting = {ds_set for ds_set in counts if _fits(ds_set, study, engine)}
    breaking = {ds_set for ds_set in counts.keys() - fitting if supported(ds_set, engine.policy.anchors.algorithms)}
    right = max(counts, key=lambda ds_set: (ds_set in fitting, ds_set not in breaking, counts[ds_set]))
    for server in study.parent_servers:
        if (own := sets.get(server.address, right)) != right:
            cause = "stale-ds" if own in breaking and right not in breaking else "ds"
            where = (study.zone, server.address, server.name)
            yield finding("parents-disagree", cause, *where, own=_tags(own), other=_tags(right))


def _tags(ds_set: Sequence[bytes]) -> str:
    return f"DS {listing([str(ds_tag(ds)) for ds in ds_set])}" if ds_set else "no DS"


def _unused_algorithms(study: Study, engine: Engine) -> Iterator[Finding]:
    """A spare DS is no fault, but each algorithm among them must sign the zone (RFC 4035 section 2.2)."""
    key_sets = filter(None, (visit.records("DNSKEY") for visit in study.visits))
    used = {signature.algorithm for key_set in key_sets for signature in signatures_of(key_set)}
    for ds in supported(study.trust.ds_set, engine.policy.anchors.algorithms) if used and study.above else ():
        if (algorithm := ds[2]) not in used:
            yield finding("ds-algorithm", "unused", study.zone, tag=ds_tag(ds), algorithm=algorithm)
