"""Zone cuts, and the root's servers as priming found them.

A delegation counts only while the one above it is live, and is the very one that it was learned through. So a revoked
domain dies with all below it, and yet renewing `com` unchanged costs the domains in it nothing.
"""

from collections.abc import Callable

from .._protocol import limits
from .._protocol.answers import Delegation
from .._protocol.glue import Referral
from .._protocol.names import Name
from .sizes import delegation_size
from .store import Store


class Delegations:
    def __init__(self, size: float, now: Callable[[], float]) -> None:
        self._now = now
        self._by_zone: Store[Name, Delegation] = Store(size, delegation_size)

    @property
    def bytes_used(self) -> float:
        return self._by_zone.bytes_used

    def get(self, zone: Name, *, stale: bool = False) -> Delegation | None:
        """By its own TTL. The caller checks that it `descends_from` the delegation above."""
        delegation = self._by_zone.get(zone)
        if delegation is None or delegation.expires + (limits.STALE_SECONDS if stale else 0) <= self._now():
            return None
        self._by_zone.touch(zone)
        return delegation

    def resize(self, size: float) -> None:
        self._by_zone.resize(size)

    def flush(self, is_doomed: Callable[[Name], bool]) -> int:
        return self._by_zone.remove_where(is_doomed)

    def unchanged_since(self, referral: Referral) -> float | None:
        """When this referral was first learned, if it only renews the one that is known."""
        known = self._by_zone.get(referral.zone)
        return known.since if known and _servers(known.referral) == _servers(referral) else None

    def put(self, delegation: Delegation) -> None:
        self._by_zone.put(delegation.referral.zone, delegation)

    def forget(self, zone: Name) -> None:
        self._by_zone.remove(zone)

    def forget_cuts(self, zone: Name, name: Name) -> None:
        """The zone has itself answered for the name, so it no longer delegates any name on the way there."""
        while len(name) > len(zone):
            if (known := self._by_zone.get(name)) and known.referral.parent == zone:
                self._by_zone.remove(name)
            name = name[name[0] + 1 :]

    @property
    def store(self) -> Store[Name, Delegation]:
        """For snapshots."""
        return self._by_zone


def _servers(referral: Referral) -> dict[Name, frozenset[str]]:
    return {server.name: frozenset(server.glue) for server in referral.servers}
