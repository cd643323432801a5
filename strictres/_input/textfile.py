"""The one reader of text files: any Unicode encoding, any line ending, plain or gzip."""

import codecs
import contextlib
import gzip
import io
import os
import stat
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Self, cast

from .._errors import InputError
from .._protocol.text import printable

LONGEST_LINE = 1 << 19  # the largest record, written with escapes, fits twice
LARGEST_FILE = 1 << 24  # of those that are read whole

_GZIP_MAGIC = b"\x1f\x8b"
_ZIP_MAGIC = b"PK\3\4"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_MOST_SHOWN = 5


class TextFile:
    """A file, or standard input for "-", as numbered lines.

    Bytes that are not UTF-8 pass as surrogates, so a comment in a legacy code page does no harm.
    Call `require_unicode` on the text that counts.
    """

    def __init__(self, path: str | Path) -> None:
        self.label = "standard input" if path == "-" else str(path)
        try:
            source = sys.stdin.fileno() if path == "-" else path
            self._raw = open(source, "rb", closefd=path != "-")  # noqa: SIM115 (closed by __exit__)
        except (OSError, ValueError) as error:
            # For a folder, Windows says only that permission is denied.
            raise self._unreadable(OSError("Is a directory") if os.path.isdir(path) else error) from None
        status = os.fstat(self._raw.fileno())
        self.modified = status.st_mtime
        self.is_typed = self._raw.isatty()
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self.size is not None:  # a thread may still be blocked on a pipe, and closing would wait for it
            self._raw.close()

    @property
    def position(self) -> int:
        """How many bytes of a regular file have been read."""
        with contextlib.suppress(OSError, ValueError):
            return self._raw.tell()
        return 0

    def fileno(self) -> int:
        return self._raw.fileno()

    def digest(self) -> str | None:
        """Of all the bytes of a regular file. Call it before `lines`."""
        import hashlib  # few commands need it, and the others start sooner

        if self.size is None:
            return None
        start, digest = self._raw.tell(), hashlib.file_digest(self._raw, "sha256")
        self._raw.seek(start)
        return digest.hexdigest()

    def error(self, line: int, problem: object) -> InputError:
        return InputError(f"{self.label}, line {line}: {problem}")

    def lines(self, longest: int = LONGEST_LINE) -> Iterator[tuple[int, str]]:
        number = 0
        try:
            readline = self._decoded().readline
            while line := readline(longest + 1):
                number += 1
                if len(line) > longest:
                    raise self.error(number, f"the line is longer than {longest:,} characters")
                if "\0" in line:
                    raise self.error(number, "it holds a NUL byte, so this is not a text file")
                # Joining files leaves byte-order marks in the middle.
                yield number, line if line.isascii() else line.lstrip("\ufeff")
        except UnicodeError:
            raise self.error(number + 1, "the UTF-16 or UTF-32 text is damaged here or soon after") from None
        except (OSError, EOFError, zlib.error) as error:
            raise self._unreadable(error) from None

    def _decoded(self) -> io.TextIOWrapper:
        stream = self._raw
        if stream.peek(2).startswith(_GZIP_MAGIC):
            stream = cast("io.BufferedReader", gzip.GzipFile(fileobj=stream))
        if stream.peek(4).startswith(_ZIP_MAGIC):
            raise InputError(f"{self.label} is a zip archive or a spreadsheet; unzip it, or save it as CSV")
        encoding = _encoding(stream.peek(4)[:4])
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        self._text = io.TextIOWrapper(stream, encoding, errors)  # kept, since its end closes the file
        return self._text

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"cannot read {self.label}: {getattr(error, 'strerror', None) or error}")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # These formats start with ASCII, so a NUL shows UTF-16 that has no mark.
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def require_unicode(text: str) -> str:
    if any("\udc80" <= char <= "\udcff" for char in text):
        raise InputError("the text is not UTF-8; save the file as UTF-8")
    return text


def read_text(path: str | Path, largest: int = LARGEST_FILE) -> str:
    """A whole file, with "\\n" line ends."""
    lines, size = [], 0
    with TextFile(path) as file:
        for _, line in file.lines(largest):
            size += len(line)
            if size > largest:
                raise InputError(f"{file.label} is larger than {largest >> 20} MiB")
            lines.append(line)
    return "".join(lines)


class SkippedLines:
    """Warnings about the bad lines of a file that is used all the same: the first few in full, and then a count."""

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
