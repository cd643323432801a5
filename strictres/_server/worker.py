"""One serving process, from its sockets to its last reply."""

import contextlib
import gc
import os
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import trio

from .._errors import InputError
from .._protocol.names import ROOT
from .._protocol.text import name_text
from .control.endpoint import Endpoint
from .counters import Counters
from .listeners import Bound
from .reloading import Loader, log_failed_reload, log_reload
from .responder import BuildEngine, Responder
from .site import Config
from .tcp import TcpServer
from .udp import UdpServer

if TYPE_CHECKING:
    from .._state.keeper import Keeper

SIGNALS = (signal.SIGHUP, signal.SIGTERM, signal.SIGINT)
RELOADED = signal.SIGUSR1  # tells the supervisor that its workers have new settings

_DRAIN_SECONDS = 5  # no stub waits longer
_DRAIN_POLL = 0.02
_GC_THRESHOLDS = (20_000, 20, 100)  # nearly all garbage here is freed by reference counts


class Setup(NamedTuple):
    """What all workers have in common."""

    loader: Loader
    bound: Bound
    control: Endpoint | None
    counters: Counters
    build_engine: BuildEngine
    descriptors: int


def run_worker(setup: Setup, number: int, config: Config, lifeline: int | None = None) -> None:
    """Serve until SIGTERM or SIGINT, or until the supervisor's end of the `lifeline` pipe closes."""
    if setup.bound.metrics and number == 0:
        from .metrics import serve_metrics

        serve_metrics(setup.bound.metrics, setup.counters)
    gc.freeze()
    gc.set_threshold(*_GC_THRESHOLDS)
    trio.run(_serve, setup, number, config, lifeline)


async def _serve(setup: Setup, number: int, config: Config, lifeline: int | None) -> None:
    with trio.open_signal_receiver(*SIGNALS) as signals:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)  # blocked since before the port was opened
        async with trio.open_nursery() as work:
            worker = _Worker(setup, number, config, lifeline, work)
            async with trio.open_nursery() as listening:
                worker.listen(listening)
                while (received := await anext(signals)) == signal.SIGHUP:
                    worker.hang_up(listening)
                listening.cancel_scope.cancel()
            await worker.drain(_DRAIN_SECONDS if received == signal.SIGTERM else 0)
            work.cancel_scope.cancel()
        if worker.keeper:
            await worker.keeper.save()
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # a second signal must not change the exit status


class _Worker:
    def __init__(self, setup: Setup, number: int, config: Config, lifeline: int | None, work: trio.Nursery) -> None:
        self._setup, self._number, self._lifeline, self._work = setup, number, lifeline, work
        self._responder = Responder(config, setup.build_engine, work, setup.counters.row(number))
        self._tcp = TcpServer(self._responder, work, setup.descriptors // 4)
        self._reloading = trio.Lock()
        self.keeper = self._restore(Path(folder)) if (folder := setup.loader.at_start.state_dir) else None

    def listen(self, listening: trio.Nursery) -> None:
        listeners = self._setup.bound.workers[self._number]
        for sock in listeners.udp:
            udp = UdpServer(sock, self._responder)
            listening.start_soon(udp.listen)
            self._work.start_soon(udp.send_replies)
        for sock in (*listeners.tcp, *listeners.tls):
            listening.start_soon(self._tcp.listen, sock, sock in listeners.tls)
        if self._setup.control:
            listening.start_soon(self._serve_control, self._setup.control)
        if self.keeper:
            listening.start_soon(self.keeper.run)
        if self._lifeline is not None:
            listening.start_soon(_stop_when_orphaned, self._lifeline)

    def hang_up(self, listening: trio.Nursery) -> None:
        if not self._reloading.statistics().tasks_waiting:  # one that has yet to begin will see the same files
            listening.start_soon(self._reload_and_log, True)

    async def drain(self, seconds: float) -> None:
        self._tcp.stop_reading()
        with trio.move_on_after(seconds):
            while self._responder.admission.in_flight or self._tcp.connections:
                await trio.sleep(_DRAIN_POLL)

    async def _reload(self, flush: bool = False) -> dict[str, Any]:
        """Raises InputError, and then nothing has changed."""
        loader = self._setup.loader
        async with self._reloading:
            config = await trio.to_thread.run_sync(loader.load, abandon_on_cancel=True)
            flushed = self._responder.configure(config, keep=not flush)
        return {"flushed": [name_text(zone) for zone in flushed or [ROOT] * flush], "warnings": loader.warnings(config)}

    async def _reload_and_log(self, flush: bool) -> None:
        try:
            result = await self._reload(flush)
        except InputError as error:
            log_failed_reload(error)
        else:
            if self._lifeline is None:  # or else the supervisor says it, once for all
                log_reload(result["warnings"], flushed=flush)

    def _restore(self, folder: Path) -> "Keeper":
        from .._state.keeper import Keeper

        def on_new_anchors() -> None:
            self._work.start_soon(self._reload_and_log, False)

        keeper = Keeper(folder, self._number, lambda: self._responder.site.engine, on_new_anchors)
        keeper.restore()
        self._responder.on_flush = keeper.save_soon
        return keeper

    async def _serve_control(self, endpoint: Endpoint) -> None:
        from .control.actions import Actions
        from .control.relay import Relay

        supervisor = os.getppid()

        def tell_the_supervisor() -> None:
            if self._lifeline is not None and os.getppid() == supervisor:
                with contextlib.suppress(OSError):
                    os.kill(supervisor, RELOADED)

        actions = Actions(
            self._responder, self._setup.counters, self._setup.bound.endpoints, self._reload, tell_the_supervisor
        )
        await Relay(endpoint, self._number, actions, self._responder.journal).run()


async def _stop_when_orphaned(lifeline: int) -> None:
    await trio.lowlevel.wait_readable(lifeline)
    signal.raise_signal(signal.SIGTERM)
