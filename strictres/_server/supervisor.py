"""Keep several workers running, and pass signals on to them.

The supervisor holds every socket open, so the queries for a worker that has died wait for its replacement.
"""

import os
import signal
import time

from .._errors import InputError
from .log import logger
from .reloading import log_failed_reload, log_reload
from .site import Config
from .worker import RELOADED, SIGNALS, Setup, run_worker

_SHORTEST_LIFE = 1.0  # seconds; a worker that cannot start is not restarted in a tight loop


class Supervisor:
    def __init__(self, setup: Setup, config: Config) -> None:
        self._setup, self._config = setup, config
        self._workers: dict[int, int] = {}  # their numbers, by process ID
        self._start_at = dict.fromkeys(range(len(setup.bound.workers)), 0.0)
        self._lifeline, self._held_end = os.pipe()

    def run(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD, RELOADED])
        while True:
            self._reap()
            self._start_missing()
            info = signal.sigtimedwait([*SIGNALS, signal.SIGCHLD, RELOADED], _SHORTEST_LIFE / 4)
            if info is None or info.si_signo == signal.SIGCHLD:
                continue
            if info.si_signo not in (signal.SIGHUP, RELOADED):
                self._pass_on(info.si_signo)
                break
            if self._reload() and info.si_signo == signal.SIGHUP:
                self._pass_on(signal.SIGHUP)
                log_reload(self._setup.loader.warnings(self._config), flushed=True)
        for process in self._workers:
            os.waitpid(process, 0)

    def _pass_on(self, number: int) -> None:
        for process in self._workers:
            os.kill(process, number)

    def _reload(self) -> bool:
        """For the workers that it may yet have to start."""
        try:
            self._config = self._setup.loader.load()
        except InputError as error:
            log_failed_reload(error)
            return False
        return True

    def _reap(self) -> None:
        for process in list(self._workers):
            ended, status = os.waitpid(process, os.WNOHANG)
            if ended:
                code = os.waitstatus_to_exitcode(status)
                logger.error("worker %d ended with status %d; starting another", self._workers.pop(process), code)

    def _start_missing(self) -> None:
        for number, earliest in self._start_at.items():
            if number not in self._workers.values() and time.monotonic() >= earliest:
                self._start_at[number] = time.monotonic() + _SHORTEST_LIFE
                try:
                    self._workers[os.fork() or self._become_worker(number)] = number
                except OSError as error:
                    logger.error("cannot start worker %d: %s", number, error.strerror)

    def _become_worker(self, number: int) -> int:
        status = 1
        try:
            os.close(self._held_end)
            os.environ.pop("NOTIFY_SOCKET", None)
            run_worker(self._setup, number, self._config, self._lifeline)
            status = 0
        except Exception:
            logger.exception("worker %d failed", number)
        finally:
            os._exit(status)
