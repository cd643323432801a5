"""What an audit learns through the resolver: which zone holds a name, and the addresses of name servers."""

from collections.abc import Iterable
from typing import NamedTuple

import trio

from ..._cache.entries import Answer, Route
from ..._dnssec.nsec import has_type
from ..._dnssec.nsec3 import read_span
from ..._findings import kinds
from ..._findings.finding import Finding, finding
from ..._protocol.addresses import Address
from ..._protocol.codes import AAAA, NS, NSEC, NSEC3, NXNAME, SOA, A
from ..._protocol.glue import Referral
from ..._protocol.names import LONGEST_NAME, ROOT, Name, ancestors, parent, steps_down
from ..._protocol.records import split_rdata
from ..._protocol.replies import ReplyKind
from ..._protocol.text import command_text
from ..._registries import is_registry
from ..._resolver import Engine, Outcome
from .prober import AT_ONCE, in_parallel

UNUSED_LABEL = b"\1-"  # only a wildcard gives a name with this first label any records

_MOST_LABELS_TRIED = 8
_NO_DATA_TYPES = (b"\0\6\0\0\0\0\0\3", b"")  # the bitmap of an NSEC with only RRSIG and NSEC, and an empty one of NSEC3


class NoParent(Exception):
    """A zone further up fails, so the parent's servers cannot be found."""

    def __init__(self, zone: Name, failure: Finding, met: Iterable[Finding]) -> None:
        self.findings = [failure, *(found for found in met if found.zone == failure.zone)]
        if failure.zone != "." and not kinds.LIMIT_EXCEEDED.matches(failure):
            command = command_text(["strictres", "check", failure.zone])
            self.findings.append(finding(kinds.UNTESTED_BELOW_FAILURE, zone, above=failure.zone, command=command))


class Host(NamedTuple):
    """What a name server's own zone says about it."""

    addresses: list[Address]
    is_alias: bool = False
    failure: Finding | None = None  # why the look-up failed, in which case the addresses are unknown
    exists: bool = True
    unregistered: Name | None = None  # the domain that the name lies in, if the registry says NXDOMAIN for it


