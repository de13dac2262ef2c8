"""Snapshots of some symbols, in two steps: a quick copy, then the slow work on that copy."""

import math
from collections.abc import Sequence
from dataclasses import replace

from monitor.live.bars import jumps
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.bars.tick_filter import FAULTS
from monitor.live.calendar.weekly_hours import LearnedHours, expected_slots
from monitor.live.detection.episodes import WARM_UP, warmth
from monitor.live.features.registry import VOLATILITY
from monitor.live.handles import Cached, Handle
from monitor.live.pipeline import Pipeline
from monitor.live.series.estimate import RISK
from monitor.live.series.series import Series
from monitor.live.snapshots.types import Snapshot, SpanForecast

_REASONS = (*FAULTS, "frozen", "outside_session")
_NOTHING = Cached()


class _SeriesReader:
    """One feature of some symbols."""

    def __init__(self, pipeline: Pipeline, handles: Sequence[Handle], series: Series) -> None:
        table, rows = pipeline.table, [handle.row for handle in handles]
        self.feature = name = series.feature.name
        self._handles = handles
        self._closes = table["returns"]["closes"][rows].tolist()
        self._stamps = table["returns"]["close_stamp"][rows].tolist()
        self.bars = table[series.window]["bars"][rows].tolist()
        self.events = [
            (one.episodes.get(name), one.page, one.storm, one.page_stands)
            for one in (handle.events[name] for handle in handles)
        ]
        self.breaches = [tuple(handle.events[name].breaches.values()) for handle in handles]
        self.cached = [handle.cached.get(name, _NOTHING) for handle in handles]
        self._outdated = [
            i
            for i, cached in enumerate(self.cached)
            if cached.closes != self._closes[i] and self.bars[i] >= WARM_UP
        ]
        self._windows = series.copies([rows[i] for i in self._outdated])

    def refresh(self) -> None:
        closed = [self._stamps[i] for i in self._outdated]
        for k, estimate in enumerate(self._windows.estimates(closed) if closed else ()):
            i, since = self._outdated[k], None
            if episode := self.events[i][0]:
                since = self._windows.volatility_since(k, episode.onset, estimate.bars_per_year)
            self.cached[i] = Cached(self._closes[i], estimate, since)
            self._handles[i].cached[self.feature] = self.cached[i]


class SnapshotReader:
    """Construct it while the engine is locked. `snapshots` may run while the engine moves on."""

    def __init__(self, pipeline: Pipeline, handles: Sequence[Handle]) -> None:
        rows, table = [handle.row for handle in handles], pipeline.table
        self._handles = handles
        self._ticks = [
            table["tick_filter"][name][rows].tolist()
            for name in ("time", "price", "held_price", "faults")
        ]
        self._frozen = table["returns"]["frozen"][rows].tolist()
        self._dropped = table["returns"]["dropped"][rows].tolist()
        self._outside = table["session_filter"]["outside"][rows].tolist()
        self._expected = expected_slots(table["weekly_hours"][rows])
        self._shifts = table["seasonality"]["shift"][rows].tolist()
        self._jumps = [
            jumps.suspect_jumps(table["returns"][row]) if count else ()
            for row, count in zip(rows, table["returns"]["jumps"][rows].tolist(), strict=True)
        ]
        self._risk_horizon = int(pipeline.series[0].windows.request.horizons[RISK])
        self._series = [_SeriesReader(pipeline, handles, one) for one in pipeline.series]

    def snapshots(self) -> list[Snapshot]:
        """Of each symbol's volatility, with its other features as `others`."""
        for series in self._series:
            series.refresh()
        found = []
        for i, tick in enumerate(zip(*self._ticks, strict=True)):
            first, *others = (self._snapshot(series, i, *tick) for series in self._series)
            found.append(replace(first, others=tuple(others)) if others else first)
        return found

    def _snapshot(
        self, series: _SeriesReader, i: int, time: int, price: float, held: float, faults: list[int]
    ) -> Snapshot:
        is_hidden = self._frozen[i] and series.feature == VOLATILITY
        cached = _NOTHING if is_hidden else series.cached[i]
        counts = zip(_REASONS, (*faults, self._dropped[i], self._outside[i]), strict=True)
        episode, page, storm, page_stands = series.events[i]
        config = self._handles[i].config
        has_limits = series.feature == VOLATILITY and self._handles[i].bar == config.bar
        return Snapshot(
            symbol=self._handles[i].name,
            bar=self._handles[i].bar,
            bars=series.bars[i],
            warmth=warmth(series.bars[i]),
            time=None if math.isnan(price) else time,
            price=None if math.isnan(price) else price,
            held=not math.isnan(held),
            frozen=bool(self._frozen[i]),
            estimate=_with_held(cached.estimate, price, held, config.log),
            episode=episode,
            episode_volatility=cached.episode_volatility,
            last_page=page,
            faults={reason: count for reason, count in counts if count},
            storm=storm,
            breaches=series.breaches[i],
            page_stands=page_stands,
            suspect_jumps=self._jumps[i],
            log=config.log,
            limits=config.limits if has_limits else (),
            risk_horizon=self._risk_horizon,
            feature=series.feature,
            hours=self._handles[i].config.session or self._learned_hours(i),
        )

    def _learned_hours(self, i: int) -> LearnedHours | None:
        if b"\0" not in (slots := self._expected[i].tobytes()):
            return None
        return LearnedHours(slots, self._handles[i].config.timezone, self._shifts[i])


def _with_held(
    estimate: SpanForecast | None, price: float, held: float, log: bool
) -> SpanForecast | None:
    """An estimate is suspect while it leaves out a price that is far enough to be another unit."""
    is_far = log and not math.isnan(held) and abs(move_between(price, held, True)) > RESCALING
    if not (is_far and estimate and estimate.fields):
        return estimate
    return replace(estimate, fields={**estimate.fields, "suspect": jumps.UNCONFIRMED})


def join(lengths: Sequence[Snapshot]) -> Snapshot:
    """One snapshot of a symbol, from those of its bar lengths. The first is the primary."""
    primary, *further = lengths
    if not further:
        return primary
    series = (one for length in further for one in (length, *length.others))
    others = (replace(one, primary=False, others=()) for one in series)
    return replace(primary, others=(*primary.others, *others))
