"""TLS for the connections that Nightflow opens."""

import ssl
from pathlib import Path

from core.errors import InputError


def client_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """Verify the server's certificate and name, against `ca_file` or the system's authorities."""
    path = ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path := cert_file:
            # The empty password keeps OpenSSL from prompting for an encrypted key.
            context.load_cert_chain(path, key_file, password="")
    except OSError as error:
        raise InputError(f"{path}: cannot use the certificate: {error.strerror}") from None
    if ca_file:
        # From 3.13, Python demands extensions of RFC 5280 that a private authority made as in
        # mosquitto-tls(7) lacks. The signatures, dates and name are still verified.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
