"""What runs in a worker, whether that is a process of the pool or one of Dask's."""

import pickle
import threading
from collections.abc import Sequence
from importlib.metadata import version
from itertools import takewhile
from typing import NamedTuple, Protocol

from cachetools import LRUCache

from .._errors import InputError
from .._input.lists.reader import Entry
from .console import Warn
from .in_order import checked_concurrency, work_in_order
from .job import Job, Row, RunningJob

VERSION = version("strictres")  # of the code that is loaded; the files may be upgraded under a running worker
_MOST_JOBS = 4  # a cluster's worker outlives its jobs, and is not told of one whose command was killed


class Parcel(NamedTuple):
    """A job on its way to the workers."""

    identifier: str
    version: str
    contents: bytes

    @classmethod
    def of(cls, identifier: str, job: Job, label: str, concurrency: int, warn: Warn) -> "Parcel":
        from .._transport.tls_trust import certificates_in

        certificates = certificates_in(job.settings.tls_ca) if job.settings.tls_ca else None
        return cls(identifier, VERSION, pickle.dumps((job, label, concurrency, warn, certificates)))


class WorkerLost(Exception):
    """The batch was not done, and may be tried again."""


class Executor(Protocol):
    def count(self) -> int:
        """How many workers may be sending queries."""

    def run(self, entries: Sequence[Entry], rate_limit: float) -> list[Row]:
        """Have some worker do a batch, and wait for it. Many threads call this at once. Raises WorkerLost."""

    def close(self) -> None:
        """End the batches that are still running."""


class _Worker:
    def __init__(self, parcel: Parcel, rate_limit: float) -> None:
        if parcel.version != VERSION:
            raise InputError(f"a worker has strictres {VERSION}, and this is {parcel.version}; install the same on all")
        job, label, concurrency, warn, certificates = pickle.loads(parcel.contents)
        if certificates:
            from .._transport.tls_trust import adopt_trust

            adopt_trust(job.settings.tls_ca, certificates)
        self.job, self.at_once = RunningJob(job, label, rate_limit, warn), checked_concurrency(None, concurrency)


_workers: LRUCache[str, _Worker] = LRUCache(_MOST_JOBS)
_ended: set[str] = set()
_one_batch_at_a_time = threading.Lock()  # Dask's workers have threads, and a resolver belongs to one


def run_batch(parcel: Parcel, entries: Sequence[Entry], rate_limit: float) -> list[Row]:
    """`rate_limit` is this worker's share."""
    rows: list[Row] = []
    with _one_batch_at_a_time:
        if parcel.identifier not in _workers:
            _workers[parcel.identifier] = _Worker(parcel, rate_limit)
        worker = _workers[parcel.identifier]
        if worker.job.pacer:
            worker.job.pacer.limit = rate_limit
        wanted = takewhile(lambda entry: parcel.identifier not in _ended, entries)
        work_in_order(
            wanted, worker.job.row_for, rows.append, worker.at_once, flush=lambda: None, clock=worker.job.clock
        )
    return rows


def run_pickled_batch(parcel: tuple[str, str, bytes], batch: bytes) -> bytes:
    """For a cluster, whose scheduler passes these on and need not know our classes."""
    return pickle.dumps(run_batch(Parcel(*parcel), *pickle.loads(batch)))


def end_job(identifier: str) -> None:
    """Start no more of its entries, and give up its cache. It does not wait."""

    def forget() -> None:
        with _one_batch_at_a_time:
            _workers.pop(identifier, None)

    _ended.add(identifier)
    threading.Thread(target=forget, daemon=True).start()
