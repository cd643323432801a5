"""The clock that every time-out runs on. It counts only the time in which this process could listen.

A process may be stopped, or so busy that one turn of its event loop takes longer than a round trip. Replies then wait
in their sockets, and by an ordinary clock their servers would seem late or silent. So between two looks at the sockets
this clock advances by a few milliseconds at most, plus whatever time the loop chose to sleep. No timer needs to know.

TTLs run on another clock, which never stops: see `_clock.py`.
"""

import math
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import trio

Value = TypeVar("Value")

_LONGEST_TURN = 0.025  # seconds
# A pause shows only by how far it outlasts a sleep. So the loop sleeps briefly while any timer is nearly due.
_NEARLY_DUE, _BRIEF_SLEEP = 4.0, 0.1


class ListeningClock(trio.abc.Clock, trio.abc.Instrument):
    def __init__(self, real_time: Callable[[], float] = time.perf_counter) -> None:
        """On Windows before Python 3.13, `time.monotonic` moves in steps of 16 ms, too coarse for round trips."""
        self._real_time = real_time
        self._not_counted, self._stops_at = 0.0, math.inf

    def start_clock(self) -> None:
        self._stops_at = math.inf
        trio.lowlevel.add_instrument(self)

    def current_time(self) -> float:
        now = self._real_time() - self._not_counted
        if now <= self._stops_at:
            return now
        self._not_counted += now - self._stops_at
        return self._stops_at

    def deadline_to_sleep_time(self, deadline: float) -> float:
        now = self.current_time()
        seconds = deadline - now
        seconds = seconds - _NEARLY_DUE if seconds > _NEARLY_DUE + _BRIEF_SLEEP else min(seconds, _BRIEF_SLEEP)
        self._stops_at = now + max(seconds, 0) + _LONGEST_TURN
        return seconds

    def after_io_wait(self, timeout: float) -> None:
        self._stops_at = self.current_time() + _LONGEST_TURN

    def stand_still(self, seconds: float) -> None:
        """Put the whole process to sleep, at no cost to any timer."""
        before = self.current_time()
        time.sleep(seconds)
        self._not_counted = self._real_time() - before


def run(function: Callable[..., Awaitable[Value]], *arguments: Any, clock: ListeningClock | None = None) -> Value:
    """`trio.run`, for anything that waits for the network."""
    return trio.run(function, *arguments, clock=clock or ListeningClock())
