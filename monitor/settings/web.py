"""The settings of the `[web]` table: who may read the web UI, the API and the metrics."""

from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from connectors.errors import InputError
from connectors.notify.receiver import is_http_url
from monitor.settings import field_types


class WebSettings(BaseModel):
    """The files are read only by a process that serves, so other commands need not have them."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    token_file: Literal["off"] | Path | None = Field(
        default=None,
        union_mode="left_to_right",
        description="A file with the token that every reader must give, or off for no login.",
    )
    cert_file: Path | None = Field(default=None, description="A PEM certificate, for HTTPS.")
    key_file: Path | None = Field(default=None, description="Its key, unless cert_file holds it.")
    hosts: field_types.Names = Field(
        default=(), description="Further host names that are answered, as patterns."
    )
    metrics_listen: field_types.Address | None = Field(
        default=None, description="Another address for the metrics. Default: listen."
    )
    advertise: str | None = Field(
        default=None, description="Where other workers reach this one. Default: listen."
    )

    @field_validator("advertise")
    @classmethod
    def _check_advertise(cls, text: str | None) -> str | None:
        if text is not None:
            url = text if "://" in text else f"http://{text}"
            if not is_http_url(url) or set(url) & set("?#@") or urlsplit(url).path.strip("/"):
                raise InputError("write it as HOST:PORT, as in worker-1:9464")
        return text

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        return self
