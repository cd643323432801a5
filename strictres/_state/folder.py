"""Files that only their owner can have written, and that a crash leaves either old or new."""

import contextlib
import fcntl
import hashlib
import logging
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .._errors import InputError, reason
from . import lines
from .lines import Fields, Newer, Unusable

logger = logging.getLogger("strictres.server")


def check_folder(folder: Path) -> None:
    """Raise InputError unless state could be kept there. It writes nothing."""
    try:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            folder.stat()  # its name may be too long, or lead in a circle
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        fault = _folder_fault(nearest, is_the_folder=nearest == folder)
    except OSError as error:
        fault = reason(error)
    if fault:
        raise InputError(f"cannot keep state in {folder}: {fault}")


def _folder_fault(path: Path, *, is_the_folder: bool) -> str | None:
    status, subject = path.stat(), "it" if is_the_folder else path
    if not stat.S_ISDIR(status.st_mode):
        return f"{subject} is not a folder"
    if not os.access(path, os.W_OK | os.X_OK | os.R_OK * is_the_folder):
        return f"{subject} is not writable by this user"
    if is_the_folder and status.st_mode & stat.S_IWOTH:
        return "every user may write to it; give it mode 700, or name a folder inside it"
    return None


def lock(path: Path) -> IO[bytes] | None:
    """The right to write the file, until this is closed or the process ends. None if another has it."""
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    file = open(path.with_suffix(".lock"), "ab", opener=_open_private)  # noqa: SIM115 (the caller closes it)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        file.close()
        if isinstance(error, BlockingIOError):
            return None
        raise
    return file


@contextlib.contextmanager
def reading(path: Path, kind: str, limit: int) -> Iterator[Iterator[Fields]]:
    """As `lines.read`. Raises FileNotFoundError, or Unusable."""
    try:
        if path.is_symlink():
            raise Unusable("is a symbolic link")
        with open(path, "rb", opener=_open_private) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise Unusable("is not a regular file")
            if status.st_uid != os.geteuid():
                raise Unusable("is owned by another user")
            if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                raise Unusable("is writable by other users")
            if status.st_size > limit:
                next(lines.read(file, kind))  # a newer version may have another limit
                raise Unusable(f"is larger than {limit >> 20} MiB")
            yield lines.read(file, kind)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise Unusable(f"cannot be read: {reason(error)}") from None


class Draft:
    """The next content of a file. Hold its lock: the draft's name is fixed, so that crashes leave one at most."""

    def __init__(self, path: Path, kind: str) -> None:
        self._path, self._kind, self._draft = path, kind, path.with_suffix(".tmp")
        self._digest = hashlib.sha256()
        self._file: IO[bytes] | None = None

    def write(self, data: bytes) -> IO[bytes]:
        if self._file is None:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self._draft.unlink(missing_ok=True)
            self._file = open(self._draft, "xb", opener=_open_private)  # noqa: SIM115 (`close` does it)
        self._digest.update(data)
        self._file.write(data)
        return self._file

    def commit(self) -> None:
        file = self.write(lines.last_line(self._digest.hexdigest()))
        file.flush()
        os.fsync(file.fileno())
        self._spare_a_newer_file()
        self._draft.replace(self._path)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def close(self) -> None:
        """Throw away whatever has not been committed."""
        if self._file:
            with contextlib.suppress(OSError):
                self._file.close()
        with contextlib.suppress(OSError):
            self._draft.unlink()

    def _spare_a_newer_file(self) -> None:
        try:
            with open(self._path, "rb", opener=_open_private) as file:
                next(lines.read(file, self._kind))
        except Newer as newer:
            kept = self._path.replace(self._path.with_suffix(f".v{newer.version}"))
            logger.warning("%s %s; it is kept as %s", self._path, newer, kept.name)
        except (OSError, Unusable):
            pass


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)  # a FIFO must not make it wait
