"""Sign records as they are asked for, so that the demo's signatures never go stale."""

import hashlib

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from .._dnssec.keys import key_tag, make_ds
from .._dnssec.signatures import SIGNATURE_HEAD, Signature, canonical, label_count, signed_data
from .._protocol.names import Name
from .._protocol.records import RRset

_ED25519 = 15
_KEY_HEAD = bytes([1, 1, 3, _ED25519])  # flags 257, protocol 3
_DAY = 86400


class Signer:
    """The key follows from the zone's name, so it is no secret. `age` moves the signatures into the past."""

    def __init__(self, zone: Name, age: int = 0, generation: int = 0) -> None:
        self._zone, self.age = zone, age
        self._private = Ed25519PrivateKey.from_private_bytes(hashlib.sha256(zone + bytes(generation)).digest())
        self.key = _KEY_HEAD + self._private.public_key().public_bytes_raw()
        self.ds = make_ds(zone, self.key)

    def sign(self, rrset: RRset, now: float) -> RRset:
        fields = (rrset.type, _ED25519, label_count(rrset.name), rrset.ttl, *self._validity(now))
        unsigned = Signature(*fields, key_tag(self.key), self._zone, b"")
        value = self._private.sign(signed_data(canonical(rrset), unsigned))
        return rrset._replace(signatures=(SIGNATURE_HEAD.pack(*unsigned[:7]) + self._zone + value,))

    def _validity(self, now: float) -> tuple[int, int]:
        """The expiration and the inception."""
        midnight = int(now - self.age) // _DAY * _DAY
        return midnight + 7 * _DAY, midnight - _DAY


def type_bitmap(types: set[int]) -> bytes:
    """RFC 4034 section 4.1.2."""
    bitmap = b""
    for window in sorted({rdtype >> 8 for rdtype in types}):
        bits = sum(1 << 255 - (rdtype & 0xFF) for rdtype in types if rdtype >> 8 == window).to_bytes(32).rstrip(b"\0")
        bitmap += bytes([window, len(bits)]) + bits
    return bitmap
