"""Deny a name with the NSEC or NSEC3 range that has already denied another (RFC 8198).

Some servers sign ranges that cover names which exist, or type lists that lack types which exist. Asked each time they
do little harm, but a cache that believed them would take the zone down. So:

- only NXDOMAIN is derived from a range, and nothing from a type list, except that a proven unsigned cut has no DS;
- a site's ranges are used only during a flood of missing names, since many signers leave live names out of the chain;
- a zone that has denied a name which exists is asked for each name again, for an hour.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ..._cache.answers import VALIDATED_DS
from ..._cache.entries import Answer, Security
from ..._cache.ranges import Position, Range
from ..._dnssec.nsec3 import nsec3_hash, proofs_in, read_span
from ..._dnssec.signatures import label_count, signatures_of
from ..._dnssec.verdicts import Proof, TooMuchWork, Work
from ..._protocol import limits
from ..._protocol.codes import DS, NSEC, SOA
from ..._protocol.names import Name, canonical_order, closest, is_within, parent, steps_down
from ..._protocol.records import RRset, split_rdata
from ..._protocol.replies import ReplyKind
from ..._registries import is_known_registry
from ..state import Lookup

_MOST_HASHED = 4  # labels below the zone
_TTL_IN_A_FLOOD = 1  # seconds, so that a live name that was denied by mistake is soon back


class _Cover(NamedTuple):
    zone: Name
    range: Range


class RangeSearch:
    """For one question: first `derive` a denial if a range allows it, and else `learn_from` the real answer."""

    def __init__(self, lookup: Lookup, name: Name, rdtype: int) -> None:
        self._lookup, self._name, self._type = lookup, name, rdtype
        self._is_enabled = lookup.policy.settings.aggressive_nsec and lookup.state.short_cuts
        self._cover: _Cover | None = None

    def derive(self) -> Answer | None:
        lookup = self._lookup
        if not self._is_enabled or lookup.resolution.refresh:
            return None
        self._cover = _cover_of(lookup, self._name)
        derived = _derive(lookup, self._name, self._type, self._cover)
        return derived and lookup.use(derived, "range")

    def learn_from(self, validated: Answer) -> None:
        if validated.kind is not ReplyKind.NXDOMAIN:
            if self._cover:  # a range has denied a name that exists
                self._lookup.gate.distrust_ranges(self._cover.zone)
        elif self._is_enabled and validated.security is Security.SECURE and _is_plain(validated):
            _keep_ranges(self._lookup, validated)


def _cover_of(lookup: Lookup, name: Name) -> _Cover | None:
    """The cached range that proves that the name does not exist."""
    ranges = lookup.cache.ranges
    zone = closest(parent(name), ranges) if ranges.bytes_used else None
    if zone is None or (sample := ranges.latest(zone)) is None or not lookup.view.speaks_for(zone, name):
        return None
    work = lookup.resolution.budget.work_on_ranges
    with contextlib.suppress(TooMuchWork):
        for step, position in _positions(sample, zone, name, work):
            if (found := ranges.before(zone, position)) and _denies(found.denial, zone, step, work):
                return _Cover(zone, found) if lookup.cache.delegations.vouch_for(found.denial) else None
    return None


def _derive(lookup: Lookup, name: Name, rdtype: int, cover: _Cover | None) -> Answer | None:
    """A registry's ranges are always believed, and a site's only during a flood, and then only for a moment."""
    if cover is None:
        return _ds_from_the_chain(lookup, name) if rdtype == DS else None
    if lookup.cache.answers.has_had_records(name):
        return None
    denial = cover.range.denial._replace(name=name, type=rdtype)
    if is_known_registry(cover.zone):
        return denial
    if not lookup.cache.ranges.count_missing_name(cover.zone):
        return None
    ttl = min(_TTL_IN_A_FLOOD, int(denial.expires - lookup.now()))
    return denial._replace(ttl=ttl, expires=lookup.now() + ttl)


def _ds_from_the_chain(lookup: Lookup, name: Name) -> Answer | None:
    """A referral brought the DS, or a proof that lacks only the zone's SOA to be an answer."""
    link = lookup.view.remembered(name, VALIDATED_DS)
    if link and link.kind is ReplyKind.ANSWER and link.security is Security.SECURE:
        return link
    if link is None or not link.unsigned_cut:
        return None
    proof = tuple(rrset for rrset in link.authority if rrset.type != SOA)
    signers = {signature.signer for rrset in proof for signature in signatures_of(rrset)}
    if signers != {link.zone} or (sample := lookup.cache.ranges.latest(link.zone)) is None:
        return None  # a server may have sent the proof of a zone below the one that it was asked for
    return link._replace(type=DS, authority=(sample.authority[0], *proof)).lasting(int(sample.expires - link.learned))


def _keep_ranges(lookup: Lookup, answer: Answer) -> None:
    zone = answer.authority[0].name
    if _denies_a_known_name(lookup, answer, zone):
        lookup.gate.distrust_ranges(zone)
        return
    for rrset in answer.authority[1:]:
        if (start := _start(rrset, zone)) is not None:
            lookup.gate.admit_range(zone, Range(start, answer))


def _is_plain(denial: Answer) -> bool:
    """It starts with its signer's SOA, and none of it was made from a wildcard."""
    if len(denial.authority) < 2 or denial.authority[0].type != SOA:
        return False
    zone = denial.authority[0].name
    return all(
        signature.signer == zone and signature.labels == label_count(rrset.name)
        for rrset in denial.authority
        for signature in signatures_of(rrset)
    )


def _denies_a_known_name(lookup: Lookup, denial: Answer, zone: Name) -> bool:
    """The zone's own servers and its SOA name some that exist. One range from the apex to itself denies them all."""
    delegation = lookup.view.delegation(zone)
    servers = delegation.referral.servers[:2] if delegation and delegation.source else ()
    names = [server.name for server in servers if server.glue]
    if any(_is_the_whole_chain(rrset, zone) for rrset in denial.authority[1:]):
        return True
    with contextlib.suppress(TooMuchWork):
        work = lookup.resolution.budget.work_on_ranges
        return any(is_within(name, zone) and _denies(denial, zone, name, work) for name in names)
    return True


def _is_the_whole_chain(rrset: RRset, zone: Name) -> bool:
    """Whether the range leads from a name back to that very name."""
    if rrset.type == NSEC:
        return split_rdata(NSEC, rrset.rdatas[0])[0][0].lower() == rrset.name
    return (span := read_span(rrset, zone)) is not None and span.owner == span.next


def _start(rrset: RRset, zone: Name) -> Position | None:
    """Where the range begins. One with opt-out denies nothing for sure, and is not kept (section 5.2)."""
    if rrset.type == NSEC:
        return canonical_order(rrset.name)
    return [span.owner] if (span := read_span(rrset, zone)) and not span.opt_out else None


def _positions(sample: Answer, zone: Name, name: Name, work: Work) -> Iterator[tuple[Name, Position]]:
    """With NSEC3, any name on the way may be the first that does not exist."""
    if sample.authority[-1].type == NSEC:
        yield name, canonical_order(name)
    elif (span := read_span(sample.authority[-1], zone)) and span.iterations <= limits.NSEC3_ITERATIONS:
        for step in steps_down(zone, name)[:_MOST_HASHED]:
            work.spend_hash()
            yield step, [nsec3_hash(step, span.salt, span.iterations)]


def _denies(denial: Answer, zone: Name, name: Name, work: Work) -> bool:
    """Only a secure proof counts, so none across opt-out (section 5.2). Raises TooMuchWork."""
    return proofs_in(denial.authority, zone, work).no_name(name) is Proof.SECURE
