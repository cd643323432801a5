"""The workers of a Dask cluster. Only --scheduler imports this module."""

import contextlib
import functools
import logging
from collections.abc import Sequence
from concurrent.futures import CancelledError

from .._errors import InputError
from .._input.lists.reader import Entry
from .console import Warn
from .job import Row
from .worker import Parcel, WorkerLost, end_job, run_batch

try:
    import dask
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask; install it with `pip install 'strictres[cluster]'`") from None

_CONNECT_SECONDS = 15


class Cluster:
    def __init__(self, parcel: Parcel, address: str, least_workers: int, warn: Warn) -> None:
        if not address.startswith(("tcp://", "tls://")):
            raise InputError(f"--scheduler: expected tcp://HOST:PORT or tls://HOST:PORT, not {address!r}")
        self._address, self._identifier = address, parcel.identifier
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters is raised, and told in one line
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})  # block lists are large
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler: cannot connect to {address}: {error}") from None
        if (present := self.count()) < least_workers:
            warn(f"waiting for workers: {address} has {present} of {least_workers}")
            self._client.wait_for_workers(least_workers)
        # As a task's result, it reaches each worker once, and is made again if all that hold it die.
        self._parcel = self._client.submit(functools.partial(Parcel, *parcel), key=f"strictres-job-{parcel.identifier}")

    def count(self) -> int:
        try:
            return len(self._client.nthreads())
        except Exception:  # a client that has lost its scheduler raises errors of many kinds
            raise OSError(f"lost the scheduler at {self._address}") from None

    def run(self, entries: Sequence[Entry], rate_limit: float) -> list[Row]:
        # Wrapped, or Dask would search each entry for tasks of its own.
        task = functools.partial(run_batch, entries=entries, rate_limit=rate_limit)
        try:
            rows: list[Row] = self._client.submit(task, self._parcel, pure=False).result()
        except (distributed.KilledWorker, CancelledError):
            raise WorkerLost from None
        except ModuleNotFoundError as error:
            raise InputError(f"--scheduler: {error}; install strictres on the scheduler and on each worker") from None
        return rows

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.run(end_job, self._identifier, on_error="ignore")
        self._client.close()
