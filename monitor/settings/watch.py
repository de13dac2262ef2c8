"""The settings that decide results: how symbols are watched, in a file and on a stream."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from monitor.live.config import LONGEST_HORIZON, EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.features.registry import VOLATILITY, field_of, name_of
from monitor.live.schedule.calendar import Calendar
from monitor.settings import field_types, sessions
from monitor.settings.calendars import load_calendar
from monitor.settings.fingerprint import fingerprint
from monitor.settings.markers import NAMES_FILES
from monitor.settings.portfolios import Portfolios, read_book, with_book
from monitor.times import MINUTE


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
        description="What is watched: volatility or variance, mean, autocorrelation or "
        "field:NAME. Default: volatility.",
    )
    page_on: Annotated[field_types.Listed | None, Flag("FEATURE", repeats=True)] = Field(
        default=None, description="The features that page, beside volatility."
    )
    window: Annotated[int | None, Flag("BARS")] = Field(
        default=None, gt=0, description="The bars in which the span is sought. Default: 1000."
    )
    alpha: Annotated[float | None, Flag("CHANCE")] = Field(
        default=None, description="The chance of a span that is too short. Default: 0.1."
    )
    calibration: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="How the span judges noise: paper for the paper's own settings."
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
    limits: Annotated[field_types.Limits | None, Flag("FIGURE=LEVEL", "limit", repeats=True)] = (
        Field(
            default=None,
            description="Page when move, volatility or value_at_risk passes a level, as in "
            "move=8%. An override lifts one with off.",
        )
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
    session: Annotated[field_types.Session | None, Flag("XNYS|HOURS")] = Field(
        default=None,
        description="An exchange's hours and holidays, or weekday hours in `timezone` such as "
        "09:30-16:00, or off. Ticks outside them are left out. Default: learned.",
    )

    def without_fields(self) -> Self:
        """The same settings for a command of volatility alone, which needs no field."""
        kept = tuple(name for name in self.features or () if not field_of(name)) or (VOLATILITY,)
        return self.model_copy(update={"features": self.features and kept, "page_on": ()})

    def applied_to(self, symbol_config: SymbolConfig) -> SymbolConfig:
        given = {
            name: value
            for name in Override.model_fields
            if (value := getattr(self, name)) is not None
        }
        if "bar" in given:
            given["bar"], given["further_bars"] = given["bar"][0], given["bar"][1:]
        span: dict[str, Any] = {x: given.pop(x) for x in ("alpha", "calibration") if x in given}
        if chosen := given.get("features"):
            span["feature"] = field_types.VARIANCE if field_types.VARIANCE in chosen else VOLATILITY
            given["features"] = field_types.watched_for(chosen)
        given["span"] = replace(symbol_config.span, **span)
        watched = set(map(name_of, given.get("features", symbol_config.features)))
        inherited = (feature for feature in symbol_config.paging if feature in watched)
        given["paging"] = given.pop("page_on", tuple(inherited))
        limits = dict(symbol_config.limits) | dict(given.get("limits", ()))
        given["limits"] = tuple(sorted(x for x in limits.items() if x[1] < math.inf))
        if "returns" in given:
            given["log"] = given.pop("returns") == "log"
        if "measure" in given:
            given["whole_bars"] = given.pop("measure") == "auto"
        # Plain hours that are inherited follow this zone too.
        if hours := self.session or (symbol_config.session and symbol_config.session.name):
            given["session"] = sessions.find(hours, self.timezone or symbol_config.timezone)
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
    renames: Annotated[field_types.Renames, Flag("OLD=NEW", "rename", repeats=True)] = Field(
        default={}, description="The ticks and the state of OLD go on under the name NEW."
    )
    baskets: Annotated[field_types.Baskets, Flag("NAME=A,B", "basket", repeats=True)] = Field(
        default={}, description="Named groups of symbols, whose correlation is watched."
    )
    portfolios: Annotated[Portfolios, Flag("NAME=FILE", "portfolio", repeats=True), NAMES_FILES] = (
        Field(
            default={},
            description="A file of positions, which is watched as one series: a symbol and its "
            "quantity, value or weight.",
        )
    )
    market: Annotated[str | None, Flag("PATTERN")] = Field(
        default=None,
        min_length=1,
        description="Watch the symbols that match, in equal weights, as a portfolio called market.",
    )
    overrides: dict[str, Override] = Field(
        default={},
        description="Other settings for the symbols that match a pattern. The first match wins.",
    )
    calendar: Annotated[field_types.Places, Flag("FILE", repeats=True), NAMES_FILES] = Field(
        default=(), description="A table of scheduled events, such as earnings and meetings."
    )
    horizons: Annotated[field_types.Horizons, Flag("BARS,BARS")] = Field(
        default=EngineConfig().horizons,
        description="The horizons of the forecast, in bars. Default: 1,5,22.",
    )
    confidence: Annotated[field_types.Confidence, Flag("LEVEL")] = Field(
        default=EngineConfig().confidence,
        description="The level of the value at risk. Default: 0.99.",
    )
    risk_horizon: Annotated[int, Flag("BARS")] = Field(
        default=EngineConfig().risk_horizon,
        ge=1,
        le=LONGEST_HORIZON,
        description="The bars that the value at risk covers. Default: 1.",
    )
    max_symbols: int = Field(
        default=EngineConfig().max_symbols,
        gt=0,
        description="Ticks of further symbols are refused. On Kafka, for each partition.",
    )
    history: Annotated[field_types.Places, Flag("FILE", repeats=True), NAMES_FILES] = Field(
        default=(), description="Past prices to warm up on. They raise no event."
    )
    encoding: Annotated[str | None, Flag("NAME")] = Field(
        default=None, description="A price file's encoding, such as cp1252."
    )
    separator: Annotated[str | None, Flag("CHARACTER")] = Field(
        default=None, description="A price file's separator, or tab."
    )
    time_format: Annotated[str | None, Flag("FORMAT")] = Field(
        default=None, description="A price file's times, such as %d.%m.%Y."
    )

    _calendar: Calendar | None = PrivateAttr(None)

    def with_calendar(self, calendar: Calendar | None) -> Self:
        """The same settings, with a calendar that was read earlier in place of their files."""
        settings = self.model_copy()
        settings._calendar = calendar
        return settings

    def without_fields(self) -> Self:
        overrides = {pattern: given.without_fields() for pattern, given in self.overrides.items()}
        return super().without_fields().model_copy(update={"overrides": overrides})

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns or message fields that the features read."""
        features = (name for one in (self, *self.overrides.values()) for name in one.features or ())
        return tuple(dict.fromkeys(filter(None, map(field_of, features))))

    def config(self, bar: int = MINUTE) -> EngineConfig:
        """The engine's configuration. `bar` applies unless a setting names another."""
        config, written = self._config(bar), self.applied_to(SymbolConfig())
        # A bar that is inferred from the prices is no setting.
        overrides = {pattern: own.applied_to(written) for pattern, own in self.overrides.items()}
        return replace(
            config, fingerprint=fingerprint(config, default=written, overrides=overrides)
        )

    def _present(self, symbol: str) -> str:
        return self.renames.get(symbol, symbol)

    def _config(self, bar: int) -> EngineConfig:
        default = self.applied_to(SymbolConfig(bar))
        overrides = {pattern: one.applied_to(default) for pattern, one in self.overrides.items()}
        baskets = {
            name: tuple(map(self._present, members)) for name, members in self.baskets.items()
        }
        config = EngineConfig(
            default, overrides, baskets, max_symbols=self.max_symbols, renames=self.renames
        )
        books = {name: read_book(file, name, config) for name, file in self.portfolios.items()}
        for name, book in books.items():
            limited = dict(self.overrides.get(name, Override()).limits or ())
            config = with_book(config, name, book, limited)
        config = replace(config, market=self.market)
        declared = (replace(split, symbol=self._present(split.symbol)) for split in self.splits)
        splits = tuple(split.resolve(config.for_symbol(split.symbol)) for split in declared)
        return replace(
            config,
            splits=splits,
            calendar=self._calendar or load_calendar(self.calendar, self.timezone, self.renames),
            horizons=self.horizons,
            confidence=self.confidence,
            risk_horizon=self.risk_horizon,
        )
