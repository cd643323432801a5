"""DNSKEY records as keys of the cryptography package. dnspython's way there takes half as long as a check itself."""

from collections.abc import Callable

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from .._protocol import limits

_RSA_HASHES = {5: hashes.SHA1(), 7: hashes.SHA1(), 8: hashes.SHA256(), 10: hashes.SHA512()}
_CURVES = {13: (ec.SECP256R1(), ec.ECDSA(hashes.SHA256())), 14: (ec.SECP384R1(), ec.ECDSA(hashes.SHA384()))}
_ED25519, _ED448 = 15, 16
_LONGEST_MODULUS = 512  # bytes (RFC 3110 section 2)


def verifier_of(dnskey: bytes) -> Callable[[bytes, bytes], None]:
    """Raises ValueError for a key that is malformed or too costly."""
    algorithm, key = dnskey[3], dnskey[4:]
    if algorithm == _ED25519:  # RFC 8080 section 3
        return ed25519.Ed25519PublicKey.from_public_bytes(key).verify
    if algorithm == _ED448:
        return ed448.Ed448PublicKey.from_public_bytes(key).verify
    return _ecdsa(algorithm, key) if algorithm in _CURVES else _rsa(algorithm, key)


def _ecdsa(algorithm: int, key: bytes) -> Callable[[bytes, bytes], None]:
    """RFC 6605 section 4: the key is the point's x and y, and the signature is r and s."""
    curve, scheme = _CURVES[algorithm]
    public, half = ec.EllipticCurvePublicKey.from_encoded_point(curve, b"\4" + key), len(key) // 2

    def verify(signature: bytes, data: bytes) -> None:
        if len(signature) != len(key):
            raise ValueError("the signature has the wrong length")
        public.verify(
            encode_dss_signature(int.from_bytes(signature[:half]), int.from_bytes(signature[half:])), data, scheme
        )

    return verify


def _rsa(algorithm: int, key: bytes) -> Callable[[bytes, bytes], None]:
    """RFC 3110 section 2: the exponent's length in one byte, or in two after a zero; the exponent; the modulus."""
    start, length = (1, key[0]) if key[0] else (3, int.from_bytes(key[1:3]))
    exponent, modulus = int.from_bytes(key[start : start + length]), key[start + length :]
    if exponent.bit_length() > limits.RSA_EXPONENT_BITS or len(modulus) > _LONGEST_MODULUS:
        raise ValueError("the key is too large")
    public = rsa.RSAPublicNumbers(exponent, int.from_bytes(modulus)).public_key()
    return lambda signature, data: public.verify(signature, data, padding.PKCS1v15(), _RSA_HASHES[algorithm])
