"""A zone's contents at one time, and a correct server's replies from them (RFC 1034 4.3.2, RFC 4035 3.1)."""

import base64
import bisect
import functools
import struct

from strictres._demo.signer import type_bitmap
from strictres._demo.zone import Draft
from strictres._dnssec.nsec3 import nsec3_hash
from strictres._protocol.codes import AA, AAAA, ANY, CNAME, DNAME, DS, NS, NSEC, NSEC3, NXDOMAIN, RRSIG, SOA, A
from strictres._protocol.names import WILDCARD, ancestors, canonical_order, is_within, parent, steps_down
from strictres._protocol.records import RRset

from .keys import CURRENT, signed

_order = functools.lru_cache(maxsize=1 << 14)(canonical_order)
_SALT = b"\xab"
_hash = functools.lru_cache(maxsize=1 << 14)(functools.partial(nsec3_hash, salt=_SALT, iterations=0))


def soa(origin, ttl):
    return RRset(origin, SOA, ttl, (b"\1a\4root\0\5admin\0" + struct.pack("!5I", 1, 3600, 600, 86400, ttl),))


def substitute(name, dname):
    return name[: -len(dname.name)] + dname.rdatas[0]


class Edition:
    def __init__(self, origin, rrsets, keys, negative_ttl):
        self.origin, self.keys, self.negative_ttl = origin, keys, negative_ttl
        self.nodes = {}
        for rrset in (soa(origin, negative_ttl), *rrsets):
            self.nodes.setdefault(rrset.name, {})[rrset.type] = rrset

    def reply(self, name, rdtype, dates=CURRENT):
        """Aliases are followed while they stay in the zone. With no `dates` there are no signatures or proofs."""
        sign = functools.partial(signed, keys=self.keys, dates=dates) if self.keys and dates else None
        draft, unproven = Draft(AA), []
        while True:
            stop = self._cut_or_dname(name, rdtype)
            if stop and stop.type == NS:
                if draft.answer:
                    break
                return self._referral(stop, sign)
            if stop:
                alias = RRset(name, CNAME, stop.ttl, (substitute(name, stop),))
                draft.answer += [sign(stop) if sign else stop, alias]
                break
            source = self.source_of(name)
            node = self.nodes.get(source, {})
            if not (found := node.get(rdtype) or node.get(CNAME)):
                apex = self.nodes[self.origin][SOA]
                draft.rcode = 0 if source in self._names else NXDOMAIN
                draft.authority.append(sign(apex) if sign else apex)
                unproven += self._names_in_denial(name)
                break
            draft.answer.append((sign(found) if sign else found)._replace(name=name))
            unproven += [self._name_in_range(name)] * (source != name)
            if found.type == NS:
                draft.additional = self._glue(found)
            if found.type == rdtype or not is_within(name := found.rdatas[0], self.origin):
                break
        if sign:
            draft.authority += map(sign, dict.fromkeys(map(self.nsec_for, unproven)))
        return draft

    def source_of(self, name):
        """The name itself if it exists, or else the wildcard that would stand for it."""
        encloser = next(above for above in ancestors(name) if above in self._names)
        return name if encloser == name else WILDCARD + encloser

    def nsec_for(self, name):
        """The record that matches or covers the name."""
        at = bisect.bisect_right(self._chain, _order(name), key=_order) - 1
        owner, following = self._chain[at], self._chain[(at + 1) % len(self._chain)]
        return RRset(owner, NSEC, self.negative_ttl, (following + type_bitmap({*self.nodes[owner], RRSIG, NSEC}),))

    def denial_of(self, name, rdtype):
        """ANY for NXDOMAIN, the type itself for NODATA, and None where the zone has something else to say."""
        source = self.source_of(name)
        if self._cut_or_dname(name, rdtype) or self.nodes.get(source, {}).keys() & {rdtype, CNAME}:
            return None
        return rdtype if source in self._names else ANY

    def is_covered_by(self, name, nsec):
        return self.nsec_for(self._name_in_range(name)).name == nsec.name

    def opts_out(self, name):
        """Whether nothing can be proved of the name, since an unsigned zone might start there."""
        return False

    def _name_in_range(self, name):
        return name

    def _names_in_denial(self, name):
        return [name, self.source_of(name)]

    def _cut_or_dname(self, name, rdtype):
        for owner in steps_down(self.origin, name):
            node = self.nodes.get(owner, ())
            if NS in node and (owner, rdtype) != (name, DS):
                return node[NS]
            if DNAME in node and owner != name:
                return node[DNAME]
        return None

    def _referral(self, servers, sign):
        draft, ds = Draft(authority=[servers], additional=self._glue(servers)), self.nodes[servers.name].get(DS)
        if sign:
            proof = map(self.nsec_for, self._names_in_denial(servers.name))
            draft.authority += map(sign, [ds] if ds else dict.fromkeys(proof))
        return draft

    def _glue(self, servers):
        nodes = [self.nodes.get(host, {}) for host in servers.rdatas]
        return [node[rdtype] for node in nodes for rdtype in (A, AAAA) if rdtype in node]

    @functools.cached_property
    def _names(self):
        return {above for owner in self.nodes for above in ancestors(owner)}

    @functools.cached_property
    def _chain(self):
        return sorted((owner for owner in self.nodes if not self._cut_or_dname(owner, DS)), key=_order)


class HashedEdition(Edition):
    """With NSEC3 (RFC 5155 section 7.2)."""

    flags = 0

    def nsec_for(self, name):
        at = bisect.bisect_right(self._ring, _hash(name), key=_hash) - 1
        owner, following = self._ring[at], self._ring[(at + 1) % len(self._ring)]
        types = set(self.nodes.get(owner, ()))
        head = bytes([1, self.flags, 0, 0, len(_SALT)]) + _SALT + b"\x14" + _hash(following)
        bitmap = type_bitmap(types | {RRSIG} if types - {NS} else types)
        hashed = b"\x20" + base64.b32hexencode(_hash(owner)).lower() + self.origin
        return RRset(hashed, NSEC3, self.negative_ttl, (head + bitmap,))

    def _name_in_range(self, name):
        """The next closer name, if it has no record itself."""
        return next((step for step in steps_down(self.origin, name) if step not in self._hashed), name)

    def _names_in_denial(self, name):
        next_closer = self._name_in_range(name)
        return [name] if name in self._hashed else [parent(next_closer), next_closer, self.source_of(name)]

    @functools.cached_property
    def _hashed(self):
        owners = (owner for owner in self._chain if not (self.flags and self.nodes[owner].keys() == {NS}))
        return {self.origin, *(step for owner in owners for step in steps_down(self.origin, owner))}

    @functools.cached_property
    def _ring(self):
        return sorted(self._hashed, key=_hash)


class OptOutEdition(HashedEdition):
    flags = 1

    def opts_out(self, name):
        return name not in self._hashed
