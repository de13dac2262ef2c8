"""Turns the prices and keywords of a library call into ticks and the engine's configuration."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from connectors.errors import InputError
from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.batch.history import histories
from monitor.batch.price_checks import (
    Advice,
    find_problems,
    show_jump,
    suspect_splits,
    without_symbols,
)
from monitor.library.clock import Clock
from monitor.library.frames import as_recorded
from monitor.library.inputs import Data, show
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY, Choice
from monitor.live.snapshots.types import WindowSnapshot
from monitor.times import parse_duration

Returns: TypeAlias = Literal["log", "difference"]
Measure: TypeAlias = Literal["auto", "close"]
Bars: TypeAlias = str | Sequence[str] | None
Features: TypeAlias = Choice | Sequence[Choice]
Shock: TypeAlias = float | Literal["off"] | None

_ADVICE = Advice('pass returns="difference"', "Pass exp(cumsum(returns))")
_CALLER = 3
"""The stack level of the user's own line, seen from here."""


def is_log(returns: Returns) -> bool:
    if returns not in ("log", "difference"):
        raise InputError(f'returns is "log" or "difference", not {returns!r}')
    return returns == "log"


def uses_whole_bars(measure: Measure) -> bool:
    if measure not in ("auto", "close"):
        raise InputError(f'measure is "auto" or "close", not {measure!r}')
    return measure == "auto"


def shock_size(shock: Shock) -> float | None:
    """As `Sensitivity.shock` takes it."""
    if shock is None or shock == "off":
        return shock and math.inf
    if isinstance(shock, str) or not shock > 1:
        raise InputError(f'shock is a multiple of the usual move above 1, or "off", not {shock!r}')
    return float(shock)


@dataclass(frozen=True)
class Setup:
    """All that it takes to play a caller's prices, and to answer in the caller's terms."""

    ticks: Ticks
    config: EngineConfig
    clock: Clock

    def history(self, symbol: str | None) -> tuple[WindowSnapshot, list[Event]]:
        """One symbol's history and events, played again for a plot."""
        symbols = list(self.ticks.symbols)
        if symbol is None and len(symbols) == 1:
            symbol = symbols[0]
        if symbol is None or symbol not in symbols:
            raise InputError(f"name the symbol to plot, one of {symbols[:10]}")
        engine, own = Engine(self.config), self.ticks[self.ticks.codes == symbols.index(symbol)]
        output = playback.play(engine, own, keep_bars=True)
        if (history := histories(engine, output).get(symbol)) is None:
            raise InputError(f"{symbol} has too few prices to plot")
        return history, output.events

    def figure(
        self,
        history: WindowSnapshot,
        events: Sequence[Event] = (),
        past: Sequence[tuple[int, int, float]] = (),
    ) -> Any:
        """The page's chart of a whole history. Without dates, it counts the caller's rows."""
        from monitor import charts

        dated = self.clock.is_dated
        first = int(np.searchsorted(self.clock.times, history.times[0]))
        chart = charts.symbol(history, events, whole=True, past=past, dated=dated, first_row=first)
        return charts.as_plotly(chart)


def prepare(
    prices: Data,
    symbol: str,
    bar: Bars,
    returns: Returns,
    measure: Measure = "auto",
    sensitivity: Sensitivity = Sensitivity(),  # noqa: B008
    window: int = SymbolConfig.window,
    feature: Features = VOLATILITY,
) -> Setup:
    """A symbol whose figures would mislead is left out with a warning, or refused if all are."""
    lengths = [parse_duration(one) for one in ([bar] if isinstance(bar, str) else bar or ()) if one]
    features = (feature,) if isinstance(feature, str) or callable(feature) else tuple(feature)
    default = SymbolConfig(
        window=window,
        sensitivity=sensitivity,
        log=is_log(returns),
        whole_bars=uses_whole_bars(measure),
        features=features,
    )
    recorded = as_recorded(prices, symbol, min(lengths, default=None), EngineConfig(default).fields)
    first, *further = lengths or [recorded.bar]
    default = replace(default, bar=first, further_bars=tuple(further))
    config = EngineConfig(default)
    problems = list(find_problems(recorded.ticks, config, _ADVICE))
    ticks = without_symbols(recorded.ticks, problems)
    for problem in problems:
        warnings.warn(problem.message, stacklevel=_CALLER)
    ticks = playback.for_config(ticks, min(recorded.bar, *default.bars), config)
    return Setup(ticks, config, recorded.clock)


def warn_of_faults(engine: Engine, clock: Clock) -> None:
    """Say which prices were skipped, and which jumps may be splits."""
    snapshots = engine.snapshots()
    for now in snapshots:
        name = f"{now.symbol}: " if len(snapshots) > 1 else ""
        if skipped := {reason: n for reason, n in now.faults.items() if reason != "held"}:
            warnings.warn(f"{name}some prices were skipped: {skipped}", stacklevel=_CALLER)
        for time, move in suspect_splits(now):
            warnings.warn(
                f"{name}on {show(clock.label(time))} the price was {show_jump(move)}. If that is "
                "a split, pass adjusted prices, or its ratio in a column named 'split'",
                stacklevel=_CALLER,
            )
