"""A server's certificate and key, refused at the start if no client could use them."""

import re
import ssl
from pathlib import Path

import grpc

from ..errors import BadInput

# gRPC loads other kinds of key too, and then fails each handshake. These are their marks in DER.
_USABLE_KEYS = (
    bytes.fromhex("06092a864886f70d010101"),  # RSA
    bytes.fromhex("06072a8648ce3d0201 06082a8648ce3d030107"),  # P-256
    bytes.fromhex("06072a8648ce3d0201 06052b81040022"),  # P-384
)
_KEY_KIND = "gRPC cannot use this kind of key. Use RSA of 2048 bits or more, P-256 or P-384."
_FORM = "give a PEM certificate, and its key without a passphrase."
_OTHER_KEY = "--tls-key is not the key of this certificate, which must come first in its file."
_REASONS = {
    "EE_KEY_TOO_SMALL": _KEY_KIND,
    "KEY_VALUES_MISMATCH": _OTHER_KEY,
    "KEY_TYPE_MISMATCH": _OTHER_KEY,
    "NO_CERTIFICATE_ASSIGNED": _OTHER_KEY,
}


def credentials(certificate: Path | None, key: Path | None) -> grpc.ServerCredentials | None:
    if certificate is None and key is None:
        return None
    if certificate is None or key is None:
        raise _bad("TLS needs both this and --tls-key.")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        secret, chain = key.read_bytes(), certificate.read_bytes()
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        raise _bad(_REASONS.get(error.reason, _FORM)) from error
    except OSError as error:
        raise BadInput(f"Cannot read {error.filename}: {error.strerror}.") from error
    first = re.search(rb"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", chain, re.S)
    if first is None:
        raise _bad(_FORM)
    own = ssl.PEM_cert_to_DER_cert(first[0].decode())
    if not any(mark in own for mark in _USABLE_KEYS):
        raise _bad(_KEY_KIND)
    return grpc.ssl_server_credentials([(secret, chain)])


def _bad(problem: str) -> BadInput:
    return BadInput(f"--tls-certificate: {problem}")
