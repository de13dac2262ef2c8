"""Every setting, validated once. A flag beats a VOLSPAN_* variable, which beats the TOML file."""

import difflib
import json
import tomllib
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from connectors.errors import InputError
from connectors.kafka.settings import KafkaSettings
from connectors.messages.schema import MessageFormat
from connectors.notify.receiver import ReceiverSettings
from connectors.protocols import EventJson
from connectors.zones import find_zone
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.features.registry import field_of
from monitor.service.config import field_types
from monitor.service.config.silence import Silence
from monitor.times import MINUTE, SECOND


@dataclass(frozen=True)
class Flag:
    """Marks a setting that has a flag. The flag's name is the setting's unless one is given."""

    form: str
    name: str | None = None
    repeats: bool = False


class Override(BaseModel):
    """The settings that may differ from one symbol to the next. None leaves one as it is."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bar: Annotated[field_types.Bars | None, Flag("DURATION", repeats=True)] = Field(
        default=None,
        description="The length of a bar. Default: inferred for a file, 1m on a stream.",
    )
    features: Annotated[field_types.Features | None, Flag("NAME", "feature", repeats=True)] = Field(
        default=None,
        description="What is watched: volatility, mean, autocorrelation or field:NAME. "
        "Default: volatility.",
    )
    page_on: Annotated[field_types.Listed | None, Flag("FEATURE", repeats=True)] = Field(
        default=None, description="The features that page, beside volatility."
    )
    window: Annotated[int | None, Flag("BARS")] = Field(
        default=None, gt=0, description="The bars in which the span is sought. Default: 1000."
    )
    false_alert_every: Annotated[field_types.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The budget: one false alert in this long. The default suits the bar.",
    )
    fleet_size: Annotated[int | None, Flag("COUNT")] = Field(
        default=None, gt=0, description="The number of symbols that share that budget. Default: 1."
    )
    min_change: Annotated[float | None, Flag("RATIO")] = Field(
        default=None,
        ge=1,
        description="The smallest ratio of volatilities worth an event. The default suits the bar.",
    )
    major: Annotated[float | None, Flag("RATIO")] = Field(
        default=None,
        gt=1,
        description="The multiple of the long baseline that pages. The default suits the bar.",
    )
    shock: Annotated[field_types.Shock | None, Flag("RATIO|off")] = Field(
        default=None,
        description="The multiple of the usual move that is a shock, or off to leave storms out. "
        "The default suits the bar.",
    )
    returns: Annotated[Literal["log", "difference"] | None, Flag("log|difference")] = Field(
        default=None,
        description="Use difference for rates, spreads and whatever can pass through zero. "
        "Default: log.",
    )
    measure: Annotated[Literal["auto", "close"] | None, Flag("auto|close")] = Field(
        default=None,
        description="With auto, estimates use highs and lows where there are any. With close, "
        "they use closes alone. Default: auto.",
    )
    timezone: Annotated[field_types.Zone | None, Flag("ZONE")] = Field(
        default=None,
        description="The zone of the intraday seasonality, and of times in a file or a split that "
        "name none. Default: UTC.",
    )

    def applied_to(self, symbol_config: SymbolConfig) -> SymbolConfig:
        given = {
            name: value
            for name in Override.model_fields
            if (value := getattr(self, name)) is not None
        }
        if "bar" in given:
            given["bar"], given["further_bars"] = given["bar"][0], given["bar"][1:]
        inherited = (one for one in symbol_config.paging if one in given.get("features", [one]))
        given["paging"] = given.pop("page_on", tuple(inherited))
        if "returns" in given:
            given["log"] = given.pop("returns") == "log"
        if "measure" in given:
            given["whole_bars"] = given.pop("measure") == "auto"
        sensitivity = {name: given.pop(name) for name in vars(Sensitivity()) if name in given}
        return replace(
            symbol_config, **given, sensitivity=replace(symbol_config.sensitivity, **sensitivity)
        )


class EngineSettings(Override):
    """How symbols are watched, in a file and on a stream alike."""

    splits: Annotated[field_types.Splits, Flag("SYMBOL@TIME=RATIO", "split", repeats=True)] = Field(
        default=(),
        description="From that time on, one share is RATIO shares. A RATIO of roll says that a "
        "future changed its contract then, so that the jump is no return.",
    )
    baskets: Annotated[field_types.Baskets, Flag("NAME=A,B", "basket", repeats=True)] = Field(
        default={}, description="Named groups of symbols, whose correlation is watched."
    )
    overrides: dict[str, Override] = Field(
        default={},
        description="Other settings for the symbols that match a pattern. The first match wins.",
    )
    horizons: Annotated[field_types.Horizons, Flag("BARS,BARS")] = Field(
        default=EngineConfig().horizons,
        description="The horizons of the forecast, in bars. Default: 1,5,22.",
    )
    confidence: Annotated[field_types.Confidence, Flag("LEVEL")] = Field(
        default=EngineConfig().confidence,
        description="The level of the value at risk. Default: 0.99.",
    )
    max_symbols: int = Field(
        default=EngineConfig().max_symbols,
        gt=0,
        description="Ticks of further symbols are refused. On Kafka, for each partition.",
    )

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns or message fields that the features read."""
        features = (name for one in (self, *self.overrides.values()) for name in one.features or ())
        return tuple(dict.fromkeys(filter(None, map(field_of, features))))

    def config(self, bar: int = MINUTE) -> EngineConfig:
        """The engine's configuration. `bar` applies unless a setting names another."""
        default = self.applied_to(SymbolConfig(bar))
        overrides = {pattern: one.applied_to(default) for pattern, one in self.overrides.items()}
        config = EngineConfig(default, overrides, self.baskets, max_symbols=self.max_symbols)
        splits = tuple(split.resolve(config.for_symbol(split.symbol)) for split in self.splits)
        return replace(config, splits=splits, horizons=self.horizons, confidence=self.confidence)


