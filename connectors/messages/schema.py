"""The `[message]` settings: how messages are encoded, and where they keep each field of a tick."""

from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from connectors.credentials import read_secret, tls_context
from connectors.errors import InputError
from connectors.messages.codecs import Codec, Wanted
from connectors.messages.codecs.json import JsonCodec
from connectors.messages.codecs.local import codec_by_id, codec_from_file, is_avro
from connectors.messages.codecs.prefixed import PrefixedCodec
from connectors.messages.field_paths import FieldPath
from connectors.messages.registry import Registry
from connectors.ticks import FIELDS, source_fields
from connectors.web_request import check_url

KEY = "$key"
"""In place of the symbol's path: the key of the Kafka record."""

TimeUnit = Literal["s", "ms", "us", "ns"]

PRESETS: dict[str, dict[str, Any]] = {
    # Only a combined stream wraps its frames in `data`.
    "binance": {
        "symbol": "data?.s",
        "time": "data?.T",
        "price": "data?.p",
        "where": {"data?.e": ["trade", "aggTrade"]},
    },
    # A `last_match` is an old trade, which every new connection repeats.
    "coinbase": {"symbol": "product_id", "where": {"type": "match"}},
    "cryptofeed": {"time": "timestamp"},
    "kraken": {
        "symbol": "data.*.symbol",
        "time": "data.*.timestamp",
        "price": "data.*.price",
        "where": {"channel": "trade", "type": "update"},
    },
}
_VOLUMES = {"binance": "q", "coinbase": "size", "cryptofeed": "amount", "kraken": "qty"}
_TICK_FIELDS = ("symbol", "time", "price", "final")
_SCHEMA_SOURCES = ("registry", "schema_file", "avro_schemas")


