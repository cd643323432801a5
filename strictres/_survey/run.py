"""Run a job over a list, and write its rows in the list's order."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from .._errors import InputError
from .._input.textfile import TextFile
from .console import Console
from .entries import ListEntries, PlacedEntry
from .in_order import work_in_order
from .job import Job, Key, Row, RunningJob
from .output import OutputFile, StandardOutput

if TYPE_CHECKING:
    from .worker import Executor


class Totals(NamedTuple):
    """What the rows add up to, including those from before a resume."""

    status: int  # the highest
    counts: Counter[Key]
    error: InputError | None  # why the rest of the list could not be read


@dataclass(frozen=True, kw_only=True)
class Survey:
    job: Job
    console: Console
    list_path: str
    column: str | None
    at_once: int  # entries in progress in each process
    rate_limit: int  # queries a second to any one server, or 0 for no limit
    workers: int
    scheduler: str | None  # the address of a Dask cluster
    output_path: str | None
    resume: bool

    def run(self) -> Totals:
        console = self.console
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(TextFile(self.list_path))
            names = ListEntries(
                file, self.column, console.warn, has_types=self.job.has_types, with_places=console.shows_progress
            )
            entries = iter(names)
            executor = self._start_workers(file.label)
            if executor:
                stack.callback(executor.close)
            output = stack.enter_context(contextlib.closing(self._open_output(file, entries)))
            advance = stack.enter_context(console.progress(file))

            def show(result: tuple[PlacedEntry, Row]) -> None:
                (entry, place), row = result
                output.add(entry, row)
                if row.report:
                    console.show_report(row.report)
                advance(place)

            if executor:
                from .batches import Batches

                Batches(executor, self.rate_limit).run(entries, show, output.flush, is_a_pipe=file.size is None)
            else:
                self._work_in_this_process(file, entries, show, output.flush)
            if not names.error:
                output.finish()
            output.flush()
        return Totals(output.status, output.counts, names.error)

    def _start_workers(self, label: str) -> "Executor | None":
        """Returns None if this process is to do the work, which then need not import what workers need."""
        if self.scheduler is None and self.workers == 1:
            return None
        from .worker import Parcel

        parcel = Parcel.of(os.urandom(16).hex(), self.job, label, self.at_once, self.console.warn)
        if self.scheduler is not None:
            from .cluster import Cluster

            return Cluster(parcel, self.scheduler, self.workers, self.console.warn, self.output_path)
        from .pool import Pool

        return Pool(parcel, self.workers)

    def _open_output(self, file: TextFile, entries: Iterator[PlacedEntry]) -> StandardOutput:
        """To resume, it takes the entries that are already done from the iterator."""
        if self.output_path is None:
            return StandardOutput(self.job.header(), self.console)
        settings = f"{self.job.digest()} {self.column or ''}".strip()
        output = OutputFile(self.output_path, self.job.header(), settings, file, self.console)
        if self.resume:
            output.resume(entry for entry, _ in entries)
        else:
            output.start()
        return output

    def _work_in_this_process(
        self,
        file: TextFile,
        entries: Iterator[PlacedEntry],
        show: Callable[[tuple[PlacedEntry, Row]], None],
        flush: Callable[[], None],
    ) -> None:
        running = RunningJob(self.job, file.label, self.rate_limit, self.console.warn)

        async def work(placed: PlacedEntry) -> tuple[PlacedEntry, Row]:
            return placed, await running.row_for(placed[0])

        work_in_order(entries, work, show, self.at_once, flush=flush, may_block=file.size is None, clock=running.clock)
