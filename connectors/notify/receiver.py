"""The settings of one `[[notify]]` table: where notifications go."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

from connectors.errors import InputError

Kind = Literal["webhook", "slack", "pagerduty"]

PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue"


@dataclass(frozen=True)
class Receiver:
    """A receiver with its secrets at hand. Logs and metrics know it by `name` alone."""

    name: str
    kind: Kind
    url: str = field(repr=False)
    routing_key: str = field(default="", repr=False)

    @property
    def identity(self) -> str:
        """The same at any place in the settings. It is too short to reveal a secret."""
        text = "\0".join([re.sub("//[^/]*@", "//", self.url), self.routing_key])
        return f"{self.kind} {hashlib.blake2b(text.encode(), digest_size=4).hexdigest()}"


class ReceiverSettings(BaseModel):
    """A secret's file is read only by the process that sends, so others need not have it."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    kind: Kind
    url: SecretStr | None = Field(default=None, description="The address to post to.")
    url_file: Path | None = Field(default=None, description="A file that holds it.")
    routing_key: SecretStr | None = Field(default=None, description="PagerDuty's integration key.")
    routing_key_file: Path | None = Field(default=None, description="A file that holds it.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url and self.url_file) or (self.routing_key and self.routing_key_file):
            raise InputError("give a secret or its file, not both")
        has_key = bool(self.routing_key or self.routing_key_file)
        if self.kind == "pagerduty" and not has_key:
            raise InputError("pagerduty needs routing_key or routing_key_file")
        if self.kind != "pagerduty" and has_key:
            raise InputError(f"routing_key is for pagerduty, and not for {self.kind}")
        if self.kind != "pagerduty" and not (self.url or self.url_file):
            raise InputError(f"{self.kind} needs url or url_file")
        return self

    def open(self, name: str) -> Receiver:
        """Read the secrets. An InputError never repeats one."""
        url = _secret(self.url, self.url_file, f"notify {name}: url_file")
        key = _secret(self.routing_key, self.routing_key_file, f"notify {name}: routing_key_file")
        if url and not is_http_url(url):
            raise InputError(
                f"notify {name}: the url is not a web address: write https://HOST/PATH, "
                "with spaces and letters outside ASCII percent-encoded"
            )
        return Receiver(name, self.kind, url or PAGERDUTY_URL, key)


def open_receivers(settings: tuple[ReceiverSettings, ...]) -> list[Receiver]:
    """Each is named by its kind, and a second of one kind as in `slack-2`."""
    receivers: list[Receiver] = []
    for one in settings:
        earlier = sum(other.kind == one.kind for other in receivers)
        receivers.append(one.open(f"{one.kind}-{earlier + 1}" if earlier else one.kind))
    return receivers


def renamed(before: Mapping[str, str], receivers: Sequence[Receiver]) -> dict[str, str]:
    """The present name of each earlier receiver that is left. `before` has identities by name.

    A receiver is known by its address and key. One that has gone is taken over by a new one of its
    kind, so that mending a wrong address loses no message.
    """
    names: dict[str, str] = {}
    for key in (str, _kind_in):
        for name, identity in before.items():
            free = (receiver for receiver in receivers if receiver.name not in names.values())
            match = next((new for new in free if key(new.identity) == key(identity)), None)
            if match and name not in names:
                names[name] = match.name
    return names


def _kind_in(identity: str) -> str:
    return identity.split()[0]


def is_http_url(text: str) -> bool:
    """
    >>> [is_http_url(url) for url in ("https://a/b", "http://a:x/", "ftp://a", "http://a/b c")]
    [True, False, False, False]
    """
    try:
        parts = urlsplit(text)
        (parts.hostname or "").encode("idna")
        is_whole = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_whole and re.fullmatch(r"[!-~]+", text) is not None


def _secret(given: SecretStr | None, file: Path | None, what: str) -> str:
    if file is None:
        return given.get_secret_value().strip() if given else ""
    # The path is left out, since it may be the secret itself, written in the wrong field.
    try:
        text = file.read_text("utf-8-sig").strip()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"{what} cannot be read: {cause}") from None
    if not text:
        raise InputError(f"{what} is empty")
    return text