class Settings(EngineSettings, BaseSettings):
    """All settings. One file serves every command, and each takes what it needs."""

    model_config = SettingsConfigDict(
        env_prefix="VOLSPAN_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        enable_decoding=False,
        validate_default=False,
        hide_input_in_errors=True,
    )

    listen: Annotated[field_types.Address, Flag("HOST:PORT")] = Field(
        default=("127.0.0.1", 9464),
        description="Where the web UI and the metrics are served. Default: 127.0.0.1:9464.",
    )
    state: Annotated[Path | None, Flag("PATH")] = Field(
        default=None,
        description="An SQLite file for state and events. On Kafka, in place of a group.",
    )
    history: Annotated[field_types.Places, Flag("FILE", repeats=True)] = Field(
        default=(), description="Past prices to preload. They raise no event."
    )
    events: Annotated[field_types.Places, Flag("SINK", repeats=True)] = Field(
        default=("-",),
        description="Where events go: a file, a kafka:// topic, or - for stdout. "
        "Default: -, unless readings go there.",
    )
    readings: Annotated[field_types.Places, Flag("SINK", repeats=True)] = Field(
        default=(),
        description="Where each bar's reading goes: a file, a kafka:// topic, or - for stdout.",
    )
    symbols: Annotated[field_types.Names, Flag("A,B")] = Field(
        default=(), description="The markets to follow on an exchange."
    )
    group: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="The Kafka consumer group. Default: volspan-TOPIC."
    )
    resets: Annotated[field_types.Resets, Flag("PATTERN[=N]", "reset", repeats=True)] = Field(
        default=(), description="Forget the stored state of these symbols, once for each larger N."
    )
    stale_after: Annotated[field_types.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The silence that makes a symbol stale. Default: 5 bars, at least 1m.",
    )
    expire_after: Annotated[field_types.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The silence that deletes a symbol. Default: 30 bars, at least 30d.",
    )
    checkpoint_every: Annotated[field_types.Duration, Flag("DURATION")] = Field(
        default=10 * SECOND,
        description="The time between checkpoints, if no event brings one forward. Default: 10s.",
    )
    session_timeout: Annotated[field_types.Duration, Flag("DURATION")] = Field(
        default=30 * SECOND,
        description="The silence after which a Kafka group gives a worker up. Default: 30s.",
    )
    message: MessageFormat = Field(
        default=MessageFormat(), description="Where a message keeps the symbol, time and price."
    )
    kafka: KafkaSettings = Field(
        default=KafkaSettings(), description="How to reach Kafka, and how to write to it."
    )
    notify: tuple[ReceiverSettings, ...] = Field(
        default=(), description="Who is told of a page: a webhook, Slack or PagerDuty."
    )
    silence: tuple[Silence, ...] = Field(
        default=(), description="Symbols and periods whose pages send no notification."
    )
    public_url: Annotated[field_types.PublicUrl | None, Flag("URL")] = Field(
        default=None,
        description="The address of the web UI in a notification's links. "
        "Default: where the process that raised the event listens.",
    )

    def is_silenced(self, event: EventJson) -> bool:
        """Whether a silence covers the event."""
        own = (one for name, one in self.overrides.items() if fnmatchcase(event["symbol"], name))
        zone = find_zone(next(own, self).timezone or self.timezone or "UTC")
        return any(silence.covers(event, zone) for silence in self.silence)

    @model_validator(mode="before")
    @classmethod
    def _keep_stdout_to_readings(cls, given: dict[str, Any]) -> dict[str, Any]:
        readings = given.get("readings")
        on_stdout = readings == "-" or (isinstance(readings, list | tuple) and "-" in readings)
        return {"events": (), **given} if on_stdout else given

    @field_validator("session_timeout")
    @classmethod
    def _check_session(cls, length: int) -> int:
        if not SECOND <= length <= 2 * MINUTE:
            raise InputError("give from 1s to 2m. Most brokers allow no less than 6s")
        return length

    @classmethod
    def settings_customise_sources(cls, _: Any, **sources: Any) -> Any:  # type: ignore[override]
        return (sources["init_settings"],)  # `load` has merged them, with the file.


def load(config: Path | None = None, **flags: Any) -> Settings:
    """Merge and validate the settings. An InputError names the setting, never a secret."""
    given = _merged(_merged(_read(config) if config else {}, _environment()), flags)
    try:
        return Settings(**given)
    except ValidationError as error:
        raise InputError("; ".join(map(_describe_error, error.errors()))) from None


def _read(config: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(config.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the settings in {config}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{config} is not TOML: {error}") from None
    for name in table.keys() - Settings.model_fields.keys():
        close = difflib.get_close_matches(name, Settings.model_fields, 1)
        hint = f"did you mean {close[0]}?" if close else "see docs/settings.md"
        raise InputError(f"{config}: there is no setting {name!r}: {hint}")
    return table


def _environment() -> dict[str, Any]:
    """A variable that holds a JSON list or table stands for that list or table."""

    def decoded(value: Any) -> Any:
        try:
            return json.loads(value) if str(value).startswith(("[", "{")) else value
        except (ValueError, TypeError):
            return value

    return {name: decoded(value) for name, value in EnvSettingsSource(Settings)().items()}


def _merged(under: Any, over: Any) -> Any:
    if not (isinstance(under, dict) and isinstance(over, dict)):
        return over
    return under | {name: _merged(under.get(name), value) for name, value in over.items()}


def _describe_error(error: ErrorDetails) -> str:
    name = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"there is no setting {name}"
    return f"setting {name}: {error['msg'].removeprefix('Value error, ')}"
