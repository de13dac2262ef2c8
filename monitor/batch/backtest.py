"""Plays past ticks through an engine, and scores what it raised from a start on."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from connectors.ticks import Ticks
from monitor.arrays import Records
from monitor.batch import playback
from monitor.batch.history import histories
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY
from monitor.live.snapshots.types import WindowSnapshot
from monitor.method import alert_score, page_score
from monitor.method.alert_score import Score
from monitor.method.page_score import PageScore
from monitor.times import YEAR


@dataclass(frozen=True)
class Scores:
    """Of one symbol. Add those of several with `+`."""

    pages: PageScore = field(default_factory=PageScore)
    page_years: float = 0.0
    alerts: Score = field(default_factory=Score)
    alert_years: float = 0.0
    """The years in which pages and alerts could be judged."""

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Backtest:
    engine: Engine
    refused: int
    events: list[Event]
    """Those of the period."""
    earlier: list[Event]
    histories: dict[str, WindowSnapshot]
    """With the bars before the period."""
    bars: dict[str, Records]
    start: Callable[[str], int]

    def scores(self) -> dict[str, Scores]:
        """Of volatility, on the primary bars. A page counts whichever length raised it."""
        own = by_symbol(e for e in (*self.earlier, *self.events) if e.feature == VOLATILITY)
        return {
            symbol: _score(past, own[symbol], self.start(symbol))
            for symbol, past in self.histories.items()
            if VOLATILITY in self.engine.config.for_symbol(symbol).features
        }


def run(
    ticks: Ticks,
    config: EngineConfig,
    start: Callable[[str], int],
    keep_bars: bool = True,
    advance: Callable[[int], None] = lambda ticks: None,
) -> Backtest:
    """`start` gives each symbol's first time. `advance` is told how many more ticks are done."""
    engine = Engine(config)
    output = playback.play(engine, ticks, keep_bars, advance=advance)
    events, earlier = list[Event](), list[Event]()
    for event in output.events:
        (events if event.time >= start(event.symbol) else earlier).append(event)
    pasts = histories(engine, output)
    return Backtest(engine, output.refused, events, earlier, pasts, output.bars, start)


def by_symbol(events: Iterable[Event]) -> dict[str, list[Event]]:
    """A symbol with no event has an empty list."""
    grouped = defaultdict(list)
    for event in events:
        grouped[event.symbol].append(event)
    return grouped


def _score(past: WindowSnapshot, events: list[Event], start: int) -> Scores:
    """Bars before `start` only give the usual level that later ones are compared with."""

    def rows(some: Iterable[Event]) -> np.ndarray:
        return np.searchsorted(past.times, np.array([*map(bar_time, some)], np.int64))

    def bar_time(event: Event) -> int:
        """Of the first primary bar that was complete once the event was known."""
        if event.primary or event.known_at is None:
            return event.time
        return event.known_at - past.snapshot.bar

    first = int(np.searchsorted(past.times, start))
    pages = page_score.score_pages(past.returns, rows(e for e in events if e.page).tolist(), first)
    began = (e for e in events if e.primary and e.kind in ("began", "escalated"))
    rises = rows(event for event in began if event.direction == "rise")
    alerts = alert_score.score(past.returns, rises.tolist(), first)
    years_a_bar = (int(past.times[-1]) - int(past.times[0])) / YEAR / (len(past.times) - 1)
    return Scores(pages, pages.bars * years_a_bar, alerts, alerts.bars * years_a_bar)
