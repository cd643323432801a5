"""Keep several workers running, and pass signals on to them.

The supervisor holds every socket open, so the queries for a worker that has died wait for its replacement.
"""

import logging
import os
import signal
import time
from collections.abc import Callable

from .log import logger
from .site import Config
from .worker import SIGNALS, Plan, run_worker

_SHORTEST_LIFE = 1.0  # seconds; a worker that cannot start is not restarted in a tight loop


class Supervisor:
    def __init__(self, plan: Plan, config: Config, reload: Callable[[Config], Config]) -> None:
        self._plan, self._config, self._reload = plan, config, reload
        self._workers: dict[int, int] = {}  # their numbers, by process ID
        self._start_at = dict.fromkeys(range(len(plan.bound.workers)), 0.0)
        self._lifeline, self._held_end = os.pipe()

    def run(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        while True:
            self._reap()
            self._start_missing()
            info = signal.sigtimedwait([*SIGNALS, signal.SIGCHLD], _SHORTEST_LIFE / 4)
            if info is None or info.si_signo == signal.SIGCHLD:
                continue
            if info.si_signo == signal.SIGHUP:
                self._config = self._reload(self._config)
            for process in self._workers:
                os.kill(process, info.si_signo)
            if info.si_signo != signal.SIGHUP:
                break
        for process in self._workers:
            os.waitpid(process, 0)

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
            run_worker(self._plan, number, self._config, self._reload_quietly, self._lifeline)
            status = 0
        except Exception:
            logger.exception("worker %d failed", number)
        finally:
            os._exit(status)

    def _reload_quietly(self, config: Config) -> Config:
        """The supervisor has already said how the reload went."""
        logging.disable()
        try:
            return self._reload(config)
        finally:
            logging.disable(logging.NOTSET)
