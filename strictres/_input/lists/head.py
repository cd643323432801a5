"""Look at the first lines of a file before any is answered, without waiting for a slow pipe."""

import queue
import threading
import time
from collections.abc import Iterator

from ..._errors import InputError
from .rows import Line

_MOST_LINES, _MOST_CHARACTERS = 200, 1 << 18  # comments and blank lines count only as characters
_PATIENCE = 0.2  # seconds; then the writer may be waiting for an answer


class Head:
    def __init__(self, lines: Iterator[Line], *, may_block: bool) -> None:
        self._lines = lines
        self._arrived = queue.SimpleQueue[Line | None]()
        self._error: Exception | None = None
        self.is_over = False
        if may_block:
            threading.Thread(target=self._read, daemon=True).start()
        else:
            self._read()

    def burst(self) -> list[Line]:
        """Waits for a line, and gives it with those that follow at once."""
        lines: list[Line] = []
        deadline = None
        while not self.is_over:
            try:
                line = self._arrived.get(timeout=deadline and max(0, deadline - time.monotonic()))
            except queue.Empty:
                break
            deadline = deadline or time.monotonic() + _PATIENCE
            if line is None:
                self.is_over = True
            else:
                lines.append(line)
        return lines

    def rest(self) -> Iterator[Line]:
        """All that no burst has given. An error comes in its place, after the lines before it."""
        if not self.is_over:
            yield from iter(self._arrived.get, None)
        if self._error:
            raise self._error
        yield from self._lines

    def _read(self) -> None:
        count = characters = 0
        try:
            for line in self._lines:
                self._arrived.put(line)
                count += not line[1].startswith(("#", "\n"))
                characters += len(line[1])
                if count >= _MOST_LINES or characters >= _MOST_CHARACTERS:
                    break
        except (InputError, MemoryError) as error:
            self._error = error
        finally:
            self._arrived.put(None)
