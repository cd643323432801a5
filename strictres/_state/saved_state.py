"""Restore and save one worker's state."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import trio

from .._resolver import AnswerSource, Engine
from .cache_file import CacheFile
from .files import logger
from .key_tracker import KeyTracker

_SAVE_EVERY = 300  # seconds
_LEAST_GAP = 10  # between two saves, however many flushes there are
_LAST_SAVE = 3  # systemd allows 10 s for stopping, and the replies in flight may take 5


class SavedState:
    def __init__(
        self, folder: Path, worker: int, source: Callable[[], AnswerSource], on_records_dropped: Callable[[], None]
    ) -> None:
        """`source` returns the one in use, which a reload replaces."""
        self._folder, self._worker, self._source, self._on_records_dropped = folder, worker, source, on_records_dropped
        self._cache = CacheFile(folder, worker)
        self._save_wanted = trio.Event()
        self.tracker = KeyTracker(folder, source)

    def restore(self) -> None:
        """Call it before the first query."""
        self.tracker.restore(self._engine().policy)  # first, since a cache counts only under the anchors that it had
        with _logging_bugs("restoring the cache"):
            self._cache.restore(self._engine())
            if self._worker == 0:
                self._remove_abandoned_files()

    async def run(self) -> None:
        """Save the cache and check the root's keys from time to time, until cancelled."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._keep_saving)
            while True:
                with _logging_bugs("tracking the root's keys"):
                    if self._cache.forget_if_aged_wrongly(self._engine()):
                        self._on_records_dropped()  # the packet cache holds replies made from them
                    await self.tracker.check()
                await self.tracker.wait_for_next_check()

    async def save(self) -> None:
        """Call it after the last reply."""
        with _logging_bugs("saving the state"):
            await self.tracker.save()
            self._cache.forget_if_aged_wrongly(self._engine())
            await self._cache.save(self._engine(), _LAST_SAVE)
        self._cache.close()

    def save_soon(self) -> None:
        """Call it after a flush, so that a crash does not bring back what was flushed."""
        self._save_wanted.set()

    async def _keep_saving(self) -> None:
        while True:
            with trio.move_on_after(_SAVE_EVERY):
                await trio.sleep(_LEAST_GAP)
                await self._save_wanted.wait()
            self._save_wanted = trio.Event()
            with _logging_bugs("saving the cache"):
                await self._cache.save(self._engine())

    def _remove_abandoned_files(self) -> None:
        for path in self._folder.glob("cache-*.jsonl"):
            if number := re.fullmatch(r"cache-([1-9][0-9]*)", path.stem):
                CacheFile(self._folder, int(number[1])).remove_if_abandoned(self._engine().clock.wall())

    def _engine(self) -> Engine:
        """Only the cache of the direct path is saved."""
        return self._source().engines[0]


@contextlib.contextmanager
def _logging_bugs(what: str) -> Iterator[None]:
    """A bug in keeping state is logged, and must not stop the server from answering."""
    try:
        yield
    except Exception:
        logger.exception("internal error in %s; please report it", what)
