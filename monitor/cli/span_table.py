"""The table of `volspan span` for several symbols, as a desk reads it after the close."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from monitor.batch import backtest
from monitor.batch.backtest import Backtest
from monitor.batch.playback import EARLIEST
from monitor.batch.run import Run
from monitor.cli.output import print_table
from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot, SpanForecast
from monitor.live.summaries import Wording
from monitor.times import show_time

_LATEST_BARS = 5


def readings_from(run: Run) -> int:
    """A time early enough for each symbol that is up to date to have two readings after it."""
    bar = max(run.config.for_symbol(symbol).bar for symbol in run.ticks.symbols)
    times, start = run.ticks.times, len(run.ticks)
    for _ in range(_LATEST_BARS):
        start = int(np.searchsorted(times, times[start - 1] // bar * bar)) if start else 0
    return int(times[start]) if start else EARLIEST


def print_rows(
    rows: Sequence[tuple[Snapshot, SpanForecast]], test: Backtest, alerts: Callable[[Snapshot], str]
) -> None:
    events, risks = backtest.by_symbol(test.output.events), defaultdict[str, list[float]](list)
    for series in test.output.readings:
        risks[series.symbol] += series.estimates["value_at_risk"][-2:].tolist()
    newest = max(estimate.time + now.bar for now, estimate in rows)

    def cells(now: Snapshot, estimate: SpanForecast) -> list[object]:
        regime, fields, words = estimate.regime, estimate.fields, Wording.of(now)
        is_behind = estimate.time + 2 * now.bar <= newest
        latest = [event for event in events[now.symbol] if event.time >= estimate.time]
        change = ["-", "-"]
        if regime.ratio is not None:
            change = [words.level(regime.before), f"{regime.ratio:.2f}"]
        return [
            now.symbol,
            show_time(estimate.time, now.bar) + " (behind)" * is_behind,
            now.status if now.warmth >= 1 else "warming",
            words.signed(fields["move"]),
            words.level(fields["value_at_risk"]),
            words.level(regime.level),
            show_time(regime.start, now.bar),
            *change,
            *(words.level(level) for level in estimate.forecast.values()),
            f"{estimate.bars:,}",
            f"{estimate.u0:.3f}",
            "no new bar" if is_behind else _changes(latest, risks[now.symbol], fields["scheduled"]),
            alerts(now),
        ]

    config = test.run.config
    columns = ["Symbol", "Date", "Status", "Move", "VaR", "Volatility", "Since", "Before", "Ratio"]
    columns += [*(f"Next {horizon}" for horizon in config.horizons), "Span", "u0"]
    title = (
        "The present regimes, annualised. Forecasts and spans are in bars. VaR is the "
        + risk_label(config.confidence, config.risk_horizon)
    )
    print_table(title, [*columns, "Changed", "Alerts"], (cells(*row) for row in rows))


def risk_label(confidence: float, horizon: int) -> str:
    bars = "bar" if horizon == 1 else f"{horizon:,} bars"
    return f"{100 * confidence:g}% value at risk of the next {bars}"


def _changes(events: Sequence[Event], risks: Sequence[float], scheduled: str | None) -> str:
    """What the latest bar has brought. `risks` end with its value at risk and that before it."""
    words = [_words(event) + " (paged)" * event.page for event in events]
    if len(risks) > 1 and risks[-2] > 0:
        words.append(f"VaR {risks[-1] / risks[-2] - 1:+.0%}")
    return ", ".join([*words, *([f"{scheduled} due"] if scheduled else [])]) or "-"


def _words(event: Event) -> str:
    if event.kind == "limit":
        return f"{'over' if event.is_major else 'back within'} the {event.cause} limit"
    if event.is_of_storm:
        return "shock" if event.kind == "shock" else "storm subsided"
    return f"{event.direction} {event.kind}"
