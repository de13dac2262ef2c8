"""The settings under `[kafka]`: how to reach a cluster, and how to write to it."""

import re
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from connectors.errors import InputError
from connectors.web_request import check_url

_FOR_OAUTH = ("token_url", "token_file", "scope", "extensions")


class KafkaSettings(BaseModel):
    """A user name or a source of tokens switches SASL on. A login or a certificate implies TLS."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, coerce_numbers_to_str=True
    )

    tls: bool | None = Field(
        default=None, description="Use TLS. Default: with a login or either certificate file."
    )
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
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = (
        Field(default="PLAIN", description="The SASL mechanism.")
    )
    username: str | None = Field(default=None, description="The SASL user, or OAuth client id.")
    password: SecretStr | None = Field(default=None, description="Its password or secret.")
    password_file: Path | None = Field(default=None, description="A file that holds the password.")
    token_url: str | None = Field(
        default=None, description="The OAuth endpoint that gives tokens for client credentials."
    )
    token_file: Path | None = Field(
        default=None, description="A file in which another program keeps a fresh OAuth token."
    )
    scope: str | None = Field(default=None, description="The scope to ask `token_url` for.")
    extensions: str | None = Field(
        default=None, description="SASL extensions to send with a token, as NAME=VALUE,NAME=VALUE."
    )
    aws_region: str | None = Field(
        default=None, description="The cluster's region. Default: the one in the broker's name."
    )
    replication_factor: int | None = Field(
        default=None, gt=0, lt=2**15, description="For new topics. Default: the cluster's."
    )
    max_message_bytes: int | None = Field(
        default=None,
        ge=2**16,
        le=2**26,
        description="The largest request to send, and the limit of a new state topic.",
    )
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] | None = Field(
        default=None, description="For all that is written. Default: lz4 in a group, or else none."
    )

    _check_url = field_validator("token_url")(check_url)

    @field_validator("extensions")
    @classmethod
    def _check_extensions(cls, text: str | None) -> str | None:
        if text and not all(re.fullmatch(r" *[A-Za-z]+=[ -~]+", one) for one in text.split(",")):
            raise InputError("write them as logicalCluster=lkc-1,identityPoolId=pool-2")
        return text

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.password and self.password_file:
            raise InputError("give password or password_file, not both")
        if bool(self.username) != bool(self.password or self.password_file):
            raise InputError("SASL needs both a username and a password or password_file")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs its certificate in cert_file")
        return self

    @model_validator(mode="after")
    def _check_mechanism(self) -> Self:
        if self.mechanism != "OAUTHBEARER":
            for name in filter(self.__getattribute__, _FOR_OAUTH):
                raise InputError(f'{name} needs mechanism = "OAUTHBEARER"')
        elif bool(self.token_url) == bool(self.token_file):
            raise InputError("OAUTHBEARER needs either token_url or token_file")
        elif bool(self.token_url) != bool(self.username):
            raise InputError(
                "token_url goes with the client's id and secret as username and password"
            )
        if self.mechanism == "AWS_MSK_IAM" and self.username:
            raise InputError("AWS_MSK_IAM takes no username: it uses the usual AWS credentials")
        if self.aws_region and self.mechanism != "AWS_MSK_IAM":
            raise InputError('aws_region needs mechanism = "AWS_MSK_IAM"')
        return self

    @property
    def encrypted(self) -> bool:
        tls = bool(self.username or self.uses_tokens) if self.tls is None else self.tls
        return bool(tls or self.ca_file or self.cert_file or self.mechanism == "AWS_MSK_IAM")

    @property
    def uses_tokens(self) -> bool:
        return self.mechanism in ("OAUTHBEARER", "AWS_MSK_IAM")
