"""Zone cuts, and the root's servers as priming found them.

A delegation counts only while the one above it is live, and is the very one that it was learned through. So a revoked
domain dies with all below it, and yet renewing `com` unchanged costs the domains in it nothing.

Each delegation knows since when it has had its present servers and DS. That one time tells which data is from before a
change, so a change need not search the cache. A delegation that has ended leaves a marker with the time of its end.
"""

from collections.abc import Callable, Container

from .._protocol import limits
from .._protocol.names import ROOT, Name, parent, steps_down
from .entries import Answer, ChildNs, Delegation, delegation_size
from .lru import Lru

_SHARE_FOR_CHILD_NS = 0.2
_REPLY_BYTES = 360
_ROUNDING = 1e-6  # seconds; when an answer was learned is worked out from when it expires


class Delegations:
    def __init__(self, size: float, now: Callable[[], float], private_zones: Container[Name]) -> None:
        self._now = now
        self.by_zone: Lru[Name, Delegation] = Lru(size * (1 - _SHARE_FOR_CHILD_NS), delegation_size)
        self.child_ns: Lru[Name, ChildNs] = Lru(size * _SHARE_FOR_CHILD_NS, _child_ns_size)
        self.private_zones = private_zones  # their servers come from the settings

    @property
    def bytes_used(self) -> float:
        return self.by_zone.bytes_used + self.child_ns.bytes_used

    def get(self, zone: Name, *, stale: bool = False) -> Delegation | None:
        """By its own TTL. The caller checks that it `descends` from the delegation above."""
        delegation = self.by_zone.use(zone)
        grace = limits.STALE_SECONDS if stale else 0
        return delegation if delegation and delegation.expires + grace > self._now() else None

    def between(self, zone: Name, name: Name) -> list[Delegation]:
        """The cuts that are known below a zone, down to the name itself. They may have expired or ended."""
        cuts = []
        for step in steps_down(zone, name):
            if cut := self.by_zone.peek(step):
                cuts.append(cut)
        return cuts

    def child_ns_under(self, delegation: Delegation) -> ChildNs | None:
        """The zone's own NS set, if it was sent under this very delegation."""
        kept = self.child_ns.use(delegation.zone)
        return kept if kept and kept.learned >= delegation.since else None

    def has_ended_between(self, zone: Name, name: Name, moment: float) -> bool:
        """Whether a delegation on the way from the zone to the name has ended after that moment."""
        return any(cut.has_ended and not _was_so(cut, moment) for cut in self.between(zone, name))

    def has_changed(self, zone: Name, moment: float) -> bool:
        """Whether the zone's delegation is known to have begun, changed or ended after that moment."""
        known = self.by_zone.peek(zone)
        return known is not None and not _was_so(known, moment) and zone != ROOT and zone not in self.private_zones

    def descends(self, below: Delegation, above: Delegation) -> bool:
        """Whether it was learned through that very delegation, and no newer cut has come between the two."""
        upper, next_up = above.referral.zone, parent(below.referral.zone)
        if below.referral.parent != upper or below.parent_since not in (None, above.since):
            return False
        return next_up == upper or not self._has_new_cut(upper, next_up, below.learned)

    def has_stood(self, zone: Name, moment: float) -> bool:
        """Whether the zone's delegation and those above it, live or expired, are the ones of that moment.

        One that the cache has dropped may have changed unseen, so it has not stood.
        """
        below: Delegation | None = None
        while zone != ROOT and zone not in self.private_zones:
            known = self.by_zone.peek(zone)
            if known is None or known.has_ended:
                return False
            if not (self.descends(below, known) if below else _was_so(known, moment)):
                return False
            below, zone = known, known.referral.parent
        return True

    def vouch_for(self, answer: Answer) -> bool:
        """Whether the servers that gave an answer are still the ones that would be asked for it.

        If not, clients still get it until its TTL ends. But nothing is built on it, and it is not served stale.
        """
        zone, learned = answer.zone, answer.learned
        return not self._has_new_cut(zone, answer.name, learned) and self.has_stood(zone, learned)

    def _has_new_cut(self, zone: Name, name: Name, moment: float) -> bool:
        return any(self.has_changed(step, moment) for step in steps_down(zone, name))


def _was_so(delegation: Delegation, moment: float) -> bool:
    return delegation.since <= moment + _ROUNDING


def _child_ns_size(kept: ChildNs) -> int:
    return _REPLY_BYTES + len(kept.wire)
