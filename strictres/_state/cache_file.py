"""Save one worker's cache without holding up its answers, and restore it."""

import contextlib
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import trio

from .._errors import reason
from .._policy.changes import basis
from .._protocol import limits
from .._resolver import Engine
from . import lines
from .cache_format import from_fields, to_fields
from .folder import Draft, lock, logger, reading
from .lines import Unusable
from .moments import CLOCK_STEP, Moment

KIND = "strictres-cache"
LARGEST_FILE = 128 << 20

_SLICE = 0.001  # seconds of work between two turns of the event loop
_WRITE_SIZE = 1 << 18  # bytes; handing every slice to a thread would cost more than making it


class CacheFile:
    def __init__(self, folder: Path, worker: int) -> None:
        self.path = folder / f"cache-{worker}.jsonl"
        self._lock: IO[bytes] | None = None
        self._saving = trio.Lock()
        self._aged_by_wall_at: Moment | None = None

    def restore(self, engine: Engine) -> None:
        try:
            if not self._claim():
                logger.warning("another server is using %s; this one saves no cache until that stops", self.path)
        except OSError as error:
            self._cannot_save(error)
        try:
            with reading(self.path, KIND, LARGEST_FILE) as content:
                self._restore(engine, content)
        except FileNotFoundError:
            pass
        except Unusable as fault:
            logger.warning("starting with an empty cache: %s %s", self.path, fault)

    async def save(self, engine: Engine, seconds: float = math.inf) -> None:
        """What there is no time or no room for is left out, the least recently used first."""
        async with self._saving:
            try:
                if await trio.to_thread.run_sync(self._claim):
                    await self._save(engine, time.monotonic() + seconds)
            except OSError as error:
                self._cannot_save(error)

    def forget_if_aged_wrongly(self, engine: Engine) -> bool:
        """A wall clock that is set forward was behind at boot, so what was restored is older than it seemed."""
        then, clock = self._aged_by_wall_at, engine.clock
        if then is None or (clock.wall() - then.wall) - (clock.now() - then.steady) < CLOCK_STEP:
            return False
        self._aged_by_wall_at = None
        engine.snapshots().forget_before(then.steady)
        logger.warning("dropped the restored cache: the clock has been set forward, so it was wrong at boot")
        return True

    def remove_if_abandoned(self, wall: float) -> None:
        """The file of a worker that no longer runs tells what clients asked, so it goes once it is of no use."""
        with contextlib.suppress(OSError, Unusable), reading(self.path, KIND, LARGEST_FILE) as content:
            if wall - Moment.from_fields(next(content)).wall > limits.TTL + limits.STALE_SECONDS and self._claim():
                self.path.unlink()
        self.close()

    def close(self) -> None:
        if self._lock:
            self._lock.close()
            self._lock = None

    def _claim(self) -> bool:
        if self._lock is None and (held := lock(self.path)):
            self._lock = held
            Draft(self.path, KIND).close()  # that of a run which was killed
        return self._lock is not None

    def _restore(self, engine: Engine, content: Iterator[lines.Fields]) -> None:
        header = next(content)
        then, now = Moment.from_fields(header), Moment.of(engine.clock)
        if lines.field(header, "basis", str) != basis(engine.policy):
            raise Unusable("was saved with other trust anchors, root hints, routes or policies")
        if (passed := now.at_most_since(then)) is None:
            raise Unusable("is of unknown age: it is from before this boot, and the clock may be wrong")
        count = engine.snapshots().restore(map(from_fields, content), now.steady - passed - then.steady)
        self._aged_by_wall_at = None if now.is_in_the_boot_of(then) else now
        logger.info("restored %d cache entries from %s, saved %.0f s ago", count, self.path, passed)

    async def _save(self, engine: Engine, deadline: float) -> None:
        draft = Draft(self.path, KIND)
        try:
            unwritten = b""
            for piece in _pieces(engine, deadline):
                if len(unwritten := unwritten + piece) < _WRITE_SIZE:
                    await trio.lowlevel.checkpoint()
                else:
                    await trio.to_thread.run_sync(draft.write, unwritten)
                    unwritten = b""
            await trio.to_thread.run_sync(draft.write, unwritten)
            await trio.to_thread.run_sync(draft.commit)
        finally:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(draft.close)

    def _cannot_save(self, error: OSError) -> None:
        logger.warning("cannot save the cache to %s: %s", self.path, reason(error))


def _pieces(engine: Engine, deadline: float) -> Iterator[bytes]:
    """The file without its checksum, a slice's work at a time."""
    yield (header := lines.header_line(KIND, Moment.of(engine.clock).to_fields() | {"basis": basis(engine.policy)}))
    room = LARGEST_FILE - len(header) - len(lines.last_line("0" * 64))
    piece: list[bytes] = []
    pause_at = time.monotonic() + _SLICE
    for entry in engine.snapshots().entries():
        if entry and len(text := lines.line(to_fields(entry))) < lines.LONGEST_LINE:
            if (room := room - len(text)) < 0:
                break
            piece.append(text)
        if time.monotonic() >= pause_at:
            yield b"".join(piece)
            piece, pause_at = [], time.monotonic() + _SLICE
            if pause_at > deadline:
                break
    yield b"".join(piece)
