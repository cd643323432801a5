"""One serving process, from its sockets to its last reply."""

import gc
import signal
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import trio

from .counters import Counters
from .listeners import Bound
from .responder import BuildEngine, Responder
from .site import Config
from .tcp import TcpServer
from .udp import UdpServer

SIGNALS = (signal.SIGHUP, signal.SIGTERM, signal.SIGINT)

_DRAIN_SECONDS = 5  # no stub waits longer
_DRAIN_POLL = 0.02
_GC_THRESHOLDS = (20_000, 20, 100)  # nearly all garbage here is freed by reference counts


class Plan(NamedTuple):
    """What all workers have in common."""

    bound: Bound
    counters: Counters
    build_engine: BuildEngine
    descriptors: int


def run_worker(
    plan: Plan, number: int, config: Config, reload: Callable[[Config], Config], lifeline: int | None = None
) -> None:
    """Serve until SIGTERM or SIGINT, or until the other end of the `lifeline` pipe closes."""
    if plan.bound.metrics and number == 0:
        from .metrics import serve_metrics

        serve_metrics(plan.bound.metrics, plan.counters)
    gc.freeze()
    gc.set_threshold(*_GC_THRESHOLDS)
    trio.run(_serve, plan, number, config, reload, lifeline)


async def _serve(
    plan: Plan, number: int, config: Config, reload: Callable[[Config], Config], lifeline: int | None
) -> None:
    listeners = plan.bound.workers[number]
    with trio.open_signal_receiver(*SIGNALS) as signals:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)  # blocked since before the port was opened
        async with trio.open_nursery() as work:
            responder = Responder(config, plan.build_engine, work, plan.counters.row(number))
            tcp = TcpServer(responder, work, plan.descriptors // 4)
            keeper = None
            if config.server.state_dir:
                from .._state.keeper import Keeper

                keeper = Keeper(
                    Path(config.server.state_dir),
                    number,
                    lambda: responder.site.engine,
                    lambda: responder.configure(reload(config)),
                )
                keeper.restore()
            async with trio.open_nursery() as listening:
                for sock in listeners.udp:
                    udp = UdpServer(sock, responder)
                    listening.start_soon(udp.listen)
                    work.start_soon(udp.send_replies)
                for sock in listeners.tcp:
                    listening.start_soon(tcp.listen, sock)
                for sock in listeners.tls:
                    listening.start_soon(tcp.listen, sock, True)
                if keeper:
                    listening.start_soon(keeper.run)
                if lifeline is not None:
                    listening.start_soon(_stop_when_orphaned, lifeline)
                while (received := await anext(signals)) == signal.SIGHUP:
                    responder.configure(config := reload(config))
                listening.cancel_scope.cancel()

            tcp.stop_reading()
            with trio.move_on_after(_DRAIN_SECONDS if received == signal.SIGTERM else 0):
                while responder.in_flight or tcp.connections:
                    await trio.sleep(_DRAIN_POLL)
            work.cancel_scope.cancel()
        if keeper:
            await keeper.save()
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # a second signal must not change the exit status


async def _stop_when_orphaned(lifeline: int) -> None:
    await trio.lowlevel.wait_readable(lifeline)
    signal.raise_signal(signal.SIGTERM)
