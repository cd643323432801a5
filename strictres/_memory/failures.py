"""Failures that are held, so that later questions do not repeat the queries (RFC 9520 section 3.2).

A hold lasts 5 s, and twice as long each time that the failure comes back, up to five minutes. Three rules keep that
from outlasting the fault by more:

- a hold ends no later than any other that its question ran into, so holds never add up;
- it doubles only if some server has answered meanwhile, since otherwise this host's own link may be down;
- all holds end when the wall clock is set, since any of them may have come from signatures and a wrong date.
"""

from enum import IntEnum
from typing import NamedTuple

from .._clock import Clock
from .._protocol import limits
from .._protocol.findings import Finding
from .._protocol.names import Name, is_within
from .servers import Servers
from .sizes import findings_size
from .store import Store

_CLOCK_STEP = 30  # seconds; more than a clock drifts during a hold
_REMEMBERED = 3 * limits.LONGEST_FAILURE_HOLD  # a failure that comes back later than this is a new one


class Trouble(IntEnum):
    """What a failure means for later questions."""

    #                   what failed                                        key          cleared by
    PASSING = 0  #      this look-up: its budget, its place, this host     not held
    QUESTION = 1  #     one name and type: no usable or no valid reply     question     an answer
    LIMIT = 2  #        a whole question, on one of the limits             question     time alone
    ZONE = 3  #         a zone: none of its servers can be reached         zone         a reply; other servers
    REFERRAL = 4  #     a referral: it lacks glue                          child zone   a complete one
    SECOND_LOOK = 5  #  a zone, and its parent has been asked again        zone         time alone


# The trouble and the name; for a question, also its type and how it is checked.
Key = tuple[Trouble, Name] | tuple[Trouble, Name, int, int]


class Hold(NamedTuple):
    finding: Finding
    since: float
    seconds: float  # its place in the doubling
    ends: float
    clock_offset: float  # of the wall clock from the steady one


class Failures:
    def __init__(self, size: float, clock: Clock, servers: Servers) -> None:
        self._clock, self._servers = clock, servers
        self._holds: Store[Key, Hold] = Store(size, lambda hold: 740 + findings_size((hold.finding,)))

    @property
    def bytes_used(self) -> float:
        return self._holds.bytes_used

    def held(self, key: Key) -> Hold | None:
        hold = self._holds.get(key)
        return hold if hold and hold.ends > self._clock.now() and not self._clock_was_set(hold) else None

    def hold(self, key: Key, finding: Finding, *, not_after: float, may_double: bool) -> Hold:
        """Start a hold, unless one is in force."""
        if in_force := self.held(key):
            return in_force
        now, seconds = self._clock.now(), float(limits.FIRST_FAILURE_HOLD)
        if may_double and (last := self._holds.get(key)) and self._continues(last):
            seconds = min(2 * last.seconds, limits.LONGEST_FAILURE_HOLD)
        hold = Hold(finding, now, seconds, min(now + seconds, not_after), self._clock.wall() - now)
        self._holds.put(key, hold)
        return hold

    def clear(self, key: Key) -> None:
        self._holds.remove(key)

    def clear_all(self) -> None:
        self._holds.remove_where(lambda _: True)

    def in_the_way_of(self, name: Name) -> list[Hold]:
        def stops_it(key: Key) -> bool:
            return key[1] == name if len(key) > 2 else key[0] is not Trouble.SECOND_LOOK and is_within(name, key[1])

        holds = [hold for key, hold in self._holds.items() if stops_it(key) and self.held(key)]
        return list({hold.finding: hold for hold in sorted(holds, key=lambda hold: hold.ends)}.values())

    def _continues(self, last: Hold) -> bool:
        network_was_up = self._servers.last_reply > last.since
        return network_was_up and self._clock.now() - last.since < _REMEMBERED and not self._clock_was_set(last)

    def _clock_was_set(self, hold: Hold) -> bool:
        return abs(self._clock.wall() - self._clock.now() - hold.clock_offset) > _CLOCK_STEP
