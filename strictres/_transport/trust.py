"""Whose certificates count for a TLS forwarder: the strict profile of RFC 8310."""

import contextlib
import functools
import os
import re
import ssl
from pathlib import Path

from .._errors import InputError, reason

LARGEST = 1 << 22  # bytes; a system's whole bundle is a twentieth of that
_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]+-----END CERTIFICATE-----")

_loaded: dict[str | Path | None, ssl.SSLContext] = {}


def load_trust(path: str | Path | None) -> ssl.SSLContext:
    """Read the file, or for None the system's roots. Raises InputError.

    While they are unchanged the context is the same one, so connections outlast a reload.
    """
    try:
        _loaded[path] = _context(_certificates_in(path)) if path else _context(None, _system_stamp())
    except ssl.SSLError:
        raise InputError(f"tls-ca: {path} holds a damaged certificate") from None
    except OSError as error:
        raise InputError(f"tls-ca: cannot read {path}: {reason(error)}") from None
    return _loaded[path]


def loaded_trust(path: str | Path | None) -> ssl.SSLContext:
    """As last read, so that an engine can be built from settings whose file has since gone bad."""
    return _loaded.get(path) or load_trust(path)


def _certificates_in(path: str | Path) -> str:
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
    return context
