"""A state table with its series, for all symbols that share a window, a zone and features.

Their other settings are in their rows, so one call of the kernel serves them all.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.arrays import Floats, Records
from monitor.jit import specialised
from monitor.live import breaches, stages
from monitor.live.bars.aggregator import Bar
from monitor.live.batches import by_row
from monitor.live.calendar.sessions import trading_days
from monitor.live.calendar.zones import zone_table
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.constants import CONSTANT_ROWS, CONSTANTS
from monitor.live.detection import gradual, scale_test
from monitor.live.detection.episodes import FALL, Thresholds
from monitor.live.events.build import Finding
from monitor.live.events.paging import OpenEvents
from monitor.live.features import registry
from monitor.live.features.feature import Batch
from monitor.live.features.registry import VOLATILITY, Choice
from monitor.live.handles import Handle
from monitor.live.late_splits import stored as late_splits
from monitor.live.routing import SplitTable
from monitor.live.row import Row, RowSettings
from monitor.live.schedule.calendar import name_of
from monitor.live.series import recent, ring
from monitor.live.series.estimate import Estimate, request_for
from monitor.live.series.ring import Sample
from monitor.live.series.series import Series
from monitor.live.series.volatility_windows import VolatilityWindows, change_of_price
from monitor.live.shocks import usual
from monitor.live.shocks.changes import change_of, split_advice
from monitor.live.shocks.limits import limits_for
from monitor.live.snapshots.readings import Readings
from monitor.live.snapshots.standing import Pending
from monitor.live.state_table import ROW, StateTable
from monitor.live.storage.codec import Dump
from monitor.live.structs import Rows, Struct


@dataclass(slots=True)
class Results:
    """What one batch has brought so far."""

    wants_readings: bool = False
    findings: list[Finding] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)
    pending: list[Pending] = field(default_factory=list)
    kept: dict[str, list[tuple[Records, ...]]] | None = None
    """By symbol, pieces of its closed bars and its returns, if they were asked for."""


class Pipeline:
    """Every row has the series of volatility, since that holds its prices, watched or not."""

    def __init__(
        self,
        features: Sequence[Choice],
        config: SymbolConfig,
        engine: EngineConfig,
        splits: SplitTable,
    ) -> None:
        chosen = [registry.find(choice) for choice in dict.fromkeys([VOLATILITY, *features])]
        structs: dict[str, type[Struct]] = {}
        lengths = {}
        for feature in chosen:
            sections, _, _, ring_name = feature.windows.sections(feature)
            structs, lengths[ring_name] = structs | sections, config.window
        self.table, request = (
            StateTable(structs, lengths),
            request_for(
                engine.horizons,
                engine.confidence,
                engine.risk_horizon,
                config.span.alpha,
                engine.calendar,
                zone_table(config.timezone),
                trading_days(config.session),
            ),
        )
        self.series = [Series(feature, self.table, request, config.span) for feature in chosen]
        self.rows: Rows[Row] = self.table[ROW]
        self.owners: dict[int, Handle] = {}
        self._rings, self._splits, self._horizons = self.table["ring"], splits, engine.horizons
        self._calendar, self._is_member = engine.calendar, engine.is_member
        self._volatility = VolatilityWindows(
            chosen[0], self.rows, self._rings, request, config.span
        )
        self._shared = stages.Shared(
            CONSTANT_ROWS, zone_table(config.timezone), splits.records, request
        )
        self._settings: dict[tuple[SymbolConfig, int], tuple[RowSettings, list[Thresholds]]] = {}
        self._kernel: Callable[..., int] | None = None

    def settings_for(self, config: SymbolConfig, bar: int) -> tuple[RowSettings, list[Thresholds]]:
        """What a row is told, and the thresholds of each series. Bad ones raise InputError."""
        if (config, bar) not in self._settings:
            settings = RowSettings.fresh()[0]
            settings.bar, settings.log, settings.uses_ranges = bar, config.log, config.whole_bars
            settings.defers_span = not config.span.is_compiled
            settings.shortest_bar = min(config.bars)
            settings.tests_volatility = VOLATILITY in config.features
            settings.limits = limits_for(bar, config.sensitivity.shock, config.log)
            settings.finds_shocks = settings.tests_volatility and settings.limits.size < math.inf
            for figure, level in config.limits if bar == config.bar else ():
                settings.breach_at[breaches.LIMITED.index(figure)] = level
            thresholds = [series.thresholds_for(bar, config.sensitivity) for series in self.series]
            self._settings[config, bar] = settings, thresholds
        return self._settings[config, bar]

    def add(self, handle: Handle) -> None:
        """Give a handle a row, which is fresh or as it was packed."""
        handle.row = self.table.add(handle.packed)
        self.owners[handle.row] = handle
        if not handle.packed:
            self._write_settings(handle)

    def add_copy(self, handle: Handle, source: Handle) -> None:
        """Give a handle the state of one in another engine, which has the same settings for it."""
        handle.row = self.table.add()
        self.owners[handle.row], handle.events = handle, source.events
        self.table.copy_row(handle.row, source.pipeline.table, source.row)
        self._write_settings(handle)
        handle.splits = source.splits

    def _write_settings(self, handle: Handle) -> None:
        row = self.rows[handle.row]
        row.settings, thresholds = self.settings_for(handle.config, handle.bar)
        row.settings.splits_start, row.settings.splits_stop = self._splits.slice_of(handle.name)
        self._calendar.locate(handle.name, row.settings.events)
        has_events = row.settings.events.own_stop > row.settings.events.own_start
        handle.hands_on_events = bool(has_events and self._is_member(handle.name))
        row.settings.hands_on_events = handle.hands_on_events
        for series, own in zip(self.series, thresholds, strict=True):
            self.table[series.thresholds][handle.row] = own

    def remove(self, handle: Handle) -> None:
        self.table.remove(handle.row)
        del self.owners[handle.row]
        handle.row = -1

    def advance(
        self, queues: stages.Queues, fields: Mapping[str, Floats], results: Results
    ) -> None:
        """Take the queued ticks, as far as the queues have room, through every stage and series."""
        arguments = self.rows, self._rings, self._shared, queues
        kernel = self._kernel = self._kernel or specialised(stages.advance, *arguments)
        while reason := kernel(*arguments):
            results.findings += self._findings(reason, queues)
        if len(self.series) == 1 and not results.wants_readings:
            return
        at = queues.cursor[0]
        self._add_readings(
            self.series[0], queues.readings[: at.readings], queues.forecasts, results
        )
        bars, returns = queues.bars[: at.bars], queues.returns[: at.returns]
        batch = Batch(
            bars, returns, queues.ticks[: at.ticks_done], fields, self.rows, self._shared.zone
        )
        for series in self.series[1:]:
            states = self.table[f"{series.feature.name}/feature"]
            self.advance_series(series, series.feature.samples(states, batch), bars, results)

    def advance_series(
        self, series: Series, samples: Rows[Sample], bars: Rows[Bar], results: Results
    ) -> None:
        readings: list[Rows[Estimate]] = []
        for bar in series.advance(samples, bars, readings if results.wants_readings else None):
            results.findings += self._changes(series, bar)
        for estimates in readings:
            self._add_readings(series, estimates, None, results)

    def _changes(self, series: Series, bar: Bar) -> Iterator[Finding]:
        source = int(bar.tick), int(bar.known_at), self.owners[bar.row], series.feature.name
        move = change_of_price(bar.previous, bar.close, source[2].config.log) if bar.close else None
        # The other features are tested once the kernel has moved on, and know of no events.
        name = name_of(self.rows[bar.row].schedule.name) if series is self.series[0] else None
        for change, figures in series.changes(bar.row):
            change = change._replace(scheduled=name)
            yield Finding(*source, change, figures._replace(last_move=move))

    def _findings(self, reason: int, queues: stages.Queues) -> Iterator[Finding]:
        at = queues.cursor[0]
        if reason == stages.SPAN:
            latest = slice(at.readings - 1, at.readings)
            reading = queues.readings[latest]
            self._volatility.estimate(reading[0].row, 0, reading, queues.forecasts[latest])
            return
        if reason == stages.TRANSITION:
            yield from self._changes(self.series[0], queues.bars[at.bars_done])
            return
        tick, report = queues.ticks[at.ticks_done - 1], at.report
        handle, time = self.owners[tick.row], int(tick.time)
        stamp, known_at = (time, time + handle.bar) if tick.final else (int(tick.start), time)
        if reason == stages.LIMIT:
            row = self.rows[tick.row]
            name = name_of(row.schedule.name)
            for change, figures in breaches.changes(row.breaches, row.settings.breach_at):
                change = change._replace(scheduled=name if change.cause == "move" else None)
                yield Finding(int(tick.index), known_at, handle, VOLATILITY, change, figures)
            return
        state, times = self.rows[tick.row].shocks, self._volatility.times(tick.row)
        change = change_of(state, report, stamp, times, handle.bar, self._shared.zone)
        row, source = self.rows[tick.row], (int(tick.index), known_at, handle, VOLATILITY)
        if change.kind != "shock":
            yield Finding(*source, change, self._volatility.announce(tick.row, change))
            return
        change = change._replace(scheduled=name_of(row.schedule.shock_name))
        was = queues.bars[at.bars - 1].previous if math.isnan(row.bars.close) else row.bars.previous
        last_move = change_of_price(was, report.price, handle.config.log)
        figures = self._volatility.announce(tick.row, change, report)
        advice = split_advice(handle.name, row)
        yield Finding(*source, change, figures._replace(last_move=last_move), advice)
        gradual.note_shock(row.detection)
        if row.detection.direction == FALL:  # No fall outlasts a shock.
            scale_test.end(row.detection)
            yield from (Finding(*source, *ending) for ending in self.series[0].changes(tick.row))

    def _add_readings(
        self, series: Series, estimates: Rows[Estimate], forecasts: Floats | None, results: Results
    ) -> None:
        for row, rows in by_row(estimates["row"]):
            handle, name = self.owners[row], series.feature.name
            ahead = () if forecasts is None else (self._horizons, forecasts[rows].copy())
            part = estimates[rows].copy()
            results.readings.append(Readings(handle.name, handle.bar, name, part, *ahead))
            results.pending.append((handle.events[name], name, part))

    def resume_breaches(self, handle: Handle) -> None:
        """Let a row that was made anew go on from the breaches that were reported."""
        state, reported = self.rows[handle.row].breaches, handle.events[VOLATILITY].breaches
        for figure, name in enumerate(breaches.LIMITED):
            state.is_open[figure] = name in reported
            state.began[figure] = reported[name].began if name in reported else 0

    def dump(self, handle: Handle) -> Dump:
        notes: dict[str, Any] = handle.events[VOLATILITY].notes()
        if names := [series.feature.name for series in self.series[1:]]:
            notes["features"] = {name: handle.events[name].notes() for name in names}
        notes["log"] = handle.config.log
        notes |= late_splits.notes(handle, self._splits, self.rows[handle.row].tick_filter.time)
        sections = {name: self.table.stored(name, handle.row) for name in self._stored(handle)}
        return Dump(handle.bar, sections, notes)

    def _stored(self, handle: Handle) -> list[str]:
        """The sections that hold state, of the stages that a row's settings leave on."""
        settings = self.rows[handle.row].settings
        is_on = {"ranges": settings.uses_ranges, "shocks": settings.finds_shocks, "settings": False}
        is_on[self.series[0].detection] = settings.tests_volatility
        is_on |= {series.thresholds: False for series in self.series}
        return [name for name in self.table.sections if is_on.get(name, True)]

    def load(self, handle: Handle, dump: Dump) -> None:
        """Fill a fresh row. A section or a field that was not stored stays fresh."""
        self.load_sections(handle, dump.sections)
        late_splits.restore(handle, dump.notes)
        notes = {VOLATILITY: dump.notes, **dump.notes.get("features", {})}
        for name in notes.keys() & map(registry.name_of, handle.config.features):
            handle.events[name] = OpenEvents.from_notes(notes[name], handle.bar)
        row, events = self.rows[handle.row], handle.events[VOLATILITY]
        if not row.recent.returns:
            values = ring.in_order(row.window, self._rings[handle.row])["value"]
            recent.seed(row.recent, values, CONSTANTS.window)
        if not row.settings.finds_shocks:  # Nothing would ever end it.
            events.storm = None
        elif "shocks" not in dump.sections:
            returns = ring.in_order(row.window, self._rings[handle.row])["value"]
            latest = row.tick_filter.time, row.tick_filter.price
            usual.seed(row.shocks, returns, *latest, row.settings.limits, CONSTANTS.shocks)
        elif events.storm:
            row.shocks.storm_began, row.shocks.storm_onset = events.storm.began, events.storm.onset

    def load_sections(self, handle: Handle, stored: Mapping[str, Records]) -> None:
        for name in stored.keys() & self._stored(handle):
            if self.table[name].ndim == 1:
                self.table[name][handle.row] = self.table.sections[name].from_stored(stored[name])[
                    0
                ]
        for series in self.series:
            series.restore(handle.row, stored)
