"""A correct authoritative server for one zone (RFC 1034 section 4.3.2, RFC 4035 section 3.1)."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .._input.records import merge_records, parse_record
from .._protocol.codes import AA, AAAA, ANY, CNAME, DNAME, DNSKEY, DS, NS, NSEC, NXDOMAIN, RRSIG, SOA, A
from .._protocol.names import WILDCARD, Name, ancestors, canonical_order, is_within, steps_down
from .._protocol.records import RRset
from .._protocol.text import name_text
from .signer import Signer, type_bitmap

TTL = 3600


@dataclass
class Draft:
    """A reply that has not been written yet."""

    flags: int = 0
    rcode: int = 0
    answer: list[RRset] = field(default_factory=list)
    authority: list[RRset] = field(default_factory=list)
    additional: list[RRset] = field(default_factory=list)
    edns: bool = True

    @property
    def is_referral(self) -> bool:
        return not self.answer and any(rrset.type == NS for rrset in self.authority)


def parse_records(text: str) -> list[RRset]:
    return [parse_record(line, TTL) for line in text.splitlines() if line.strip()]


class Zone:
    def __init__(self, origin: Name, records: Iterable[RRset], signer: Signer | None = None) -> None:
        self.origin, self.signer = origin, signer
        apex = parse_records(f"{name_text(origin)} SOA a.root. hostmaster.root. 1 3600 600 86400 300")
        if signer:
            apex.append(RRset(origin, DNSKEY, TTL, (signer.key,)))
        self.records = merge_records(apex) | merge_records(records)

    def reply(self, name: Name, rdtype: int, now: float) -> Draft:
        for owner in (self.origin, *steps_down(self.origin, name)):
            if owner != self.origin and (owner, NS) in self.records and (owner, rdtype) != (name, DS):
                return self._referral(owner, now)
            if owner != name and (owner, DNAME) in self.records:
                return Draft(AA, answer=self._signed(self._get(owner, DNAME), now))

        encloser = next(above for above in ancestors(name) if self._exists(above))
        source = name if encloser == name else WILDCARD + encloser
        found = self._get(source, rdtype) or self._get(source, CNAME)
        if found:
            answer = [rrset._replace(name=name) for rrset in self._signed(found, now)]
            draft = Draft(AA, answer=answer, authority=self._proofs([name] if source != name else [], now))
            draft.additional = self._glue(found[0]) if found[0].type == NS else []
            return draft
        authority = self._signed(self._get(self.origin, SOA), now) + self._proofs([name, source], now)
        return Draft(AA, 0 if self._exists(source) else NXDOMAIN, authority=authority)

    def _referral(self, cut: Name, now: float) -> Draft:
        servers = self.records[cut, NS]
        security = self._signed(self._get(cut, DS), now) or self._proofs([cut], now)
        return Draft(authority=[servers, *security], additional=self._glue(servers))

    def _glue(self, servers: RRset) -> list[RRset]:
        return [rrset for name in servers.rdatas for rdtype in (A, AAAA) for rrset in self._get(name.lower(), rdtype)]

    def _get(self, name: Name, rdtype: int) -> list[RRset]:
        if rdtype == ANY:
            return [rrset for rrset in self.records.values() if rrset.name == name]
        return [self.records[name, rdtype]] if (name, rdtype) in self.records else []

    def _exists(self, name: Name) -> bool:
        return any(is_within(owner, name) for owner, _ in self.records)

    def _signed(self, rrsets: list[RRset], now: float) -> list[RRset]:
        return [self.signer.sign(rrset, now) for rrset in rrsets] if self.signer else rrsets

    def _proofs(self, names: list[Name], now: float) -> list[RRset]:
        """The NSEC record that matches or covers each name."""
        if not self.signer:
            return []
        owners = {owner for owner, _ in self.records}
        chain = sorted((owner for owner in owners if not self._is_glue(owner)), key=canonical_order)
        proofs = {}
        for name in names:
            at = sum(canonical_order(owner) <= canonical_order(name) for owner in chain) - 1
            types = {rrset.type for rrset in self._get(chain[at], ANY)} | {RRSIG, NSEC}
            proofs[at] = RRset(chain[at], NSEC, 300, (chain[(at + 1) % len(chain)] + type_bitmap(types),))
        return self._signed(list(proofs.values()), now)

    def _is_glue(self, name: Name) -> bool:
        return any((above, NS) in self.records for above in steps_down(self.origin, name)[:-1])
