"""Where a feed's messages keep the symbol, the time and the price."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from connectors.messages.paths import FieldPath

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


class MessageFormat(BaseModel):
    """The fields of a tick, each as a path. The defaults are volspan's own format."""

    model_config = ConfigDict(frozen=True, extra="forbid")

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
    where: dict[str, list[str | int | bool]] = Field(
        default={}, description="Paths, each with the values that mark a tick. The rest is ignored."
    )

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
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
            raise ValueError("a mid price needs both bid and ask")
        deepest = self.deepest.lists
        for text in [*self.paths.values(), *self.where]:
            lists = FieldPath.parse(text).lists
            if lists != deepest[: len(lists)]:
                raise ValueError(f"{text!r} enters another list than the other paths do")
        return self

    @property
    def paths(self) -> dict[str, str]:
        """The path of each field that is read from the message."""
        prices = ["price"] if self.bid is None else ["bid", "ask"]
        symbol = [] if self.symbol == KEY else ["symbol"]
        return {name: getattr(self, name) for name in [*symbol, "time", *prices, "final"]}

    @property
    def deepest(self) -> FieldPath:
        """The path that enters the most lists. Each item of its last list is one tick."""
        return max(map(FieldPath.parse, self.paths.values()), key=lambda path: len(path.lists))
