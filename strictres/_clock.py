"""Time, injected so that tests and replays can set it."""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import trio


class Clock(NamedTuple):
    now: Callable[[], float]  # steady, for TTLs
    wall: Callable[[], float]  # Unix time, for signatures
    timer: Callable[[], float] = trio.current_time  # for waits; it stands still while the process cannot listen


def system_clock() -> Clock:
    # TTLs must run out while a laptop sleeps, and on Linux the monotonic clock stops then.
    boot_time = getattr(time, "CLOCK_BOOTTIME", None)
    return Clock(time.monotonic if boot_time is None else functools.partial(time.clock_gettime, boot_time), time.time)
