"""Cut a list into batches, and keep every worker supplied with one."""

import contextlib
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence

import trio

from .._input.lists.reader import Entry
from .entries import PlacedEntry
from .in_order import work_in_order
from .job import Row
from .worker import Executor, WorkerLost

# A worker is partly idle while the slowest names of a batch time out, so batches grow until they take a while.
_FIRST_BATCH, _LARGEST_BATCH, _BATCH_SECONDS = 4, 2048, 20.0
_TRIES = 4  # for a batch whose workers die
_PATIENCE = 0.05  # seconds; then the writer of a pipe may be waiting for an answer


class Batches:
    """`rate_limit` is for all workers together, and each is given an equal share of it."""

    def __init__(self, executor: Executor, rate_limit: int) -> None:
        self._executor, self._rate_limit, self._size = executor, rate_limit, _FIRST_BATCH
        self._workers = max(1, executor.count())

    def run(
        self,
        entries: Iterator[PlacedEntry],
        show: Callable[[tuple[PlacedEntry, Row]], None],
        flush: Callable[[], None],
        *,
        is_a_pipe: bool,
    ) -> None:
        threads = trio.CapacityLimiter(math.inf)

        async def work(batch: list[PlacedEntry]) -> list[tuple[PlacedEntry, Row]]:
            wanted = [entry for entry, _ in batch]
            rows = await trio.to_thread.run_sync(self._rows_for, wanted, abandon_on_cancel=True, limiter=threads)
            return list(zip(batch, rows, strict=True))

        def show_all(results: list[tuple[PlacedEntry, Row]]) -> None:
            for result in results:
                show(result)

        batches = self._as_they_arrive(entries) if is_a_pipe else self._of_a_file(entries)
        at_once = 2 * self._workers  # so that each worker's next batch is ready
        work_in_order(batches, work, show_all, at_once, may_block=is_a_pipe, read_ahead=2 * at_once, flush=flush)

    def _rows_for(self, entries: Sequence[Entry]) -> list[Row]:
        for _ in range(_TRIES):
            # The count never falls, since a worker that has died is likely to be replaced.
            self._workers, started = max(self._workers, self._executor.count()), time.monotonic()
            with contextlib.suppress(WorkerLost):
                rows = self._executor.run(entries, self._rate_limit / self._workers)
                if time.monotonic() - started < _BATCH_SECONDS:
                    self._size = min(max(self._size, 2 * len(entries)), _LARGEST_BATCH)
                elif time.monotonic() - started > 4 * _BATCH_SECONDS:
                    self._size = max(len(entries) // 2, _FIRST_BATCH)
                return rows
        raise OSError(f"{_TRIES} workers in a row died on the names from line {entries[0].number}")

    def _of_a_file(self, entries: Iterator[PlacedEntry]) -> Iterator[list[PlacedEntry]]:
        while batch := list(itertools.islice(entries, self._size)):
            yield batch

    def _as_they_arrive(self, entries: Iterator[PlacedEntry]) -> Iterator[list[PlacedEntry]]:
        """Read a pipe in a thread, and let a batch go before it is full if the writer pauses."""
        arrived = queue.Queue[PlacedEntry | Exception | None](_LARGEST_BATCH)

        def read() -> None:
            try:
                for placed in entries:
                    arrived.put(placed)
                arrived.put(None)
            except Exception as error:
                arrived.put(error)

        threading.Thread(target=read, daemon=True).start()
        batch: list[PlacedEntry] = []
        while True:
            try:
                item = arrived.get(timeout=_PATIENCE if batch else None)
            except queue.Empty:
                yield batch
                batch = []
                continue
            if isinstance(item, Exception):
                raise item
            if item is None:
                break
            batch.append(item)
            if len(batch) >= self._size:
                yield batch
                batch = []
        if batch:
            yield batch
