"""Tell a silent zone from a silent network.

When no server of a zone replies, the fault may be this host's own link. Any reply to a query that was sent meanwhile
rules that out, and a busy resolver has plenty of those. A quiet one makes its own: it repeats the last queries that a
root server and a top-level domain answered. If those stay unanswered too, the link counts as lost, and no zone that
was being asked at that time is blamed for its silence.
"""

import math
from collections.abc import Container
from typing import TYPE_CHECKING, Final, NamedTuple

from ..._memory.entries import Delegation
from ..._protocol.addresses import Address
from ..._protocol.names import ROOT, parent

if TYPE_CHECKING:
    from .attempts import Request

_WITNESSES: Final = 2


class Witness(NamedTuple):
    """A query that has been answered, and so should be again."""

    delegation: Delegation
    request: "Request"


class Uplink:
    """What is known of this host's link. Its times are those of trio's clock. `query.check_uplink` checks it."""

    def __init__(self) -> None:
        self.asked_at = self.worked_at = -math.inf  # when the latest query was sent, and the latest that got a reply
        self.checked_at = self.lost_at = -math.inf
        self._witnesses: dict[int, Witness] = {}  # the latest of the root, of a top-level domain, and of any other

    def note_reply(self, delegation: Delegation, request: "Request", sent: float) -> None:
        if sent > self.worked_at:
            self.worked_at = sent
        zone = delegation.referral.zone
        level = 0 if zone == ROOT else 1 if parent(zone) == ROOT else 2
        if not request.way.tcp or level not in self._witnesses:
            self._witnesses[level] = Witness(delegation, request)

    def witnesses(self, suspects: Container[Address]) -> list[Witness]:
        """The highest in the tree, since those are the least likely to be down."""
        known = [self._witnesses[level] for level in sorted(self._witnesses)]
        return [witness for witness in known if witness.request.address not in suspects][:_WITNESSES]
