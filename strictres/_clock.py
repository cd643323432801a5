"""Time, injected so that tests and replays can set it."""

import functools
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import trio


class Clock(NamedTuple):
    now: Callable[[], float]  # steady, for TTLs
    wall: Callable[[], float]  # Unix time, for signatures
    timer: Callable[[], float] = trio.current_time  # for waits; it stands still while the process cannot listen


def system_clock() -> Clock:
    # TTLs must run out while a laptop sleeps, and `time.monotonic` goes on then only on Windows. The clock that does
    # is CLOCK_BOOTTIME on Linux, and CLOCK_MONOTONIC on macOS.
    if sys.platform == "win32":
        return Clock(time.monotonic, time.time)
    steady = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    return Clock(functools.partial(time.clock_gettime, steady), time.time)
