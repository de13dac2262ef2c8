"""A series is a symbol, a bar length and a feature. One `Series` serves all rows of a table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Records
from monitor.live.bars.aggregator import Bar
from monitor.live.constants import CONSTANTS
from monitor.live.detection.episodes import HISTORY, Thresholds, latest
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import thresholds_for
from monitor.live.events.change import Change, Figures
from monitor.live.features.feature import Feature
from monitor.live.series import level_window, ring
from monitor.live.series.estimate import Estimate, Request
from monitor.live.series.level_windows import as_levels
from monitor.live.series.ring import Sample
from monitor.live.series.windows import Windows
from monitor.live.state_table import StateTable
from monitor.live.structs import Rows
from monitor.method.span.estimator import SpanMethod


class Series:
    def __init__(
        self, feature: Feature, table: StateTable, request: Request, method: SpanMethod
    ) -> None:
        self.feature, self._table, self._request, self._method = feature, table, request, method
        _, self._states, self.window, self.ring = feature.windows.sections(feature)
        self.detection, self.thresholds = f"{feature.name}/detection", f"{feature.name}/thresholds"
        self.windows = feature.windows(
            feature, table[self._states], table[self.ring], request, method
        )

    def thresholds_for(self, bar: int, sensitivity: Sensitivity) -> Thresholds:
        least = self.feature.min_change(sensitivity.min_change)
        return thresholds_for(bar, replace(sensitivity, min_change=least))

    def copies(self, rows: Sequence[int]) -> Windows:
        """The windows of some rows, numbered from 0."""
        states, rings = self._table.copy(self._states, rows), self._table.copy(self.ring, rows)
        return self.feature.windows(self.feature, states, rings, self._request, self._method)

    def changes(self, row: int) -> Iterator[tuple[Change, Figures]]:
        """Those of the transition that a row's latest bar has made."""
        state, thresholds = self._table[self.detection][row], self._table[self.thresholds][row]
        for change in self.feature.test.changes(state, thresholds):
            yield change, self.windows.announce(row, change)
        self.windows.tell_test(row, state)

    def advance(
        self, samples: Rows[Sample], bars: Rows[Bar], readings: list[Rows[Estimate]] | None
    ) -> Iterator[Bar]:
        """Take the samples of some closed bars, and stop to yield each bar that has a transition.

        If `readings` is a list, the readings are added to it.
        """
        table, done, bars_done = self._table, 0, 0
        states, thresholds = table[self.detection], table[self.thresholds]
        found, count = Estimate.fresh(0 if readings is None else len(bars)), 0
        while done <= len(samples):
            at = self.feature.test.scan(states, thresholds, CONSTANTS.detection, samples, done)
            bar = samples[at].bar if at < len(samples) else len(bars)
            read = bars[: 0 if readings is None else bar]
            count += self._take(samples[done : at + 1], read, bars_done, found[count:])
            done, bars_done = at + 1, len(read)
            if at < len(samples):
                yield bars[bar]
        if readings is not None:
            readings.append(as_levels(self.feature, found[:count]))

    def _take(self, samples: Rows[Sample], bars: Rows[Bar], first: int, out: Rows[Estimate]) -> int:
        states, rings = self._table[self.window], self._table[self.ring]
        return level_window.take(states, rings, samples, bars, first, self._request.critical, out)

    def restore(self, row: int, stored: Mapping[str, Records]) -> None:
        """Load the ring, which may have had another length. The other sections are loaded."""
        table = self._table
        if self.ring in stored:
            bars = table.sections[self.ring].from_stored(stored[self.ring])
            ring.restore(table[self.window][row], bars, table[self.ring][row])  # type: ignore[type-var]
        elif self.detection in stored:  # A basket of format 1 has only the bars of its test.
            state = table[self.detection][row]
            samples = Sample.fresh(min(state.count, HISTORY))
            samples["row"], samples["value"] = row, latest(state, HISTORY)
            samples["shown"] = samples["value"]
            samples["time"] = state.times[np.arange(state.count)[-HISTORY:] % HISTORY]
            self._take(samples, Bar.empty(0), 0, Estimate.empty(0))
        fields = stored[self.detection].dtype.names if self.detection in stored else None
        if fields and "reported_gradual" not in fields:  # Release 0.1.0 stored no regime.
            self.windows.find_regime(row, table[self.detection][row])
            self.windows.tell_test(row, table[self.detection][row])
