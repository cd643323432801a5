"""What `check --server` learns from that server alone, where it would otherwise use the resolver."""

from cachetools import LRUCache

from .._protocol.addresses import Address
from .._protocol.codes import SOA, A
from .._protocol.glue import Referral
from .._protocol.names import ROOT, Name, is_within, parent
from .prober import Prober


class OneServer:
    def __init__(self, address: Address, prober: Prober) -> None:
        self.address, self._prober = address, prober
        self._zones: LRUCache[Name, Name] = LRUCache(1024)
        self._referrals: LRUCache[Name, list[Referral]] = LRUCache(4096)

    async def parent_of(self, zone: Name) -> Name:
        name = parent(zone)
        if name not in self._zones:
            reply = (await self._prober.ask_somehow(self.address, ROOT, (name, SOA))).reply
            rrsets = reply.records + reply.authority if reply else ()
            self._zones[name] = next((rrset.name for rrset in rrsets if rrset.type == SOA), name)
        return self._zones[name]

    async def referrals_to(self, above: Name, name: Name) -> list[Referral]:
        if not is_within(name, above):
            return []
        if name not in self._referrals:
            reply = (await self._prober.ask_somehow(self.address, above, (name, A), tcp=True)).reply
            self._referrals[name] = [reply.referral] if reply and reply.referral else []
        return self._referrals[name]