class MessageFormat(BaseModel):
    """The fields of a tick, each as a path. The defaults are volspan's own format."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    preset: Literal["binance", "coinbase", "cryptofeed", "kraken"] | None = Field(
        default=None, description="A known format, which the other fields amend."
    )
    symbol: str = Field(
        default="symbol", description=f"Path to the symbol, or `{KEY}` for the Kafka key."
    )
    time: str = Field(
        default="time", description="Path to the time: ISO 8601, or a count since 1970."
    )
    time_unit: TimeUnit | None = Field(
        default=None, description="Unit of a count since 1970. By default its size tells."
    )
    price: str = Field(default="price", description="Path to the price.")
    bid: str | None = Field(
        default=None, description="Path to the bid. With `ask`, the price is the mid."
    )
    ask: str | None = Field(default=None, description="Path to the ask.")
    final: str = Field(default="final", description="Path to a flag that marks a finished bar.")
    open: str | None = Field(default=None, description="Path to the bar's open.")
    high: str | None = Field(default=None, description="Path to the bar's high.")
    low: str | None = Field(default=None, description="Path to the bar's low.")
    split: str | None = Field(default=None, description="Path to the ratio of a stock split.")
    contract: str | None = Field(default=None, description="Path to the futures contract.")
    fields: dict[str, str] = Field(
        default={}, description="Paths to further numbers by name, for `--feature field:NAME`."
    )
    where: dict[str, list[str | int | bool]] = Field(
        default={}, description="Paths, each with the values that mark a tick. The rest is ignored."
    )
    registry: Annotated[str | None, AfterValidator(check_url)] = Field(
        default=None, description="The URL of a schema registry."
    )
    registry_username: str | None = Field(default=None, description="Its user, or API key.")
    registry_password: SecretStr | None = Field(default=None, description="That user's password.")
    registry_password_file: Path | None = Field(
        default=None, description="A file that holds the password."
    )
    registry_ca_file: Path | None = Field(
        default=None, description="PEM certificates to trust, in place of the system's."
    )
    registry_cert_file: Path | None = Field(
        default=None, description="The client's PEM certificate and key, for mutual TLS."
    )
    schema_file: Path | None = Field(
        default=None, description="An .avsc file, a .proto file or a descriptor set."
    )
    protobuf_type: str | None = Field(
        default=None, description="The type of the messages, if that file has several."
    )
    avro_schemas: dict[str, Path] = Field(
        default={}, description="With no registry, the .avsc file of each id that messages name."
    )

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        if isinstance(given, dict) and "prefixed" in given:
            raise InputError(
                "one file cannot read every schema id. In place of prefixed and schema_file, give "
                'the file of each id, as in avro_schemas = { 7 = "trade.avsc" }'
            )
        if isinstance(given, dict):
            return PRESETS.get(str(given.get("preset")), {}) | given
        return given

    @field_validator("where", mode="before")
    @classmethod
    def _allow_one_value(cls, where: Any) -> Any:
        if isinstance(where, dict):
            return {path: v if isinstance(v, list) else [v] for path, v in where.items()}
        return where

    @model_validator(mode="after")
    def _check_paths(self) -> Self:
        if (self.bid is None) != (self.ask is None):
            raise InputError("a mid price needs both bid and ask")
        for name in self.fields.keys() & {*_TICK_FIELDS, *FIELDS}:
            raise InputError(f"give the path of {name} as message.{name}, and not under fields")
        deepest = self.deepest.lists
        for text in [*self.paths.values(), *self.where]:
            lists = FieldPath.parse(text).lists
            if lists != deepest[: len(lists)]:
                raise InputError(f"{text!r} enters another list than the other paths do")
        return self

    @model_validator(mode="after")
    def _check_schemas(self) -> Self:
        for pair in combinations(filter(self.__getattribute__, _SCHEMA_SOURCES), 2):
            raise InputError(f"give {' or '.join(pair)}, not both")
        if self.registry_password and self.registry_password_file:
            raise InputError("give registry_password or registry_password_file, not both")
        if bool(self.registry_username) != bool(
            self.registry_password or self.registry_password_file
        ):
            raise InputError("the registry needs both a username and a password or password file")
        if self.protobuf_type and not self.schema_file:
            raise InputError("protobuf_type needs a schema_file")
        return self

    @property
    def paths(self) -> dict[str, str]:
        """The path of each field that is read from the message."""
        prices = ["price"] if self.bid is None else ["bid", "ask"]
        symbol = [] if self.symbol == KEY else ["symbol"]
        paths = {name: getattr(self, name) for name in [*symbol, "time", *prices, "final"]}
        given = {name: getattr(self, name) for name in FIELDS}
        taken = {*paths.values(), *given.values()}
        # Beside a price of another name, such as `last`, a `high` is often that of the whole day.
        parent, dot, last = self.price.rpartition(".")
        by_default = last in ("price", "close") and self.bid is None and self.preset is None
        for name, path in given.items():
            if path:
                paths[name] = path
            elif path is None and by_default and parent + dot + name not in taken:
                paths[name] = parent + dot + name
        return self.fields | paths

    @property
    def optional(self) -> list[str]:
        """The names of what is read into `Ticks.fields`."""
        return [*filter(self.paths.__contains__, FIELDS), *self.fields]

    def with_fields(self, names: Iterable[str]) -> Self:
        """This format, reading these fields too. Without a path, each is beside the price.

        >>> MessageFormat(price="trade.px").with_fields(["volume"]).fields
        {'volume': 'trade.volume'}
        """
        parent, dot, _ = (self.bid or self.price).rpartition(".")
        known = {"bid": self.bid, "ask": self.ask}
        if self.preset:
            known["volume"] = parent + dot + _VOLUMES[self.preset]
        wanted = [name for name in source_fields(names) if name not in _TICK_FIELDS]
        found = {name: known.get(name) or parent + dot + name for name in wanted}
        return self.model_copy(update={"fields": found | self.fields})

    def codec(self) -> Codec:
        """Create the codec that reads these messages."""
        unpack, wanted = not self.deepest.starts_in_array, self.wanted
        if self.schema_file:
            return codec_from_file(self.schema_file, self.protobuf_type, unpack, wanted.names)
        if self.avro_schemas:
            return codec_by_id(self.avro_schemas, unpack, wanted.names)
        if not self.registry:
            return JsonCodec(unpack)
        self._login()  # Refuse a missing file at the start.
        context = tls_context("message.registry_", self.registry_ca_file, self.registry_cert_file)
        registry = Registry(self.registry, context, self._login, unpack, wanted)
        return PrefixedCodec(registry.codecs_for, JsonCodec(unpack))

    def as_json(self) -> Self:
        """The same paths with no schema, for lines of text."""
        return self.model_copy(update={"registry": None, "schema_file": None, "avro_schemas": {}})

    @property
    def looks_up_ids(self) -> bool:
        """Whether each message is read with the schema whose id it names."""
        return bool(self.registry or self.avro_schemas)

    @property
    def reads_bare_avro(self) -> bool:
        return self.schema_file is not None and is_avro(self.schema_file)

    def _login(self) -> tuple[str, str] | None:
        if not self.registry_username:
            return None
        password, file = self.registry_password, self.registry_password_file
        return self.registry_username, read_secret(password, file, "message.registry_password_file")

    @property
    def wanted(self) -> Wanted:
        """The names in any path."""
        paths = {text: FieldPath.parse(text) for text in [*self.paths.values(), *self.where]}
        steps = (
            step for path in paths.values() for leg in (*path.lists, path.field) for step in leg
        )
        never_zero = [paths[text] for name, text in self.paths.items() if name in ("time", *FIELDS)]
        optional = {"final", *self.optional}
        required = [paths[text] for name, text in self.paths.items() if name not in optional]
        return Wanted(
            frozenset(step.removesuffix("?") for step in steps),
            frozenset(step for path in never_zero for step in path.field[-1:]),
            frozenset(step for path in required for step in path.field[-1:]),
        )

    @property
    def deepest(self) -> FieldPath:
        """The path that enters the most lists. Each item of its last list is one tick."""
        return max(map(FieldPath.parse, self.paths.values()), key=lambda path: len(path.lists))
