"""The chain of trust down to a zone: what the zones above say of its keys."""

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from .._dnssec.keys import ds_tag, key_tag, supported, vouched_for
from .._protocol.answers import Answer, Security
from .._protocol.codes import DNSKEY, DS, SOA
from .._protocol.findings import Finding, finding
from .._protocol.names import ROOT, Name
from .._protocol.replies import Kind
from .._protocol.text import listing
from .._resolver import Engine
from .hosts import Hosts
from .reports import Dnssec, Ds, Key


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
    if link.kind is not Kind.ANSWER:
        return Trust("insecure", link=link)
    return _by_ds(zone, link.records[0].rdatas, engine, link)


def _by_ds(zone: Name, ds_set: Sequence[bytes], engine: Engine, link: Answer | None) -> Trust:
    if supported(ds_set, engine.policy.anchors.algorithms):
        return Trust("secure", ds_set, (), link)
    tags = listing([str(ds_tag(ds)) for ds in ds_set])
    return Trust("insecure", ds_set, (finding("no-ds", "unsupported", zone, tag=tags),))


def _broken_above(zone: Name, failure: Finding, engine: Engine) -> Trust:
    settings = engine.policy.settings
    if failure.code != "dnssec-bogus":
        reason = f"{failure.code} in {failure.zone}"
    elif failure.zone == "." and settings.root_hints and not settings.trust_anchor:
        reason = "these root hints need their own --trust-anchor"
    else:
        return Trust("bogus", findings=(failure,))
    return Trust("not tested", findings=(finding("not-tested", "dnssec", zone, reason=reason),))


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
    if keys and keys.is_secure:
        return ds_set, published, "secure"
    return ds_set, published, "not tested" if ds_set or zone == ROOT else "insecure"
