"""Which certificates of a TLS forwarder are trusted (RFC 8310), and which sessions may be resumed (RFC 7858)."""

import contextlib
import functools
import os
import re
import ssl
import sys
from collections import deque
from pathlib import Path
from time import time
from typing import NamedTuple

from .._errors import InputError, reason
from .._protocol.addresses import Address

LARGEST = 1 << 22  # bytes; a system's whole bundle is a twentieth of that
_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----")

_MACOS_ROOTS = "/etc/ssl/cert.pem"

_loaded: dict[str | Path | None, ssl.SSLContext] = {}

_LONGEST_TRUST = 86400  # seconds
_MOST_FORWARDERS = 256
_MOST_SESSIONS = 16  # with one forwarder, for connections that open together


def load_trust(path: str | Path | None) -> ssl.SSLContext:
    """Read the file, or for None the system's roots. Raises InputError.

    While they are unchanged the context is the same one, so connections outlast a reload.
    """
    source = path or "the system's store"
    try:
        _loaded[path] = _context(certificates_in(path)) if path else _context(None, _system_stamp())
    except ssl.SSLError:
        raise InputError(f"tls-ca: {source} holds a damaged certificate") from None
    except OSError as error:
        raise InputError(f"tls-ca: cannot read {source}: {reason(error)}") from None
    return _loaded[path]


def adopt_trust(path: str | Path, certificates: str) -> None:
    """Stand in for `load_trust` on a machine that does not have the file."""
    _loaded[path] = _context(certificates)


def loaded_trust(path: str | Path | None) -> ssl.SSLContext:
    """As last read, so that an engine can be built from settings whose file has since gone bad."""
    return _loaded.get(path) or load_trust(path)


def certificates_in(path: str | Path) -> str:
    with open(path, "rb") as file:
        content = file.read(LARGEST + 1)
    if len(content) > LARGEST:
        raise InputError(f"tls-ca: {path} is larger than {LARGEST >> 20} MiB")
    if not (certificates := _CERTIFICATE.findall(content)):
        raise InputError(f"tls-ca: {path} holds no certificate in PEM form")
    return b"\n".join(certificates).decode()


def _system_stamp() -> object:
    paths = ssl.get_default_verify_paths()
    with contextlib.suppress(OSError):
        return tuple((path, os.stat(path).st_mtime_ns) for path in (paths.cafile, paths.capath) if path)
    return None


@functools.lru_cache(4)
def _context(certificates: str | None, stamp: object = None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # which checks the chain and the name
    context.minimum_version = ssl.TLSVersion.TLSv1_2  # section 9
    context.hostname_checks_common_name = False  # section 8.1: only subjectAltName counts
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # what the user trusts need not be a root
    context.set_alpn_protocols(["dot"])
    if certificates:
        context.load_verify_locations(cadata=certificates)
    else:
        context.load_default_certs()
        paths = ssl.get_default_verify_paths()
        if sys.platform == "darwin" and not (paths.cafile or paths.capath):  # python.org's build comes with no roots
            context.load_verify_locations(_MACOS_ROOTS)
    return context


class Session(NamedTuple):
    state: ssl.SSLSession
    trusted_until: float


class Sessions:
    """The latest sessions with one forwarder."""

    def __init__(self) -> None:
        self._latest: deque[Session] = deque(maxlen=_MOST_SESSIONS)

    def take(self) -> Session | None:
        """Each is used once, since a ticket that is shown twice links two connections (RFC 8446 appendix C.4)."""
        with contextlib.suppress(IndexError):  # runs in other threads take from it too
            while True:
                if time() < (session := self._latest.pop()).trusted_until:
                    return session
        return None

    def keep(self, session: Session) -> None:
        self._latest.append(session)


@functools.lru_cache(_MOST_FORWARDERS)
def sessions_with(address: Address, context: ssl.SSLContext) -> Sessions:
    """A resumed handshake checks no certificate, so the address, the name in it and the trust must all be the same."""
    return Sessions()


def end_of_trust(not_after: str) -> float:
    """When a certificate that has just been checked must be shown again.

    Each resumed session brings a new ticket, so without a limit it never would be (RFC 8446 section 4.6.1).
    """
    return min(ssl.cert_time_to_seconds(not_after), time() + _LONGEST_TRUST)
