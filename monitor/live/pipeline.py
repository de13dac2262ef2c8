"""The chain of stages for all symbols that share a configuration, at one bar length.

    ticks → tick filter → bars → ranges → returns → seasonality ┬→ test → episodes
                 │                                              ├→ window → readings
                 │                                              ├→ shocks
                 └──────────────────────────────────────────────┴→ each other feature

Each stage takes a columnar batch, owns one section of the state, and knows nothing of the stages
after it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Floats, Ints, Record, Records
from monitor.live import routing
from monitor.live.bars import aggregator, ranges, returns, tick_filter
from monitor.live.batches import TickBatch, by_row
from monitor.live.calendar import annualisation, closures, seasonality, trading_week
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection import episode_events, scale_test
from monitor.live.detection.thresholds import plan
from monitor.live.events import Event
from monitor.live.explanation import Context
from monitor.live.features import registry, window, window_times
from monitor.live.features.feature import Batch
from monitor.live.features.registry import VOLATILITY
from monitor.live.series import SeriesStages
from monitor.live.shocks import detector as shocks
from monitor.live.shocks import state as shock_state
from monitor.live.shocks import usual
from monitor.live.shocks.limits import limits
from monitor.live.snapshots.estimate import Request
from monitor.live.snapshots.level_windows import LevelCopies
from monitor.live.snapshots.readings import Readings
from monitor.live.snapshots.windows import WindowCopies
from monitor.live.state_table import StateTable
from monitor.times import utc_offsets

_DETECTION = f"{VOLATILITY}/detection"
_NO_ROWS = np.zeros(0, np.int64)


class _Found(NamedTuple):
    returns: int
    """How many of the batch's returns were known."""
    tick: int
    row: int
    what: Event | Record


class Finding(NamedTuple):
    """An event that is yet to be announced, or a record of the shock stage."""

    tick: int
    """The tick of the batch that raised it."""
    symbol: str
    bar: int
    what: Event | Record
    context: Context | None = None
    """From which an event of volatility gets its figures."""


class Step(NamedTuple):
    """What the stages made of some ticks."""

    bars: Records
    returns: Records
    findings: list[Finding]
    readings: list[Readings]


