"""What reached the resolver, from whom and when, and the story of the run."""

import math
from collections import defaultdict
from typing import NamedTuple

import trio

from strictres._protocol.codes import AA, ANY, CNAME, DNAME, NS, NSEC, NSEC3, NXDOMAIN, SOA
from strictres._protocol.names import ROOT, WILDCARD, is_below, is_within, parent
from strictres._protocol.text import name_text, rdata_text, type_text

from .editions import substitute
from .keys import DAY, HOUR
from .tree import WILDCARD_PARENTS

RECOVERY = 315  # five minutes, and the time that a question in flight may take to fail
IN_FLIGHT = 12


class Claim(NamedTuple):
    """One link of an answer. No rdatas means NODATA, or with the type ANY, NXDOMAIN."""

    name: bytes
    type: int
    rdatas: frozenset = frozenset()

    def __str__(self):
        if not self.rdatas:
            return f"{name_text(self.name)} {'NXDOMAIN' if self.type == ANY else 'has no ' + type_text(self.type)}"
        data = " ".join(sorted(rdata_text(self.type, rdata[:4096])[:40] for rdata in self.rdatas if len(rdata) < 4096))
        return f"{name_text(self.name)} {type_text(self.type)} {data}"


def links_of(name, rdtype, rcode, answer, authority):
    """Each claim on the way from the name, with its TTL. A denial without a SOA is none."""
    rrsets, links = {rrset[:2]: rrset for rrset in answer}, []
    while len(links) <= len(rrsets):
        dname = next((rrset for rrset in answer if rrset.type == DNAME and is_below(name, rrset.name)), None)
        if not (rrset := dname or rrsets.get((name, rdtype)) or rrsets.get((name, CNAME))):
            denial = Claim(name, ANY if rcode == NXDOMAIN else rdtype)
            return links + [(denial, rrset.ttl) for rrset in authority if rrset.type == SOA]
        links.append((Claim(rrset.name, rrset.type, frozenset(rrset.rdatas)), rrset.ttl))
        if rrset.type == rdtype:
            break
        name = substitute(name, dname) if dname else rrset.rdatas[0]
    return links


class Sending(NamedTuple):
    """A claim's arrival at the resolver."""

    time: float
    ttl: int
    zone: object  # of the server that was asked
    forged: bool
    provable: bool  # it came with current signatures
    ghost: bool  # from a server that nothing within its TTL pointed to
    opted_out: bool = False  # its proof is an opt-out range, which makes it insecure (RFC 5155 section 9.2)

    @property
    def expires(self):
        return self.time + self.ttl


class History:
    def __init__(self, tree):
        self.tree, self.story = tree, []
        self.sendings = defaultdict(list)  # by claim
        self.proofs = defaultdict(list)  # by zone: the sending, the NSEC or NSEC3 record and the edition
        self.aliases = defaultdict(dict)  # by name: when each target that was sent for it expires
        self.referred_until = defaultdict(lambda: -math.inf)  # by zone
        self.misled_until = defaultdict(lambda: -math.inf)  # by zone: a forgery may hide its servers
        self.well_since = -math.inf  # infinite while something is broken
        self.ds_seen, self.offline_since = {}, None  # for the checks in `rules`

    def tell(self, kind, name, *parts):
        """The parts are made into text only if the story is read."""
        self.story.append((trio.current_time(), kind, name, parts))

    def note_delivery(self, ask, reply):
        now, draft = trio.current_time(), reply.draft
        sending = Sending(now, 0, reply.zone, reply.forged, reply.provable, self._is_ghost(ask.address, reply.zone))
        if draft.flags & AA:
            for claim, ttl in links_of(ask.name, ask.type, draft.rcode, draft.answer, draft.authority):
                ttl = min(ttl, DAY if claim.rdatas else HOUR)
                opted_out = reply.provable and reply.edition.opts_out(claim.name)
                self._note_claim(claim, sending._replace(ttl=ttl, opted_out=opted_out), ask.address)
        for rrset in draft.authority:
            if rrset.type in (NSEC, NSEC3) and reply.provable:
                self.proofs[reply.zone].append((sending._replace(ttl=min(rrset.ttl, HOUR)), rrset, reply.edition))
            elif rrset.type == NS:
                zone, until = self.tree.zones[rrset.name], now + min(rrset.ttl, DAY)
                is_false = rrset.rdatas[0].startswith(b"\5rogue")
                leases = self.misled_until if is_false else self.referred_until
                leases[zone] = max(leases[zone], until)

    def is_excused(self, zones):
        """Whether the TTL of a forgery or of a revoked delegation, and a hold after it, may still fail these zones."""
        since = trio.current_time() - RECOVERY
        return any(max(self.misled_until[zone], zone.unsettled_until) > since for zone in zones)

    def _note_claim(self, claim, sending, sender):
        self.sendings[claim].append(sending)
        if claim.rdatas and parent(claim.name).startswith(WILDCARD_PARENTS) and sending.provable:
            self.sendings[claim._replace(name=WILDCARD + parent(claim.name))].append(sending)
        if claim.type == CNAME and claim.rdatas:
            targets, (target,) = self.aliases[claim.name], claim.rdatas
            targets[target] = max(targets.get(target, 0), sending.expires)
        if sending.forged:
            for zone in self._zones_hidden_by(claim):
                if sender != zone.rogue:  # a rogue cannot extend its own term
                    self.misled_until[zone] = max(self.misled_until[zone], sending.expires)

    def _zones_hidden_by(self, claim):
        if claim[:2] == (ROOT, NS):
            return [self.tree.root]
        is_about = is_within if claim.type == ANY else bytes.__eq__
        return [server.zone for server in self.tree.servers.values() if is_about(server.host, claim.name)]

    def _is_ghost(self, address, zone):
        """An expired delegation may be used only while those above it cannot be asked."""
        now = trio.current_time()
        if address == zone.rogue:
            term, others = self.misled_until[zone], zone.needs[1:]
        elif revoked := next((above for above in zone.lineage if not above.delegated), None):
            term, others = self.referred_until[revoked], revoked.lineage[1:]
        else:
            return False
        return now > term + IN_FLIGHT and now > self.well_since + RECOVERY and not self.is_excused(others)
