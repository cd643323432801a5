"""Workers that are processes on this machine.

Each has a pipe of its own. ProcessPoolExecutor shares one, so it ends every worker, cache and all, when one dies, and
it hangs if that one was halfway through writing a result.
"""

import contextlib
import gc
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from .._input.lists.reader import Entry
from .job import Row
from .worker import Parcel, WorkerLost, run_batch

_SPAWN = multiprocessing.get_context("spawn")  # this process has threads, so it must not fork


class Pool:
    def __init__(self, parcel: Parcel, count: int) -> None:
        self._parcel, self._count = parcel, count
        self._processes: dict[Connection, BaseProcess] = {}
        self._changing, self._is_closed = threading.Lock(), False
        self._idle = queue.LifoQueue[Connection | None]()  # None stands for a worker that is yet to be started
        for _ in range(count):
            self._idle.put(None)

    def count(self) -> int:
        return self._count

    def run(self, entries: Sequence[Entry], rate_limit: float) -> list[Row]:
        pipe = self._idle.get()
        try:
            if pipe is None:
                pipe = self._start()
                pipe.send(self._parcel)
            pipe.send((entries, rate_limit))
            result: list[Row] | Exception = pipe.recv()
        except (EOFError, OSError):
            if pipe is None:  # no process could be started
                raise
            self._end(pipe)
            pipe = None
            raise WorkerLost from None
        finally:
            self._idle.put(pipe)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        with self._changing:
            self._is_closed = True
            for process in self._processes.values():
                process.kill()
                process.join()

    def _start(self) -> Connection:
        with self._changing:
            if self._is_closed:
                raise WorkerLost
            ours, theirs = _SPAWN.Pipe()
            process = _SPAWN.Process(target=_serve, args=(theirs, gc.get_threshold()[0]), daemon=True)
            _shield_children_from_ctrl_c()
            with theirs:
                process.start()
            self._processes[ours] = process
            return ours

    def _end(self, pipe: Connection) -> None:
        with self._changing, pipe:
            process = self._processes.pop(pipe)
            process.kill()
            process.join()


def _shield_children_from_ctrl_c() -> None:
    """A terminal signals them all, and only the main process should act. A child inherits this thread's mask."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # first, since starting it clears the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _serve(pipe: Connection, gc_threshold: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no mask to inherit
    gc.set_threshold(gc_threshold)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        parcel = pipe.recv()
        while True:
            batch = pipe.recv()
            try:
                result: list[Row] | Exception = run_batch(parcel, *batch)
            except Exception as error:
                result = error
            pipe.send(result)


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