class Pipeline:
    """`bar` is one of the configuration's lengths."""

    def __init__(self, config: SymbolConfig, bar: int, engine: EngineConfig) -> None:
        self.config, self.bar = config, bar
        self._request, self._horizons = Request.of(config, bar, engine), engine.horizons
        self._zone = ZoneInfo(config.timezone)
        self._plan = plan(bar, config.sensitivity)
        self._limits = limits(bar, config.sensitivity.shock, config.log)
        others = [registry.find(one) for one in config.features if one != VOLATILITY]
        self.series = [
            SeriesStages(one, bar, config.sensitivity, one.name in config.paging) for one in others
        ]
        sections = {
            "tick_filter": tick_filter.SECTION,
            "bars": aggregator.SECTION,
            "returns": returns.SECTION,
            "trading_week": trading_week.SECTION,
            "seasonality": seasonality.SECTION,
            "closures": closures.SECTION,
            "window": window.SECTION,
            "ring": window.RING,
            "sums": window.SUMS,
        }
        if config.whole_bars:
            sections["ranges"] = ranges.SECTION
        self.watches_volatility = VOLATILITY in config.features
        if self.watches_volatility:
            sections[_DETECTION] = scale_test.TEST.section
            if self._limits["size"] < math.inf:
                sections["shocks"] = shock_state.SECTION
        for series in self.series:
            sections |= series.sections
        rings = ["ring", "sums", *(series.ring for series in self.series)]
        self.table = StateTable(sections, dict.fromkeys(rings, config.window))

    def columns_of(self, ticks: TickBatch) -> tick_filter.Columns:
        return routing.columns_of(ticks, self.bar, self._zone, self.bar == min(self.config.bars))

    def bar_times(self, columns: tick_filter.Columns, tick: int) -> tuple[int, int]:
        """The time that names a tick's bar, and the time at which its data were complete."""
        time, is_final = int(columns[0][tick]), columns[2][tick]
        return (time, time + self.bar) if is_final else (int(columns[3][tick]), time)

    def advance(
        self,
        runs: Records,
        order: Ints,
        columns: tick_filter.Columns,
        fields: Mapping[str, Floats],
        splits: Records,
        read: bool,
    ) -> Step:
        """Take ticks as `tick_filter.accept` does, through every stage. `read` adds readings."""
        table, length, log = self.table, self.bar, self.config.log
        ticks = tick_filter.accept(table["tick_filter"], runs, order, columns, splits, length, log)
        bars = aggregator.aggregate(table["bars"], ticks)
        read_rows = bars["row"][np.diff(bars["row"], prepend=-1) != 0] if read else _NO_ROWS
        before = self.copies(read_rows) if len(read_rows) and self.watches_volatility else None
        if self.config.whole_bars:
            ranges.measure(table["ranges"], bars, length, log)
        closures.observe(table["closures"], bars, length, log)
        moves = returns.from_bars(table["returns"], bars, length, log)
        local = moves["time"] + utc_offsets(self._zone, moves["time"])
        seasonality.deseasonalise(table["seasonality"], moves, local, length)

        # The window stops at each event, so that its figures hold nothing that came later.
        step, done = Step(bars, moves, [], []), 0
        for one in sorted(self._detect(ticks, bars, moves), key=attrgetter("returns")):
            self._extend_windows(moves[done : one.returns], local[done : one.returns])
            done, context = one.returns, self._context(one.row, one.tick, columns)
            step.findings.append(Finding(one.tick, context.symbol, length, one.what, context))
        self._extend_windows(moves[done:], local[done:])
        if before:
            step.readings.extend(self._readings(before, bars, moves, local))
        for series in self.series:
            batch = Batch(runs, order, columns, fields, bars, moves, length, self._zone)
            self._advance_series(series, batch, read_rows, step)
        return step

    def _detect(self, ticks: Records, bars: Records, moves: Records) -> Iterator[_Found]:
        """The episodes and shocks of volatility."""
        table = self.table
        if self.watches_volatility:
            for at, event in episode_events.scan(
                scale_test.TEST, table[_DETECTION], self._plan, moves, table.symbols, VOLATILITY
            ):
                tick = int(bars[moves[at]["bar"]]["tick"])
                yield _Found(at + 1, tick, int(moves[at]["row"]), event)
        if "shocks" in table.sections:
            for one in shocks.scan(table["shocks"], ticks, moves, self._limits):
                yield _Found(int(one["returns"]), int(one["tick"]), int(one["row"]), one)

    def _advance_series(
        self, series: SeriesStages, batch: Batch, read_rows: Ints, step: Step
    ) -> None:
        table, samples = self.table, series.samples(self.table, batch)
        if len(read_rows):
            found, places = series.copies(table, read_rows).replay(batch.bars, samples)
            for row, own in by_row(batch.bars["row"][places]):
                name = series.feature.name
                step.readings.append(Readings(table.symbols[row], self.bar, name, found[own]))
        for at, event in series.observe(table, samples):
            tick = int(batch.bars[samples[at]["bar"]]["tick"])
            dated = replace(event, bar=self.bar, known_at=self.bar_times(batch.columns, tick)[1])
            step.findings.append(Finding(tick, event.symbol, self.bar, dated))

    def _readings(
        self, before: WindowCopies, bars: Records, moves: Records, local: Ints
    ) -> list[Readings]:
        found, forecasts, places = before.replay(bars, moves, local)
        return [
            Readings(
                self.table.symbols[row],
                self.bar,
                VOLATILITY,
                found[own],
                self._horizons,
                forecasts[own],
            )
            for row, own in by_row(bars["row"][places])
        ]

    def copies(self, rows: Sequence[int] | Ints) -> WindowCopies:
        return WindowCopies(self.table, rows, self._request)

    def copies_of(self, feature: str, row: int) -> WindowCopies | LevelCopies:
        """Raises KeyError for a feature that is not watched."""
        if feature == VOLATILITY:
            return self.copies([row])
        return {one.feature.name: one for one in self.series}[feature].copies(self.table, [row])

    def _extend_windows(self, moves: Records, local: Ints) -> None:
        table = self.table
        trading_week.count(table["trading_week"], moves, local, self.bar)
        window.push(table["window"], table["ring"], table["sums"], moves, self.config.log)

    def _context(self, row: int, tick: int, columns: tick_filter.Columns) -> Context:
        table, bar = self.table, self.bar
        stamp, known_at = self.bar_times(columns, tick)
        state, ring = table["window"][row], table["ring"][row]
        times = window_times.times_of(state, ring)
        per_year = annualisation.bars_per_year(table["trading_week"][row], state, ring, times, bar)
        name, bars = table.symbols[row], self.window(row)
        bars["time"] = times
        return Context(name, bars, per_year, bar, self.config.log, stamp, known_at, self._zone)

    def window(self, row: int) -> Records:
        """A copy of a symbol's window, oldest bar first."""
        return window.in_order(self.table["window"][row], self.table["ring"][row])

    def export(self, row: int) -> dict[str, Records]:
        """The sections that must be stored. The sums follow from the ring."""
        stored = (name for name in self.table.sections if name != "sums")
        return {name: self.table[name][row : row + 1].ravel() for name in stored}

    def restore(self, row: int, stored: Mapping[str, Records]) -> None:
        """Load a fresh row. A section or a field that was not stored stays fresh."""
        table = self.table
        table.load(row, stored)
        for series in self.series:
            series.restore(table, row, stored)
        state, ring = table["window"][row], window.RING.by_name(stored["ring"])
        table["ring"][row] = window.resized(state, ring, self.config.window)
        window.rebuild(state, table["ring"][row], table["sums"][row])
        if "shocks" in table.sections.keys() - stored.keys():
            usual.seed(
                table["shocks"][row],
                self.window(row)["value"],
                table["tick_filter"][row],
                self._limits,
            )
