"""Where the rows go: standard output, or a file that --resume can finish.

Beside the file is FILE.resume, which says how many entries are done and how many bytes they gave. It is replaced in one
step, and only after those bytes are on the disk. So whenever the command dies, cutting the file to that length leaves
whole rows, and the list goes on from that entry.
"""

import contextlib
import dataclasses
import hashlib
import itertools
import json
import os
import stat
import sys
import time
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from .._errors import InputError, reason
from .._input.lists.reader import Entry
from .._input.textfile import TextFile
from .._protocol.text import counted
from .console import Console
from .job import Key, Link, Row

_VERSION = 1
_STATUSES = range(4)  # those that a resume file can hold
_SAVE_EVERY = 1.0  # seconds
_CHUNK = 1 << 20
_LOCKED_BYTE = 1 << 40  # on Windows a lock keeps readers out too, so it lies far beyond the rows
_WAITS_TO_REPLACE = (0.01, 0.1, 0.5, 1.5)  # seconds


class StandardOutput:
    """The header waits for the first row, so that a list that cannot be read gives no output."""

    def __init__(self, header: str, console: Console) -> None:
        self._header, self._console = header, console
        self.status, self.counts = 0, Counter[Key]()

    def add(self, entry: Entry, row: Row) -> None:
        if row.text:
            self._write(self._header + row.text)
            self._header = ""
        if row.warnings:
            self._console.flush()
            for warning in row.warnings:
                self._console.warn(warning)
        self.status = max(self.status, row.status)
        for key in row.counted:
            self.counts[key] += 1

    def flush(self) -> None:
        self._console.flush()

    def finish(self) -> None:
        """The whole list has been read."""
        if self.status == 0:
            self._write(self._header)  # an empty list still gets it

    def close(self) -> None: ...

    def _write(self, text: str) -> None:
        self._console.write(text)


@dataclasses.dataclass
class _State:
    """The contents of FILE.resume."""

    version: int
    settings: str
    whole_list: str | None  # the digest of its bytes, unless it is a pipe
    entries: int = 0
    entries_digest: str = hashlib.sha256().hexdigest()
    size: int = 0
    crc: int = 0  # of that many bytes of the output
    status: int = 0
    counts: list[tuple[Key, int]] = dataclasses.field(default_factory=list)
    finished: bool = False


