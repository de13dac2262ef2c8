"""How a client proves itself to a broker, and the broker to it."""

import ssl
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator


class Security(BaseModel):
    """TLS and SASL. A user name switches SASL on, and a certificate TLS."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, coerce_numbers_to_str=True
    )

    tls: bool = Field(default=False, description="Use TLS. Either certificate file implies it.")
    ca_file: Path | None = Field(
        default=None, description="PEM certificates to trust, in place of the system's."
    )
    cert_file: Path | None = Field(
        default=None, description="The client's PEM certificate, for mutual TLS."
    )
    key_file: Path | None = Field(
        default=None, description="Its key, unless `cert_file` holds that too."
    )
    key_password: SecretStr | None = Field(default=None, description="The password of that key.")
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        default="PLAIN", description="The SASL mechanism."
    )
    username: str | None = Field(default=None, description="The SASL user.")
    password: SecretStr | None = Field(default=None, description="The SASL password.")
    password_file: Path | None = Field(
        default=None, description="A file that holds the SASL password."
    )

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("SASL needs both a username and a password or password_file")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate in cert_file")
        return self

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    def options(self) -> dict[str, Any]:
        """These settings as kafka-python's keywords. ValueError for a file that is of no use."""
        protocol = "SSL" if self.encrypted else "PLAINTEXT"
        options: dict[str, Any] = {"ssl_context": self._context()} if self.encrypted else {}
        if self.username:
            protocol = f"SASL_{protocol}"
            options["sasl_mechanism"] = self.mechanism
            options["sasl_plain_username"] = self.username
            options["sasl_plain_password"] = self._password()
        return options | {"security_protocol": protocol}

    def _password(self) -> str:
        if self.password_file is None:
            return _reveal(self.password)
        try:
            return self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
            raise ValueError(f"kafka.password_file {self.password_file}: {cause}") from None

    def _context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise _unusable(f"kafka.ca_file {self.ca_file}", error, "a PEM certificate") from None
        if self.cert_file:
            try:
                # Given no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, _reveal(self.key_password))
            except OSError as error:
                files = f"kafka.cert_file {self.cert_file} with its key"
                wanted = "a PEM certificate and the key to it, or key_password is wrong"
                raise _unusable(files, error, wanted) from None
        return context


def _reveal(secret: SecretStr | None) -> str:
    return secret.get_secret_value() if secret else ""


def _unusable(what: str, error: OSError, wanted: str) -> ValueError:
    cause = f"not {wanted}" if isinstance(error, ssl.SSLError) else error.strerror
    return ValueError(f"{what}: {cause}")
