"""Restore and save one worker's state."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import trio

from .._policy import Policy
from .._resolver import Engine
from .cache_file import CacheFile
from .folder import check_folder, logger
from .tracker import Tracker, tracked_policy

_SAVE_EVERY = 300  # seconds
_LEAST_GAP = 10  # between two saves, however many flushes there are
_CHECK_EVERY = 10  # so soon does a worker learn of another's change to the anchors
_LAST_SAVE = 3  # systemd allows 10 s for stopping, and the replies in flight may take 5


def with_tracked_anchors(policy: Policy, folder: Path) -> Policy:
    """The policy with the root's keys as they are now known. It writes nothing. Raises InputError."""
    check_folder(folder)
    return tracked_policy(policy, folder)


class Keeper:
    def __init__(
        self, folder: Path, worker: int, engine: Callable[[], Engine], on_new_anchors: Callable[[], None]
    ) -> None:
        """`engine` gives the one that is in use. `on_new_anchors` has this worker's policy made again."""
        self._folder, self._worker, self._engine, self._reload = folder, worker, engine, on_new_anchors
        self._cache = CacheFile(folder, worker)
        self._save_wanted = trio.Event()
        self._tracker = Tracker(folder, engine, on_new_anchors)

    def restore(self) -> None:
        """Call it before the first query."""
        with _surviving("restoring the cache"):
            self._cache.restore(self._engine())
            if self._worker == 0:
                self._remove_abandoned_files()

    async def run(self) -> None:
        """Until it is cancelled."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._keep_saving)
            while True:
                with _surviving("tracking the root's keys"):
                    if self._cache.forget_if_aged_wrongly(self._engine()):
                        self._reload()  # for the replies that were rendered from it
                    await self._tracker.check()
                await trio.sleep(_CHECK_EVERY)

    async def save(self) -> None:
        """Call it after the last reply."""
        with _surviving("saving the state"):
            await self._tracker.record_time()
            self._cache.forget_if_aged_wrongly(self._engine())
            await self._cache.save(self._engine(), _LAST_SAVE)
        self._cache.close()

    def save_soon(self) -> None:
        """After a flush, so that a crash does not bring back what was flushed."""
        self._save_wanted.set()

    async def _keep_saving(self) -> None:
        while True:
            with trio.move_on_after(_SAVE_EVERY):
                await trio.sleep(_LEAST_GAP)
                await self._save_wanted.wait()
            self._save_wanted = trio.Event()
            with _surviving("saving the cache"):
                await self._cache.save(self._engine())

    def _remove_abandoned_files(self) -> None:
        for path in self._folder.glob("cache-*.jsonl"):
            if number := re.fullmatch(r"cache-([1-9][0-9]*)", path.stem):
                CacheFile(self._folder, int(number[1])).remove_if_abandoned(self._engine().clock.wall())


@contextlib.contextmanager
def _surviving(what: str) -> Iterator[None]:
    """Answers matter more than state."""
    try:
        yield
    except Exception:
        logger.exception("internal error in %s; please report it", what)
