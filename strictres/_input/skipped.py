"""Warnings about the bad lines of a file that is used all the same."""

from .._protocol.text import printable

_MOST_SHOWN = 5


class Skipped:
    """The first few with their numbers, and then a count."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._shown: list[str] = []
        self.count = 0

    def add(self, line: int, problem: object) -> None:
        self.count += 1
        if self.count <= _MOST_SHOWN:
            self._shown.append(f"{self._label}, line {line} (skipped): {printable(str(problem))}")

    def warnings(self) -> list[str]:
        more = self.count - len(self._shown)
        return self._shown + [f"{self._label}: skipped {more:,} more with faults"] * (more > 0)
