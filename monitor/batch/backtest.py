"""Plays past ticks through an engine, and scores what it raised from a start on."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.arrays import Records
from monitor.batch import notes, playback
from monitor.batch.notes import Note
from monitor.batch.run import Run
from monitor.live.batches import Output
from monitor.live.detection.episodes import WARM_UP
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY, name_of
from monitor.live.series.gaps import Closes
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.method import alert_score, page_score
from monitor.method.alert_score import Score
from monitor.method.page_score import PageScore
from monitor.times import YEAR, show_time

_NAMED = 3
"""How many symbols a note lists."""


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
    """A run that has been played."""

    run: Run
    engine: Engine
    output: Output
    """Of all the ticks, with those that only warm up."""

    @cached_property
    def events(self) -> list[Event]:
        """Those of the period."""
        return [event for event in self.output.events if event.time >= self.run.start(event.symbol)]

    @cached_property
    def histories(self) -> dict[str, WindowSnapshot]:
        """Each symbol's returns, if the bars were kept and it has two or more."""
        return {
            symbol: _history(self.engine.snapshot(symbol), returns, self.output.bars[symbol])
            for symbol in self.engine.symbols()
            if len(returns := self.output.returns.get(symbol, np.zeros(0))) > 1
        }

    def watched(self, symbol: str) -> list[Snapshot]:
        """A symbol's series that can raise events, the primary length and volatility first."""
        now, config = self.engine.snapshot(symbol), self.run.config.for_symbol(symbol)
        features = set(map(name_of, config.features))
        return [series for series in (now, *now.others) if series.feature in features]

    def watched_history(self, symbol: str) -> WindowSnapshot:
        """Its history, as that of the first series that is watched."""
        return replace(self.histories[symbol], snapshot=self.watched(symbol)[0])

    def notes(self) -> list[Note]:
        return [*self.run.notes, *notes.of_engine(self.engine, self.output.refused)]

    def warming_notes(self) -> Iterator[Note]:
        """Say which symbols spent all or part of the period warming up."""
        for snapshot in self.engine.snapshots():
            if snapshot.warmth < 1:
                text = f"{snapshot.bars:,} bars are too few to warm up and begin an episode"
                yield Note(text, snapshot.symbol)
        late = [
            f"{symbol} until {show_time(past.times[WARM_UP - 1], past.snapshot.bar)}"
            for symbol, past in self.histories.items()
            if len(past.times) >= WARM_UP and past.times[WARM_UP - 1] > self.run.start(symbol)
        ]
        if late:
            more = f" and {len(late) - _NAMED:,} more" if len(late) > _NAMED else ""
            yield Note(
                "part of the period was spent warming up, when no episode can begin: "
                f"{', '.join(late[:_NAMED])}{more}. Earlier rows, or --history, would cover it"
            )

    def scores(self) -> dict[str, Scores]:
        """Of volatility, on the primary bars. A page counts whichever length raised it."""
        events = by_symbol(event for event in self.output.events if event.feature == VOLATILITY)
        return {
            symbol: _score(past, events[symbol], self.run.start(symbol))
            for symbol, past in self.histories.items()
            if VOLATILITY in self.run.config.for_symbol(symbol).features
        }


def play(
    run: Run,
    keep_bars: bool = True,
    readings_from: int = playback.LATEST,
    advance: Callable[[int], None] = lambda ticks: None,
) -> Backtest:
    """Play each tick of a run once. The arguments are those of `playback.play`."""
    engine = Engine(run.config)
    return Backtest(
        run, engine, playback.play(engine, run.ticks, keep_bars, readings_from, advance)
    )


def _history(snapshot: Snapshot, returns: Records, bars: Records) -> WindowSnapshot:
    """A false future time reads as that of the next bar."""
    bars = bars[1:][bars["frozen"][1:] == 0]
    times, bar_times = (np.minimum.accumulate(x["time"][::-1])[::-1] for x in (returns, bars))
    prices, before = bars["close"].copy(), bars["previous"]
    moves = np.log(prices) - np.log(before) if snapshot.log else prices - before
    closes = Closes(bar_times, prices, moves, ~np.isin(bar_times, times))
    return WindowSnapshot(snapshot, times, returns["price"], returns["value"], closes=closes)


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
