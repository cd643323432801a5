"""Forgers see queries and replies, and have no keys. Each returns its reply, or None to wait for a better chance."""

import dataclasses

from strictres._demo.zone import Draft
from strictres._dnssec.signatures import SIGNATURE_HEAD, label_count
from strictres._protocol.codes import AA, DS, NS, NSEC, NSEC3, NXDOMAIN, A
from strictres._protocol.names import ROOT, is_within
from strictres._protocol.records import RRset

from .editions import soa
from .keys import CURRENT, DAY, ED25519, HOUR
from .tree import address_record, below

FALSE_ADDRESS = "203.0.113.166"


class Forger:
    def __init__(self, tree, ttl):
        self.tree, self.ttl = tree, ttl

    def false_address(self, ask, zone, genuine):
        """It keeps the genuine signatures, for what they are worth."""
        if ask.type != A:
            return None
        hosted = (server.zone.rogue for server in self.tree.servers.values() if server.host == ask.name)
        record = address_record(ask.name, self.ttl, next(hosted, FALSE_ADDRESS))
        signatures = genuine.answer[0].signatures if genuine.answer and genuine.answer[0].type == A else ()
        return Draft(AA, answer=[record._replace(signatures=signatures)])

    def false_nxdomain(self, ask, zone, genuine):
        return Draft(AA, NXDOMAIN, authority=[soa(zone.origin, self.ttl)])

    def false_nodata(self, ask, zone, genuine):
        return Draft(AA, authority=[soa(zone.origin, self.ttl)])

    def no_signatures(self, ask, zone, genuine):
        answer, authority = (
            [rrset._replace(signatures=()) for rrset in section if rrset.type not in (DS, NSEC, NSEC3)]
            for section in (genuine.answer, genuine.authority)
        )
        return dataclasses.replace(genuine, answer=answer, authority=authority) if zone.keys else None

    def false_referral(self, ask, zone, genuine):
        if not genuine.is_referral:
            return None
        servers, glue = self._rogue_servers(self.tree.zones[genuine.authority[0].name])
        return Draft(authority=[servers, *genuine.authority[1:]], additional=[glue])

    def false_priming(self, ask, zone, genuine):
        if (ask.name, ask.type) != (ROOT, NS):
            return None
        servers, glue = self._rogue_servers(self.tree.root)
        return Draft(AA, answer=[servers], additional=[glue])

    def rogue(self, ask, zone):
        """The server that false delegations lead to. It answers everything, and names itself again."""
        forgeries = (self.false_priming, self.false_address, self.false_nodata)
        return next(draft for forgery in forgeries if (draft := forgery(ask, zone, Draft())))

    def hidden_zone(self, ask, zone, genuine):
        """The parent denies the anchored zone's cut, answers for it, and denies DS with a proof that nobody signed."""
        hidden = self.tree.anchored.origin
        if not is_within(ask.name, hidden):
            return None
        if ask.type == DS and ask.name != hidden:
            proof = RRset(below("a", zone.origin), NSEC, HOUR, (below("z", zone.origin) + b"\0\1\x40",))
            head = SIGNATURE_HEAD.pack(NSEC, ED25519, label_count(proof.name), HOUR, *CURRENT, 1)
            proof = proof._replace(signatures=(head + zone.origin + bytes(64),))
            return Draft(AA, NXDOMAIN, authority=[proof])
        if ask.name != hidden:
            return self.false_address(ask, zone, genuine) or self.false_nodata(ask, zone, genuine)
        return self.false_nodata(ask, zone, genuine) if ask.type in (A, NS) else None

    def _rogue_servers(self, zone):
        host, ttl = below("rogue", zone.origin), min(self.ttl, DAY)
        return RRset(zone.origin, NS, ttl, (host,)), address_record(host, ttl, zone.rogue)
