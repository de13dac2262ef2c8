"""Takes a library call to the common preparation, and brings its notes back as warnings."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from connectors.errors import InputError
from connectors.files import ReadOptions
from connectors.ticks import Ticks
from monitor.batch import backtest
from monitor.batch.notes import Note
from monitor.batch.recording import Recording, read_history
from monitor.batch.run import Run, prepare
from monitor.library.clock import Clock
from monitor.library.frames import Recorded, as_recorded
from monitor.library.inputs import Data, show
from monitor.live.config import EngineConfig
from monitor.live.events import Event
from monitor.live.snapshots.types import WindowSnapshot
from monitor.settings import EngineSettings, Keywords, as_written, validate
from monitor.times import show_time


@dataclass(frozen=True)
class Setup:
    """What a result keeps of its call, to make a frame or a plot in the caller's terms."""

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
        ticks = self.ticks[self.ticks.codes == symbols.index(symbol)]
        test = backtest.play(Run(ticks, self.config, {}, ()))
        if symbol not in test.histories:
            raise InputError(f"{symbol} has too few prices to plot")
        return test.watched_history(symbol), backtest.by_symbol(test.events)[symbol]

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


def prepare_call(prices: Data, symbol: str, keywords: Keywords) -> tuple[Run, Clock]:
    """The run that a call asks for, and the way back to the caller's dates."""
    settings = validate(EngineSettings, as_written(keywords))
    frame = read_prices(prices, symbol, settings)
    return run_of(frame, symbol, settings), frame.clock


def read_prices(prices: Data, symbol: str, settings: EngineSettings) -> Recorded:
    bar = min(settings.bar) if settings.bar else None
    frame = as_recorded(
        prices, symbol, bar, settings.fields, settings.timezone, settings.time_format
    )
    # A column of splits is what our own warning asks for, so its use is no cause for another.
    notes = tuple(note for note in frame.notes if not note.startswith("splits are read from"))
    return replace(frame, notes=notes)


def read_past(settings: EngineSettings) -> Recording | None:
    paths = [Path(name) for name in settings.history]
    return read_history(paths, ReadOptions(), settings) if paths else None


def run_of(frame: Recorded, symbol: str, settings: EngineSettings) -> Run:
    """Prepare a frame. Its own zone applies unless the settings name one."""
    settings = settings.model_copy(update={"timezone": settings.timezone or frame.zone})
    is_unnamed = list(frame.ticks.symbols) == [symbol]
    recording = Recording(frame.ticks, frame.bar, tuple(map(Note, frame.notes)), is_unnamed)
    return prepare(recording, settings, read_past(settings), _as_keyword)


def label(time: int, clock: Clock) -> Any:
    """A time in the caller's terms. One from the history, before the first row, is kept exact."""
    is_earlier = time < clock.times[0] and time < clock.times.min()
    return clock.moment(time) if clock.is_dated and is_earlier else clock.label(time)


def warn(notes: Iterable[Note], clock: Clock | None = None) -> None:
    """Warn of each note, at the line that called the caller of this function."""

    def show_row(time: int, bar: int) -> str:
        return show(label(time, clock)) if clock else show_time(time, bar)

    def spell(setting: str, value: str) -> str:
        if setting != "splits":
            return _as_keyword(setting, value)
        keyword = "" if clock and not clock.is_dated else f"{_as_keyword(setting, value)}, or "
        return f"{keyword}its ratio in a column named 'split'"

    for note in notes:
        warnings.warn(note.sentence(spell, show_row), stacklevel=3)


def _as_keyword(setting: str, value: str) -> str:
    return f'{setting}="{value}"'
