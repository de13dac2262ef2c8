"""All settings: those that decide results, and those of the service."""

from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from connectors.errors import InputError
from connectors.kafka.settings import KafkaSettings
from connectors.messages.schema import MessageFormat
from connectors.notify.receiver import ReceiverSettings
from connectors.protocols import EventJson
from connectors.zones import find_zone
from monitor.settings import field_types
from monitor.settings.markers import NEEDS_RESTART
from monitor.settings.silence import Silence
from monitor.settings.watch import EngineSettings, Flag
from monitor.settings.web import WebSettings
from monitor.times import MINUTE, SECOND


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

    listen: Annotated[field_types.Address, Flag("HOST:PORT"), NEEDS_RESTART] = Field(
        default=("127.0.0.1", 9464),
        description="Where the web UI and the metrics are served. Default: 127.0.0.1:9464.",
    )
    state: Annotated[Path | None, Flag("PATH"), NEEDS_RESTART] = Field(
        default=None,
        description="An SQLite file for state and events. On Kafka, in place of a group.",
    )
    events: Annotated[field_types.Places, Flag("SINK", repeats=True), NEEDS_RESTART] = Field(
        default=("-",),
        description="Where events go: a file, a kafka:// topic, or - for stdout. "
        "Default: -, unless readings go there.",
    )
    readings: Annotated[field_types.Places, Flag("SINK", repeats=True), NEEDS_RESTART] = Field(
        default=(),
        description="Where each bar's reading goes: a file, a kafka:// topic, or - for stdout.",
    )
    symbols: Annotated[field_types.Names, Flag("A,B"), NEEDS_RESTART] = Field(
        default=(), description="The markets to follow on an exchange."
    )
    group: Annotated[str | None, Flag("NAME"), NEEDS_RESTART] = Field(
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
        description="The silence that hides a symbol. Default: 30 bars, at least 30d.",
    )
    checkpoint_every: Annotated[field_types.Duration, Flag("DURATION")] = Field(
        default=10 * SECOND,
        description="The time between checkpoints, if no event brings one forward. Default: 10s.",
    )
    session_timeout: Annotated[field_types.Duration, Flag("DURATION"), NEEDS_RESTART] = Field(
        default=30 * SECOND,
        description="The silence after which a Kafka group gives a worker up. Default: 30s.",
    )
    message: MessageFormat = Field(
        default=MessageFormat(), description="Where a message keeps the symbol, time and price."
    )
    kafka: Annotated[KafkaSettings, NEEDS_RESTART] = Field(
        default=KafkaSettings(), description="How to reach Kafka, and how to write to it."
    )
    web: WebSettings = Field(
        default=WebSettings(), description="The login, the certificate and the host names."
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
