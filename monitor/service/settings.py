"""Every setting, validated once. A flag beats a VOLSPAN_* variable, which beats the TOML file."""

import difflib
import json
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from connectors.kafka.security import Security
from connectors.messages.format import MessageFormat
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.rules import Rules, Tuning
from monitor.live.times import MINUTE, SECOND
from monitor.service import forms


@dataclass(frozen=True)
class Flag:
    """Marks a setting that has a flag. The flag's name is the setting's unless one is given."""

    form: str
    name: str | None = None
    repeats: bool = False


class Override(BaseModel):
    """The settings that may differ from one symbol to the next. None leaves one as it is."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    bar: Annotated[forms.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The length of a bar. Default: inferred for a file, 1m on a stream.",
    )
    window: Annotated[int | None, Flag("BARS")] = Field(
        default=None, gt=0, description="The bars in which the span is sought. Default: 1000."
    )
    false_alert_every: Annotated[forms.Duration | None, Flag("DURATION")] = Field(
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
    timezone: Annotated[forms.Zone | None, Flag("ZONE")] = Field(
        default=None,
        description="The zone of the daily rhythm, and of a file's times that name none. "
        "Default: UTC.",
    )

    def applied_to(self, tuning: Tuning) -> Tuning:
        given = {
            name: value
            for name in Override.model_fields
            if (value := getattr(self, name)) is not None
        }
        sensitivity = {name: given.pop(name) for name in vars(Sensitivity()) if name in given}
        return replace(tuning, **given, sensitivity=replace(tuning.sensitivity, **sensitivity))


class Watch(Override):
    """How symbols are watched, in a file and on a stream alike."""

    splits: Annotated[forms.Splits, Flag("SYMBOL@TIME=RATIO", "split", repeats=True)] = Field(
        default=(), description="From that time on, one share is RATIO shares."
    )
    baskets: Annotated[forms.Baskets, Flag("NAME=A,B", "basket", repeats=True)] = Field(
        default={}, description="Named groups of symbols, whose correlation is watched."
    )
    overrides: dict[str, Override] = Field(
        default={},
        description="Other settings for the symbols that match a pattern. The first match wins.",
    )
    max_symbols: int = Field(
        default=Rules().max_symbols,
        gt=0,
        description="Ticks of further symbols are refused. On Kafka, for each partition.",
    )

    def rules(self, bar: int = MINUTE) -> Rules:
        """`bar` holds unless a setting names another."""
        default = self.applied_to(Tuning(bar))
        overrides = {pattern: one.applied_to(default) for pattern, one in self.overrides.items()}
        return Rules(default, overrides, self.baskets, self.splits, self.max_symbols)


class Settings(Watch, BaseSettings):
    """All settings. One file serves every command, and each takes what it needs."""

    model_config = SettingsConfigDict(
        env_prefix="VOLSPAN_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        enable_decoding=False,
        validate_default=False,
        hide_input_in_errors=True,
    )

    listen: Annotated[forms.Address, Flag("HOST:PORT")] = Field(
        default=("127.0.0.1", 9464),
        description="Where the page and the metrics are served. Default: 127.0.0.1:9464.",
    )
    state: Annotated[Path | None, Flag("PATH")] = Field(
        default=None,
        description="An SQLite file for state and events. On Kafka, in place of a group.",
    )
    history: Annotated[forms.Places, Flag("FILE", repeats=True)] = Field(
        default=(), description="Past prices to preload. They raise no event."
    )
    events: Annotated[forms.Places, Flag("SINK", repeats=True)] = Field(
        default=("-",),
        description="Where events go: a file, a kafka:// topic, or - for stdout. Default: -.",
    )
    symbols: Annotated[forms.Names, Flag("A,B")] = Field(
        default=(), description="The markets to follow on an exchange."
    )
    group: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="The Kafka consumer group. Default: volspan-TOPIC."
    )
    resets: Annotated[forms.Resets, Flag("PATTERN[=N]", "reset", repeats=True)] = Field(
        default=(), description="Forget the stored state of these symbols, once for each larger N."
    )
    stale_after: Annotated[forms.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The silence that makes a symbol stale. Default: 5 bars, at least 1m.",
    )
    expire_after: Annotated[forms.Duration | None, Flag("DURATION")] = Field(
        default=None,
        description="The silence that deletes a symbol. Default: 30 bars, at least 30d.",
    )
    checkpoint_every: Annotated[forms.Duration, Flag("DURATION")] = Field(
        default=10 * SECOND,
        description="The time between checkpoints, if no event brings one forward. Default: 10s.",
    )
    session_timeout: Annotated[forms.Duration, Flag("DURATION")] = Field(
        default=30 * SECOND,
        description="The silence after which a Kafka group gives a worker up. Default: 30s.",
    )
    message: MessageFormat = Field(
        default=MessageFormat(), description="Where a message keeps the symbol, time and price."
    )
    kafka: Security = Field(default=Security(), description="TLS and SASL for Kafka.")

    @field_validator("session_timeout")
    @classmethod
    def _check_session(cls, length: int) -> int:
        if not SECOND <= length <= 2 * MINUTE:
            raise ValueError("give from 1s to 2m. Most brokers allow no less than 6s")
        return length

    @classmethod
    def settings_customise_sources(cls, _: Any, **sources: Any) -> Any:  # type: ignore[override]
        return (sources["init_settings"],)  # `load` has merged them, with the file.


def load(config: Path | None = None, **flags: Any) -> Settings:
    """ValueError names the setting at fault, and never repeats a secret."""
    given = _merged(_merged(_read(config) if config else {}, _environment()), flags)
    try:
        return Settings(**given)
    except ValidationError as error:
        raise ValueError("; ".join(map(_complaint, error.errors()))) from None


def _read(config: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(config.read_text("utf-8-sig"))
    except OSError as error:
        raise ValueError(f"cannot read the settings in {config}: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{config} is not TOML: {error}") from None
    for name in table.keys() - Settings.model_fields.keys():
        close = difflib.get_close_matches(name, Settings.model_fields, 1)
        hint = f"did you mean {close[0]}?" if close else "see docs/settings.md"
        raise ValueError(f"{config}: there is no setting {name!r}: {hint}")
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


def _complaint(error: ErrorDetails) -> str:
    name = ".".join(part for part in error["loc"] if isinstance(part, str))
    if error["type"] == "extra_forbidden":
        return f"there is no setting {name}"
    return f"setting {name}: {error['msg'].removeprefix('Value error, ')}"
