"""The signature algorithms, through dnspython and cryptography."""

import functools
import importlib
import warnings
from collections.abc import Callable

from .._protocol.codes import DNSKEY
from .._protocol.text import to_dnspython_rdata

# RSA with SHA-1, SHA-256 and SHA-512, ECDSA and EdDSA. RFC 8624 section 3.1 forbids RSAMD5 and DSA.
ALGORITHMS = frozenset({5, 7, 8, 10, 13, 14, 15, 16})
_LONGEST_KEY = 4 + 3 + 2 * 512  # RSA's exponent and modulus are 4096 bits at most (RFC 3110 section 2)


def verifies(key: bytes, signature: bytes, data: bytes) -> bool:
    """Whether the signature over the data was made with the key, given as DNSKEY rdata."""
    if len(key) > _LONGEST_KEY:
        return False
    load()
    try:
        _verifier(key)(signature, data)
    except Exception:  # a malformed key and a forgery raise many kinds, from both libraries
        return False
    return True


@functools.cache
def load() -> None:
    """Import the cryptography. That takes as long as a whole look-up, so it waits until it is needed."""
    with warnings.catch_warnings(action="ignore"):  # they are about DSA, which is never used
        importlib.import_module("dns.dnssecalgs")


@functools.lru_cache(maxsize=256)
def _verifier(key: bytes) -> Callable[[bytes, bytes], None]:
    from dns.dnssecalgs import get_algorithm_cls
    from dns.rdtypes.ANY.DNSKEY import DNSKEY as KeyRdata

    rdata = to_dnspython_rdata(DNSKEY, key)
    if not isinstance(rdata, KeyRdata):
        raise ValueError("not a key")
    return get_algorithm_cls(rdata.algorithm).public_cls.from_dnskey(rdata).verify
