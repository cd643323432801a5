"""Validated denials, filed under the NSEC or NSEC3 ranges in them, so that they can deny other names too (RFC 8198)."""

import bisect
from collections.abc import Callable
from typing import NamedTuple

from .._protocol.names import Name
from .entries import Answer, answer_size
from .lru import Lru

Position = list[bytes]  # sorts as the zone's chain does

_MOST_RANGES = 256  # of one zone
_FLOOD = 64  # questions for missing names, beyond the usual ones
_USUAL_A_SECOND = 10
_RANGE_BYTES, _ZONE_BYTES = 400, 700


class Range(NamedTuple):
    start: Position
    denial: Answer


class _Zone:
    def __init__(self) -> None:
        self.ranges: list[Range] = []  # in order
        self.latest: Answer | None = None
        self.distrusted_until = 0.0
        self.missing, self.counted_at = 0.0, 0.0  # a leaky bucket of questions for missing names
        self.size = _ZONE_BYTES


class Ranges:
    def __init__(self, size: float, now: Callable[[], float]) -> None:
        self._now = now
        self._zones: Lru[Name, _Zone] = Lru(size, lambda zone: zone.size)

    @property
    def bytes_used(self) -> float:
        return self._zones.bytes_used

    def __contains__(self, zone: object) -> bool:
        return isinstance(zone, bytes) and zone in self._zones

    def flush(self, is_doomed: Callable[[Name], bool]) -> None:
        self._zones.remove_where(is_doomed)

    def latest(self, zone: Name) -> Answer | None:
        """A live denial of the zone, which shows its SOA and how it denies."""
        known = self._zones.use(zone)
        return known.latest if known and known.latest and known.latest.expires > self._now() else None

    def before(self, zone: Name, position: Position) -> Range | None:
        """The one live range that may cover the position. The last of a chain wraps around."""
        known = self._zones.use(zone)
        if known is None or not known.ranges:
            return None
        found = known.ranges[bisect.bisect_right(known.ranges, position, key=_start) - 1]
        return found if found.denial.expires > self._now() else None

    def put(self, zone: Name, new: Range) -> None:
        known = self._zones.use(zone) or _Zone()
        if known.distrusted_until > self._now():
            return
        at = bisect.bisect_left(known.ranges, new.start, key=_start)
        if at < len(known.ranges) and known.ranges[at].start == new.start:
            known.size -= _size(known.ranges.pop(at))
        known.ranges.insert(at, new)
        known.latest, known.size = new.denial, known.size + _size(new)
        if len(known.ranges) > _MOST_RANGES:
            first_to_end = min(range(len(known.ranges)), key=lambda at: known.ranges[at].denial.expires)
            known.size -= _size(known.ranges.pop(first_to_end))
        self._zones.put(zone, known)

    def count_missing_name(self, zone: Name) -> bool:
        """Returns whether there is a flood of them. It ends about a second after the last."""
        known, now = self._zones.use(zone), self._now()
        if known is None:
            return False
        left = max(0.0, known.missing - (now - known.counted_at) * _USUAL_A_SECOND)
        known.missing, known.counted_at = min(left + 1, _FLOOD + _USUAL_A_SECOND), now
        return known.missing > _FLOOD

    def distrust(self, zone: Name, seconds: float) -> None:
        """Forget the zone's ranges, and take no new ones for that long."""
        empty = _Zone()
        empty.distrusted_until = self._now() + seconds
        self._zones.put(zone, empty)


def _start(known: Range) -> Position:
    return known.start


def _size(known: Range) -> int:
    return _RANGE_BYTES + answer_size(known.denial)
