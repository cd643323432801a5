"""The control socket's file, and a mailbox for each worker."""

import contextlib
import os
import socket
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..._errors import InputError, reason

_OWNER_AND_GROUP = 0o117  # as a umask, so that the socket is never open to others, even for a moment


class Endpoint(NamedTuple):
    listener: socket.socket
    mailboxes: list[tuple[socket.socket, socket.socket]]  # by worker: the end to send to, and the end that it reads


@contextlib.contextmanager
def open_endpoint(path: Path, workers: int) -> Iterator[Endpoint]:
    """Raises InputError."""
    with socket.socket(socket.AF_UNIX) as listener:
        umask = os.umask(_OWNER_AND_GROUP)
        try:
            _remove_leftover(path)
            listener.bind(str(path))
        except OSError as error:
            raise InputError(f"cannot open the control socket {path}: {reason(error)}") from None
        finally:
            os.umask(umask)
        listener.listen()
        own = path.lstat().st_ino
        mailboxes = [socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(workers)]
        for sock in (listener, *(end for mailbox in mailboxes for end in mailbox)):
            sock.setblocking(False)
        try:
            yield Endpoint(listener, mailboxes)
        finally:
            with contextlib.suppress(OSError):
                if path.lstat().st_ino == own:
                    path.unlink()


def _remove_leftover(path: Path) -> None:
    """That of a server that was killed. Anything else stays."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(path.lstat().st_mode):
        raise InputError(f"--control: {path} exists, and is not a socket")
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(1)
        try:
            sock.connect(str(path))
        except ConnectionRefusedError:
            path.unlink()
            return
    raise InputError(f"--control: another server is using {path}")
