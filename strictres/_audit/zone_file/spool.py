"""Group the NS records of an unsorted zone by owner, on disk, so that memory does not grow with their number."""

from collections.abc import Container, Iterator
from pathlib import Path

_BITS = 6
_FILES = 1 << _BITS
_LARGEST_FILE = 1 << 22  # bytes; a larger one is split again before it is read into memory
_DEEPEST = 3
_BUFFERED = 50_000  # lines


class Spool:
    """Lines of an owner and some of its servers, shared out among files by the owner's hash."""

    def __init__(self, folder: Path, level: int = 0) -> None:
        self._folder, self._level, self._shift = folder, level, level * _BITS
        self._buffers: list[list[str]] = [[] for _ in range(_FILES)]
        self._buffered = 0
        self._paths: list[Path] = []

    def add(self, owner: str, line: str) -> None:
        self._buffers[hash(owner) >> self._shift & _FILES - 1].append(line)
        self._buffered += 1
        if self._buffered >= _BUFFERED:
            self._flush()

    def seal(self) -> list[Path]:
        """Call it after the last `add`."""
        self._flush()
        for path in [self._folder / str(number) for number in range(_FILES)]:
            if not path.exists():
                continue
            if path.stat().st_size <= _LARGEST_FILE or self._level == _DEEPEST:
                self._paths.append(path)
                continue
            (folder := path.with_suffix(".split")).mkdir()
            parts = Spool(folder, self._level + 1)
            with path.open(encoding="ascii") as lines:
                for line in lines:
                    parts.add(line.partition(" ")[0], line)
            path.unlink()
            self._paths += parts.seal()
        return self._paths

    def groups(self, only: Container[str] | None = None) -> Iterator[tuple[str, list[str]]]:
        """Each owner once, with all its servers, in no order."""
        for path in self._paths:
            merged: dict[str, str] = {}
            for line in path.read_text("ascii").splitlines():
                owner, _, servers = line.partition(" ")
                if only is None or owner in only:
                    merged[owner] = f"{merged[owner]} {servers}" if owner in merged else servers
            for owner, servers in merged.items():
                yield owner, servers.split()

    def _flush(self) -> None:
        for number, buffer in enumerate(self._buffers):
            if buffer:
                with (self._folder / str(number)).open("a", encoding="ascii") as file:
                    file.write("".join(buffer))
                buffer.clear()
        self._buffered = 0