class Lookups:
    """Look-ups are not validated unless that is asked for, so that a broken signature does not hide other faults."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turns = trio.Semaphore(AT_ONCE)  # the resolver is held to the same limit as the probes

    async def resolve(self, name: Name, rdtype: int, *, validate: bool = False) -> Outcome:
        if known := self._engine.recall(name, rdtype, validate=validate):
            return known
        async with self._turns:
            return await self._engine.resolve(name, rdtype, validate=validate, prime=False)

    async def first_link(self, name: Name, rdtype: int) -> Answer | None:
        """What the name itself has: records, an alias or a denial. None if that cannot be found out."""
        chain = (await self.resolve(name, rdtype)).chain if len(name) <= LONGEST_NAME else ()
        return chain[0] if chain else None

    async def exists(self, name: Name, rdtype: int) -> bool:
        answer = await self.first_link(name, rdtype)
        return answer is not None and not await self.may_be_missing(answer)

    async def may_be_missing(self, answer: Answer) -> bool:
        """Also true of an empty non-terminal, if its signer says just the same of a name that is surely missing."""
        if denies_name(answer) or not denies_every_type(answer):
            return denies_name(answer)
        unused = await self.first_link(UNUSED_LABEL + answer.name, answer.type)
        return unused is not None and denies_every_type(unused) and not denies_name(unused)

    async def look_up(self, name: Name) -> Host:
        first = await self.resolve(name, A)
        if first.failure:
            return Host([], failure=first.failure)
        second, last = await self.resolve(name, AAAA), first.chain[-1]
        addresses = last.addresses + (second.chain[-1].addresses if second.chain else [])
        exists = bool(addresses) or not denies_name(last)
        domain = None if exists else await self.unregistered_domain(last)
        return Host(addresses, len(first.chain) > 1, second.failure, exists, domain)

    async def first_missing(self, denial: Answer) -> Name:
        """The name closest to the root that does not exist, on the way to one that was denied."""
        for name in steps_down(zone_in(denial), denial.name)[:-1][:_MOST_LABELS_TRIED]:
            answer = await self.first_link(name, A)
            if answer and denies_name(answer) and not (parent(name) != ROOT and is_registry(name)):
                return name
        return denial.name

    async def unregistered_domain(self, denial: Answer) -> Name | None:
        """The domain that someone could register, to make the denied name exist. Nobody can register a typo for com."""
        zone = zone_in(denial)
        if zone == ROOT or not is_registry(zone) or self._engine.policy.is_private(denial.name):
            return None
        missing = await self.first_missing(denial)
        return missing if is_registry(parent(missing)) else None

    async def zone_holding(self, name: Name, known: Name) -> Name:
        """`known` is a zone at or above the name. Its servers may hold a zone further down."""
        for above in reversed(steps_down(known, name)):
            chain = (await self.resolve(above, SOA)).chain
            if not chain or chain[0].kind is not ReplyKind.ALIAS:
                return zone_in(chain[0]) if chain else known
        return known

    async def with_its_zone(self, answer: Answer) -> Answer:
        """A forwarder's answer does not show which zone holds the records, so that is asked for."""
        source = self._engine.policy.routes.get(answer.zone)
        if source is None or source.route is not Route.FORWARD:
            return answer
        return answer._replace(zone=await self.zone_holding(answer.name, answer.zone))

    async def parent_of(self, zone: Name) -> Name:
        """The zone that holds the name above this one. Raises NoParent."""
        for name in ancestors(parent(zone)):
            outcome = await self.resolve(name, SOA)
            if outcome.failure:
                raise NoParent(zone, outcome.failure, outcome.findings)
            if outcome.chain[0].kind is not ReplyKind.ALIAS:
                return zone_in(outcome.chain[0])
        return ROOT

    async def servers_of(self, zone: Name) -> tuple[dict[Address, Name], Route]:
        """Every address of every server that the zone's delegation or the zone itself names."""
        outcome = await self.resolve(zone, NS)
        delegation = self._engine.delegation(zone)
        listed = delegation.referral.servers if delegation else ()
        servers = {address: server.name for server in listed for address in server.glue}
        route = delegation.route if delegation else Route.REFERRAL
        if zone not in self._engine.policy.routes:
            own = outcome.chain[0].records[0].rdatas if outcome.has_records and len(outcome.chain) == 1 else ()
            names = list(dict.fromkeys([*(server.name for server in listed), *map(bytes.lower, own)]))
            for name, host in zip(names, await in_parallel(self.look_up, names), strict=True):
                servers |= {address: name for address in host.addresses if address not in servers}
        return servers, route

    async def referrals_to(self, name: Name) -> list[Referral]:
        """The delegations on the way to a name, as far as they can be followed."""
        await self.resolve(name, A)
        delegations = filter(None, map(self._engine.delegation, ancestors(name)))
        return [delegation.referral for delegation in delegations if delegation.route is Route.REFERRAL]


def denies_name(answer: Answer) -> bool:
    """Whether the name does not exist. Under compact denial the rcode is NOERROR, and a type says it (RFC 9824)."""
    return answer.kind is ReplyKind.NXDOMAIN or any(has_type(bitmap, NXNAME) for bitmap in _bitmaps(answer))


def denies_every_type(answer: Answer) -> bool:
    """Whether the name has no records at all: it is missing, or it is an empty non-terminal.

    A signer that uses compact denial without NXNAME says the same of both (RFC 9824 section 2).
    """
    return denies_name(answer) or any(bitmap in _NO_DATA_TYPES for bitmap in _bitmaps(answer))


def _bitmaps(answer: Answer) -> list[bytes]:
    """The types that a NODATA answer lists for the name itself. It then needs one proof, and no more."""
    proofs = [rrset for rrset in answer.authority if rrset.type in (NSEC, NSEC3)]
    if answer.kind is not ReplyKind.NODATA or len(proofs) != 1:
        return []
    if proofs[0].type == NSEC3:
        return [span.bitmap] if (span := read_span(proofs[0], zone_in(answer))) else []
    return [split_rdata(NSEC, proofs[0].rdatas[0])[-1][0]] if proofs[0].name == answer.name else []


def values_of(answer: Answer | None) -> set[bytes]:
    return set(answer.records[-1].rdatas) if answer and answer.records else set()


def zone_in(answer: Answer) -> Name:
    """The zone that an answer is from. The SOA decides, since one server may hold both a zone and those below it."""
    return next((rrset.name for rrset in answer.records + answer.authority if rrset.type == SOA), answer.zone)
