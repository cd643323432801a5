"""Tell a silent zone from a silent network.

When no server of a zone replies, the fault may be this host's own link. Any reply to a query that was sent meanwhile
rules that out, and a busy resolver has plenty of those. A quiet one makes its own: it repeats the last queries that a
root server and a top-level domain answered. If those stay unanswered too, the link counts as lost, and no zone that
was being asked at that time is blamed for its silence.

A host can also lose just IPv6, or just IPv4. So each family is watched in the same way, for the zones that need it.

This module only keeps the record. `local_faults.check_link` sends the queries.
"""

import math
from collections.abc import Collection, Container
from typing import Final, NamedTuple

from ..._cache.entries import Delegation
from ..._policy import Policy
from ..._protocol.addresses import Address, family
from ..._protocol.codes import SOA
from ..._protocol.names import ROOT, parent
from ..._protocol.queries import USUAL_SPEC
from .attempts import TO_CHECK_THE_LINK, Request

_WITNESSES: Final = 2
# The places of witnesses in the tree. The higher one is, the less likely it is to be down itself.
_ROOT, _TOP_LEVEL, _BELOW, _PRIVATE = range(4)


class Witness(NamedTuple):
    """A query that should get a reply."""

    delegation: Delegation
    request: Request
    answered_at: float = -math.inf


class Link:
    """What is known of one way out of this host. Its times are those of trio's clock. `check_link` tests it."""

    def __init__(self) -> None:
        self.worked_at = -math.inf  # when the latest query was sent that got a reply
        self.checked_at = self.lost_at = -math.inf
        self.surely_lost_at = -math.inf  # when it was last lost with the root or a top-level domain as a witness
        self.faltered_at = -math.inf  # it was lost, or the first query of a check was
        self.by_place: dict[int, Witness] = {}
        self.spares: list[Witness] = []  # root hints, for a family that may never have worked

    def note_loss(self, now: float) -> None:
        self.lost_at = self.faltered_at = now
        if _ROOT in self.by_place or _TOP_LEVEL in self.by_place:
            self.surely_lost_at = now

    def witnesses(self, suspects: Container[Address]) -> list[Witness]:
        """The highest in the tree. The one that has answered last comes first."""
        known = [self.by_place[place] for place in sorted(self.by_place)] + self.spares
        highest = [witness for witness in known if witness.request.address not in suspects][:_WITNESSES]
        return sorted(highest, key=lambda witness: -witness.answered_at)


class Uplink(Link):
    """The link as a whole."""

    def __init__(self, policy: Policy) -> None:
        super().__init__()
        self.asked_at = -math.inf  # when the latest query was sent
        self._private_zones, self._by_family = policy.routes, {4: Link(), 6: Link()}
        for address in () if ROOT in policy.routes else sorted(policy.hinted):
            request = Request(address, (ROOT, SOA), USUAL_SPEC, TO_CHECK_THE_LINK)
            self._by_family[family(address)].spares.append(Witness(policy.hints, request))

    def take_over(self, old: "Uplink") -> None:
        self.by_place = {place: witness for place, witness in old.by_place.items() if place != _PRIVATE}

    def links_to(self, addresses: Collection[Address]) -> list[Link]:
        """The whole uplink, and also one family of it if the addresses are all of that family."""
        families = set(map(family, addresses))
        return [self, self._by_family[families.pop()]] if len(families) == 1 else [self]

    def note_reply(self, delegation: Delegation, request: Request, sent: float) -> None:
        """A query that has got a reply shows that the link worked when it was sent, and can serve as a witness."""
        zone, its_family = delegation.referral.zone, self._by_family[family(request.address)]
        if zone == ROOT:
            place = _ROOT
        elif zone not in self._private_zones:
            place = _TOP_LEVEL if parent(zone) == ROOT else _BELOW
        elif min(self.by_place, default=_PRIVATE) == _PRIVATE:
            place = _PRIVATE
        else:
            return  # a private zone's server may be on this side of the link, so it counts only for lack of any other
        if sent > its_family.worked_at:
            its_family.worked_at, self.worked_at = sent, max(sent, self.worked_at)
        if not request.spec.tcp or place not in self.by_place:
            self.by_place[place] = Witness(delegation, request, sent)
            if place <= _TOP_LEVEL:
                its_family.by_place[place] = self.by_place[place]