class OutputFile(StandardOutput):
    def __init__(self, path: str, header: str, settings: str, names: TextFile, console: Console) -> None:
        """Nothing is changed until `start` or `resume` is called."""
        super().__init__(header, console)
        self._path, self._state_path, self._label = path, Path(path + ".resume"), names.label
        self._entries_digest, self._saved_at = hashlib.sha256(), time.monotonic()
        self._rows_begun = 0  # and not ended, as Ctrl-C or a full disk leaves one; the state is then not fit to save
        try:
            if path == "-" or (os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode)):
                raise InputError(f"--output: {path} is not a regular file; for a pipe, leave --output out")
            self._file = open(path, "a+b")  # noqa: SIM115 (closed by `close`)
        except OSError as error:
            raise InputError(f"cannot write {path}: {reason(error)}") from None
        if os.path.sameopenfile(self._file.fileno(), names.fileno()):
            raise InputError(f"--output: {path} is the list itself")
        self._lock()
        self._state = _State(_VERSION, settings, names.digest())

    def start(self) -> None:
        if self._size() and (old := self._load()) and old.entries and not old.finished:
            raise InputError(f"{self._path} is unfinished; add --resume to finish it, or remove it to start again")
        self._save()
        self._file.truncate(0)

    def resume(self, entries: Iterator[Entry]) -> None:
        """Takes the entries that are done from the iterator."""
        old, new = self._load(), self._state
        if not self._size() and not (old and old.entries and not old.size):
            self.start()
            return
        if old is None:
            raise self._refusal(f"{self._state_path} is missing")
        if old.settings != new.settings:
            raise self._refusal("the settings, or the files that they name, have changed")
        if old.whole_list and new.whole_list and old.whole_list != new.whole_list:
            raise self._refusal(f"{self._label} has changed")
        for entry in itertools.islice(entries, old.entries):
            self._note(entry)
        if self._entries_digest.hexdigest() != old.entries_digest:
            raise self._refusal(f"{self._label} has changed")
        if self._size() < old.size or self._crc_of_first(old.size) != old.crc:
            raise self._refusal("it has been changed")
        self._file.truncate(old.size)
        self._state = dataclasses.replace(old, whole_list=new.whole_list, finished=False)
        self.status, self.counts = old.status, Counter(dict(old.counts))
        self._header = "" if old.size else self._header
        self._console.warn(f"resuming {self._path} after {counted(old.entries, 'name')}")

    def add(self, entry: Entry, row: Row) -> None:
        if row.link is Link.DOWN:
            self._save()
            raise OSError(f"this host's network is down; once it is back, finish {self._path} with --resume")
        self._rows_begun += 1
        super().add(entry, row)
        self._note(entry)
        self._state.entries += 1
        self._rows_begun -= 1

    def flush(self) -> None:
        if not self._rows_begun and time.monotonic() - self._saved_at >= _SAVE_EVERY:
            self._save()

    def finish(self) -> None:
        super().finish()
        self._state.finished = True
        self._save()

    def close(self) -> None:
        self._file.close()

    def _write(self, text: str) -> None:
        data = text.encode(errors="backslashreplace")
        self._file.write(data)
        self._state.size += len(data)
        self._state.crc = zlib.crc32(data, self._state.crc)

    def _note(self, entry: Entry) -> None:
        self._entries_digest.update(ascii((entry.number, entry.words)).encode())

    def _save(self) -> None:
        state, temporary = self._state, Path(f"{self._state_path}.new")
        state.entries_digest = self._entries_digest.hexdigest()
        state.status, state.counts = self.status, list(self.counts.items())
        try:
            self._file.flush()
            os.fsync(self._file.fileno())
            with temporary.open("w", newline="") as file:
                file.write(json.dumps(vars(state)) + "\n")
                file.flush()
                os.fsync(file.fileno())
            _replace(temporary, self._state_path)
        except OSError as error:
            raise OSError(f"cannot write {error.filename or self._path}: {reason(error)}") from None
        self._saved_at = time.monotonic()

    def _load(self) -> _State | None:
        try:
            state = _State(**json.loads(self._state_path.read_bytes()))
            state.counts = [(tuple(map(str, key)), int(count)) for key, count in state.counts]
            has_valid_lengths = all(type(n) is int and n >= 0 for n in (state.entries, state.size))
            if state.version == _VERSION and state.status in _STATUSES and has_valid_lengths:
                return state
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"cannot read {self._state_path}: {reason(error)}") from None
        except (ValueError, TypeError, RecursionError):
            pass
        raise InputError(f"{self._state_path} is damaged, or from a later release; remove it and {self._path}")

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _crc_of_first(self, size: int) -> int:
        crc = 0
        self._file.seek(0)
        for start in range(0, size, _CHUNK):
            crc = zlib.crc32(self._file.read(min(_CHUNK, size - start)), crc)
        return crc

    def _lock(self) -> None:
        """The system gives the lock up when the file is closed, however the process ends."""
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(_LOCKED_BYTE)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
                self._file.seek(0, os.SEEK_END)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"another command is writing {self._path}") from None

    def _refusal(self, why: str) -> InputError:
        return InputError(f"cannot resume {self._path}: {why}; to start again, remove {self._path}")


def _replace(new: Path, old: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner does for a moment."""
    for seconds in _WAITS_TO_REPLACE:
        with contextlib.suppress(PermissionError):
            return os.replace(new, old)
        time.sleep(seconds)
    return os.replace(new, old)
