"""The signature algorithms, through dnspython and cryptography."""

import functools
import importlib
import warnings
from collections.abc import Callable

from .._protocol import limits
from .._protocol.codes import DNSKEY
from .._protocol.text import to_dnspython_rdata

# RSA with SHA-1, SHA-256 and SHA-512, ECDSA and EdDSA. RFC 9904 section 3 forbids RSAMD5 and DSA.
ALGORITHMS = frozenset({5, 7, 8, 10, 13, 14, 15, 16})
SHA1_ALGORITHMS = frozenset({5, 7})  # RFC 9905 section 2: they must be implemented, and operators should turn them off
_RSA = frozenset({5, 7, 8, 10})
_LONGEST_MODULUS = 512  # bytes (RFC 3110 section 2)


def verifies(key: bytes, signature: bytes, data: bytes) -> bool:
    """Whether the signature over the data was made with the key, given as DNSKEY rdata."""
    if key[3] in _RSA and _is_too_costly(key[4:]):
        return False
    load()
    try:
        _verifier(key)(signature, data)
    except Exception:  # a malformed key and a forgery raise many kinds, from both libraries
        return False
    return True


def _is_too_costly(rsa_key: bytes) -> bool:
    """RFC 3110 section 2: the exponent's length in one byte, or in two after a zero; the exponent; the modulus."""
    start, length = (1, rsa_key[0]) if rsa_key[0] else (3, int.from_bytes(rsa_key[1:3]))
    exponent, modulus = rsa_key[start : start + length], rsa_key[start + length :]
    return int.from_bytes(exponent).bit_length() > limits.RSA_EXPONENT_BITS or len(modulus) > _LONGEST_MODULUS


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
