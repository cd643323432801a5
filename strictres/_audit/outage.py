"""An audit blames servers for their silence, so it counts only if this host's own network was up throughout."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import trio

from .._findings import kinds
from .._findings.finding import Finding, finding
from .._protocol.names import Name
from .._resolver import Engine
from .reports import CheckReport, WhyReport

Report = TypeVar("Report", CheckReport, WhyReport)

_LOOK_EVERY = 0.6  # seconds; a probe's tries span 1.5 s, so an outage that loses them all is seen


async def watch_for_outage(
    engine: Engine, name: Name, audit: Callable[[], Awaitable[Report]]
) -> tuple[Report, Finding | None]:
    """The report of the audit, and the finding that must take the place of its own if the link was lost."""
    started = trio.current_time()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(_watch, engine)
        report = await audit()
        nursery.cancel_scope.cancel()
    if report.findings:
        await _look(engine, engine.uplink.asked_at)
    is_spoilt = bool(report.findings) and engine.uplink.surely_lost_at >= started
    return report, finding(kinds.OFFLINE, name) if is_spoilt else None


async def _watch(engine: Engine) -> None:
    while True:
        await trio.sleep(_LOOK_EVERY)
        await _look(engine, trio.current_time() - _LOOK_EVERY)


async def _look(engine: Engine, since: float) -> None:
    if engine.uplink.asked_at > engine.uplink.worked_at:  # the latest query has had no reply
        await engine.check_uplink(since)
