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
from monitor.live.summaries import show_level
from monitor.times import show_time

_LATEST_BARS = 5


def readings_from(run: Run) -> int:
    """A time early enough for each symbol that is up to date to have two readings after it."""
    bar = max(run.config.for_symbol(symbol).bar for symbol in run.ticks.symbols)
    times, start = run.ticks.times, len(run.ticks)
    for _ in range(_LATEST_BARS):
        start = int(np.searchsorted(times, times[start - 1] // bar * bar)) if start else 0
    return int(times[start]) if start else EARLIEST


def show_move(move: float | None, log: bool) -> str:
    """
    >>> show_move(-0.135, log=True), show_move(0.25, log=False), show_move(None, log=True)
    ('-13.5%', '+0.25 units', '-')
    """
    return "-" if move is None else ("-" if move < 0 else "+") + show_level(abs(move), log)


def print_rows(
    rows: Sequence[tuple[Snapshot, SpanForecast]], test: Backtest, alerts: Callable[[Snapshot], str]
) -> None:
    events, risks = backtest.by_symbol(test.output.events), defaultdict[str, list[float]](list)
    for series in test.output.readings:
        risks[series.symbol] += series.estimates["value_at_risk"][-2:].tolist()
    newest = max(estimate.time + now.bar for now, estimate in rows)

    def cells(now: Snapshot, estimate: SpanForecast) -> list[object]:
        regime, fields = estimate.regime, estimate.fields
        is_behind = estimate.time + 2 * now.bar <= newest
        latest = [event for event in events[now.symbol] if event.time >= estimate.time]
        change = ["-", "-"]
        if regime.ratio is not None:
            change = [show_level(regime.before, now.log), f"{regime.ratio:.2f}"]
        return [
            now.symbol,
            show_time(estimate.time, now.bar) + " (behind)" * is_behind,
            now.status if now.warmth >= 1 else "warming",
            show_move(fields["move"], now.log),
            show_level(fields["value_at_risk"], now.log),
            show_level(regime.level, now.log),
            show_time(regime.start, now.bar),
            *change,
            *(show_level(level, now.log) for level in estimate.forecast.values()),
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
