"""Reads secrets and certificates. An error names the setting, and never its content."""

import os
import ssl
from pathlib import Path

from pydantic import SecretStr

from connectors.errors import InputError


def read_secret(secret: SecretStr | None, file: Path | None, setting: str) -> str:
    """The content of the file, which `setting` names, or else the secret itself."""
    if file is None:
        return secret.get_secret_value() if secret else ""
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
        raise InputError(f"{setting} {file}: {cause}") from None


def tls_context(
    prefix: str,
    ca_file: Path | None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
    key_password: SecretStr | None = None,
) -> ssl.SSLContext:
    """A context that verifies the server. The names of these settings start with `prefix`."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise _unusable(f"{prefix}ca_file {ca_file}", error, "a PEM certificate") from None
    if ca_file or "SSL_CERT_FILE" in os.environ:
        # From Python 3.13, the default refuses an authority that a plain `openssl req -x509` made.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        try:
            # Given no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert_file, key_file, read_secret(key_password, None, ""))
        except OSError as error:
            files = f"{prefix}cert_file {cert_file} with its key"
            wanted = "a PEM certificate and the key to it, or key_password is wrong"
            raise _unusable(files, error, wanted) from None
    return context


def _unusable(what: str, error: OSError, wanted: str) -> InputError:
    cause = f"not {wanted}" if isinstance(error, ssl.SSLError) else error.strerror
    return InputError(f"{what}: {cause}")
