"""A series of any feature but volatility: its values, their test, and their window."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.live.detection import episode_events, mean_test, share_test
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import plan
from monitor.live.events import Event
from monitor.live.features import level_window, window, window_times
from monitor.live.features.feature import Batch, Feature
from monitor.live.snapshots.level_windows import LevelCopies
from monitor.live.state_table import Section, StateTable

_BEFORE = (250, 120, 60, 30)
"""The bars before an onset that give the level before, chosen as in `explanation`."""


class SeriesStages:
    """A series is a symbol, a bar length and a feature. This serves all symbols of a table."""

    def __init__(
        self, feature: Feature, bar: int, sensitivity: Sensitivity, pages: bool = False
    ) -> None:
        if feature.test is mean_test.TEST:
            least = feature.min_change and (sensitivity.min_change or feature.min_change)
            sensitivity = replace(sensitivity, min_change=least or 1)
        self.feature, self._plan, self._pages = feature, plan(bar, sensitivity), pages
        parts = ("feature", "detection", "window", "ring")
        self._own, self.detection, self.window, self.ring = (f"{feature.name}/{x}" for x in parts)

    @property
    def sections(self) -> dict[str, Section]:
        return {
            self._own: self.feature.section,
            self.detection: self.feature.test.section,
            self.window: level_window.SECTION,
            self.ring: level_window.RING,
        }

    def samples(self, table: StateTable, batch: Batch) -> Records:
        return self.feature.samples(table[self._own], batch)

    def observe(self, table: StateTable, samples: Records) -> Iterator[tuple[int, Event]]:
        """Take some samples, and yield each event with the place of the one that raised it."""
        feature, done = self.feature, 0
        found = episode_events.scan(
            feature.test, table[self.detection], self._plan, samples, table.symbols, feature.name
        )
        for at, event in found:
            level_window.push(table[self.window], table[self.ring], samples[done : at + 1])
            done = at + 1
            yield at, self._with_figures(event, table, int(samples[at]["row"]))
        level_window.push(table[self.window], table[self.ring], samples[done:])

    def _with_figures(self, event: Event, table: StateTable, row: int) -> Event:
        state, ring = table[self.window][row], table[self.ring][row]
        times, shown = window_times.times_of(state, ring), window.in_order(state, ring)["shown"]
        start = min(int(np.searchsorted(times, event.onset)), len(times) - 1)
        since = shown[start:]
        for bars in _BEFORE:
            before = shown[max(start - bars, 0) : start]
            if not start or (since.mean() > before.mean()) == (event.direction == "rise"):
                break
        event = replace(event, level_since=self._level(since), level_before=self._level(before))
        if self.feature.test is mean_test.TEST:
            event = replace(event, ratio=_ratio(since, before))
        return replace(event, severity="major") if self._pages else event

    def _level(self, shown: Floats) -> float | None:
        return float(self.feature.level(shown.mean())) if len(shown) else None

    def copies(self, table: StateTable, rows: Sequence[int] | Ints) -> LevelCopies:
        return LevelCopies(self.feature, table.copy(self.window, rows), table.copy(self.ring, rows))

    def restore(self, table: StateTable, row: int, stored: Mapping[str, Records]) -> None:
        """Load the ring, which may have had another length. The other sections are loaded."""
        if self.ring in stored:
            ring, length = level_window.RING.by_name(stored[self.ring]), table[self.ring].shape[1]
            table[self.ring][row] = window.resized(table[self.window][row], ring, length)


def _ratio(since: Floats, before: Floats) -> float:
    """Of the levels or, where values can be negative, of the odds that one is positive."""
    if len(before) and before.min() >= 0 <= since.min() and before.any():
        return float(since.mean() / before.mean())
    now, then = (share_test.odds(float(np.sum(one > 0)), len(one)) for one in (since, before))
    return now / then
