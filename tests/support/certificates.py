"""Self-signed certificates for tests."""

import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


class Issued(NamedTuple):
    cert: Path
    key: Path

    def listening_on(self, endpoint):
        return ["--listen-tls", endpoint, "--tls-cert", self.cert, "--tls-key", self.key]

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self)
        return context


def issue(folder, name="dns.test", *, days=1, password=None, alternative_name=True):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    dates = now - timedelta(9), now + timedelta(days)
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number(), *dates)
    if alternative_name:
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
    issued, pem = Issued(folder / f"{name}.pem", folder / f"{name}.key"), serialization.Encoding.PEM
    issued.cert.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    cipher = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    issued.key.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, cipher))
    return issued
