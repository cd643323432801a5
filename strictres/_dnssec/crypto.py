"""The signature algorithms, and which of them count."""

import functools
from collections.abc import Callable

# RSA with SHA-1, SHA-256 and SHA-512, ECDSA and EdDSA. RFC 9904 section 3 forbids RSAMD5 and DSA.
ALGORITHMS = frozenset({5, 7, 8, 10, 13, 14, 15, 16})
SHA1_ALGORITHMS = frozenset({5, 7})  # RFC 9905 section 2: they must be implemented, and operators must turn them off

Verifier = Callable[[bytes, bytes], None]  # takes a signature and the data, and raises unless they match


def verifies(key: bytes, signature: bytes, data: bytes) -> bool:
    """Whether the signature over the data was made with the key, given as DNSKEY rdata."""
    verifier_of = load()
    try:
        verifier_of(key)(signature, data)
    except MemoryError:
        raise
    except Exception:  # a malformed key and a forgery raise many kinds
        return False
    return True


@functools.cache
def load() -> Callable[[bytes], Verifier]:
    """Import the cryptography. That takes as long as a whole look-up, so it waits until it is needed."""
    from .public_keys import verifier_of

    return functools.lru_cache(maxsize=256)(verifier_of)
