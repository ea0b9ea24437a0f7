"""A self-signed certificate for a server on loopback."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


def write_certificate(certificate_path, key_path, key=None, *, host=None, days_old=1):
    """It is valid for two days, and for 127.0.0.1 unless `host` is named."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    name, start = x509.Name.from_rfc4514_string("CN=dmftd"), datetime.now(UTC) - timedelta(days_old)
    subject = x509.DNSName(host) if host else x509.IPAddress(ip_address("127.0.0.1"))
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, start, start + timedelta(2))
        .add_extension(x509.SubjectAlternativeName([subject]), False)
        .sign(key, None if isinstance(key, ed25519.Ed25519PrivateKey) else hashes.SHA256())
    )
    certificate_path.write_bytes(certificate.public_bytes(Encoding.PEM))
    key_path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
