"""The workers of a Dask cluster. Only --scheduler imports this module.

A Dask worker shuts down when it cannot unpickle a task. So all that is sent is bytes and a line of Python for `eval`,
which any worker and any scheduler can unpickle, whatever it has installed and whichever Python it runs. Each worker is
asked for its version when it is first seen, and a batch may run only on those that gave ours.
"""

import contextlib
import functools
import importlib.metadata
import importlib.util
import logging
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from .._errors import InputError
from .._input.lists.reader import Entry
from .console import Warn
from .job import Row
from .worker import Parcel, WorkerLost


def _command_to_install_dask() -> str:
    """It names only Dask. The name "strictres" on PyPI is not ours, so no advice may make an installer look there."""
    home = Path(sys.prefix)
    if (home / "pipx_metadata.json").exists():
        words = ["pipx", "inject", home.name]
    elif importlib.util.find_spec("pip"):
        words = [sys.executable, "-m", "pip", "install"]
    elif shutil.which("uv") or (home / "uv-receipt.toml").exists():
        words = ["uv", "pip", "install", "--python", sys.executable]
    else:
        words = ["pip", "--python", sys.executable, "install"]
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([*words, "distributed"])


try:
    import dask
    import distributed
except ImportError:
    raise InputError(f"--scheduler needs Dask; install it with `{_command_to_install_dask()}`") from None

_CONNECT_SECONDS, _REPLY_SECONDS = 15, 60
_POLL_SECONDS = 0.5  # how often the scheduler is asked which workers it has
_NO_WORKER_SECONDS = 20  # which is enough for Dask to restart one
_REMEDY = "install strictres there from the same source as here, and restart the worker"

_WORKER = "__import__('importlib').import_module('strictres._survey.worker')"
_INSTALLED = "__import__('importlib.metadata').metadata.version('strictres')"
# Another version is not imported, so that it can be replaced under a running worker.
_ASK_VERSION = f"{_WORKER}.VERSION if {_INSTALLED} == ours else {_INSTALLED}"


class Cluster:
    def __init__(self, parcel: Parcel, address: str, least_workers: int, warn: Warn, output_path: str | None) -> None:
        if not address.startswith(("tcp://", "tls://")):
            raise InputError(f"--scheduler: expected tcp://HOST:PORT or tls://HOST:PORT, not {address!r}")
        self._address, self._identifier, self._version, self._warn = address, parcel.identifier, parcel.version, warn
        self._then_resume = f", then finish {output_path} with --resume" if output_path else ""
        self._faults: dict[str, str | None] = {}  # for each worker that is there, why it gets no work
        self._polling, self._polled_at = threading.Lock(), 0.0
        self._empty_since: float | None = None
        for name in ("distributed", "distributed.client"):  # what matters is raised, and told in one line
            logging.getLogger(name).setLevel(logging.CRITICAL)
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})  # block lists are large
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler: cannot connect to {address}: {error}") from None
        try:
            # As a task's result, it reaches each worker once, and is made again if all that hold it die.
            task = functools.partial(tuple, tuple(parcel))
            self._parcel = self._client.submit(task, key=f"strictres-job-{parcel.identifier}")
            self._wait_for_workers(least_workers)
        except BaseException:
            self.close()
            raise

    def count(self) -> int:
        return len(self._fit_workers())

    def run(self, entries: Sequence[Entry], rate_limit: float) -> list[Row]:
        while not (allowed := self._fit_workers()):
            time.sleep(_POLL_SECONDS)
        task = functools.partial(eval, f"{_WORKER}.run_pickled_batch(parcel, batch)")
        arguments = {"parcel": self._parcel, "batch": pickle.dumps((entries, rate_limit))}
        key = f"strictres-batch-{os.urandom(16).hex()}"
        try:
            future = self._client.submit(task, arguments, key=key, workers=list(allowed))
            while allowed & self._fit_workers():  # without them, Dask would wait for ever
                with contextlib.suppress(TimeoutError):
                    rows: list[Row] = pickle.loads(future.result(_REPLY_SECONDS if future.done() else _POLL_SECONDS))
                    return rows
        except (distributed.KilledWorker, CancelledError):
            self._polled_at = 0.0  # the next try must see what has happened
        except ImportError as error:
            raise InputError(f"--scheduler: a worker cannot run strictres: {error}; {_REMEDY}") from None
        raise WorkerLost

    def close(self) -> None:
        if fit := self._those_without_fault():
            with contextlib.suppress(Exception):  # the scheduler may be gone
                end = f"{_WORKER}.end_job({self._identifier!r})"
                self._client.run(eval, end, {}, workers=list(fit), on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        with contextlib.suppress(TimeoutError):
            self._client.close(timeout=2)

    def _wait_for_workers(self, least: int) -> None:
        """A fault at the start ends the command, since nothing is lost and somebody is there to mend it."""
        has_warned = False
        while not (faults := self._poll()):
            if (present := len(self._faults)) >= least:
                return
            if not has_warned:
                self._warn(f"waiting for workers: {self._address} has {present} of {least}")
                has_warned = True
            time.sleep(_POLL_SECONDS)
        others = f" ({len(faults)} of {len(self._faults)} workers cannot be used)" if faults[1:] else ""
        raise InputError(f"--scheduler: {faults[0]}{others}; {_REMEDY}")

    def _fit_workers(self) -> set[str]:
        """Raises OSError once the job cannot go on."""
        with self._polling:
            if time.monotonic() - self._polled_at >= _POLL_SECONDS:
                for fault in self._poll():
                    self._warn(f"{fault}; it gets no work")
            if fit := self._those_without_fault():
                self._empty_since = None
            elif self._empty_since is None:
                self._empty_since = time.monotonic()
                self._warn(f"the last worker has gone; waiting up to {_NO_WORKER_SECONDS} s for another")
            elif time.monotonic() - self._empty_since > _NO_WORKER_SECONDS:
                raise OSError(
                    f"{self._address} has no worker with strictres {self._version}; start one{self._then_resume}"
                )
            return fit

    def _those_without_fault(self) -> set[str]:
        return {worker for worker, fault in self._faults.items() if fault is None}

    def _poll(self) -> list[str]:
        """Find out which workers there are. Returns the faults of the new ones."""
        versions: dict[str, object] = {}
        try:
            if self._parcel.cancelled():  # the connection has been lost, and the job with it
                raise ConnectionError
            present = self._client.nthreads(callback_timeout=_REPLY_SECONDS)
            if new := [worker for worker in present if worker not in self._faults]:
                ask = functools.partial(eval, _ASK_VERSION, {"ours": self._version})
                versions = self._client.run(ask, workers=new, on_error="return", callback_timeout=_REPLY_SECONDS)
        except Exception:  # a client that has lost its scheduler raises errors of many kinds
            self._faults = {}
            raise OSError(f"lost the scheduler at {self._address}; start it again{self._then_resume}") from None
        found = {worker: self._fault(worker, version) for worker, version in versions.items()}
        self._faults = {worker: fault for worker, fault in (self._faults | found).items() if worker in present}
        self._polled_at = time.monotonic()
        return [fault for fault in found.values() if fault]

    def _fault(self, worker: str, version: object) -> str | None:
        if isinstance(version, importlib.metadata.PackageNotFoundError):
            return f"the worker {worker} does not have strictres installed"
        if isinstance(version, Exception):
            return f"the worker {worker} cannot run strictres: {version}"
        if version != self._version:
            return f"the worker {worker} has strictres {version}, and this is {self._version}"
        return None
