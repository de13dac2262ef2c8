"""`volspan span`: the present regime and the forecast."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from connectors.errors import InputError
from connectors.files import ReadOptions
from monitor.cli.file_replay import note_suspect_splits, one_series, replay_file, usable
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import OF_FEATURES, WATCH, with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.live.engine import Engine
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.summaries import show_level
from monitor.method.span.estimator import ALPHA, SpanEstimate, estimate_span, refine_span
from monitor.settings import Settings
from monitor.times import format_duration, iso, show_time

Feature = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="What must be constant: volatility withstands heavy tails, variance is the paper's.",
    ),
]
Alpha = Annotated[float, typer.Option(help="The chance of a span that is too short.")]
Calibration = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="paper for the paper's literal settings and single window."),
]


@dataclass(frozen=True)
class _Found:
    detail: WindowSnapshot
    span: SpanEstimate
    estimate: SpanForecast
    refined: tuple[int, int, int] | None
    """The times of the refined start, and of the two ends of its interval."""


@with_settings(*(name for name in WATCH if name not in ("baskets", *OF_FEATURES)))
@file_options.with_choices(but=["timezone"])
def command(
    files: file_options.Files,
    feature: Feature = "volatility",
    alpha: Alpha = ALPHA,
    calibration: Calibration = None,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Say since when the present regime has lasted, how volatile it is, and what to expect."""
    check_plot(plot, files)
    prices = file_options.load(files, choices, settings.timezone)
    config = one_series(settings.config(prices.bar))
    prices = usable(prices, config)
    engine, _ = replay_file(prices, config)
    results, failures = [], []
    for symbol in (name for name in prices.ticks.symbols if name in engine):
        try:
            results.append(_find(engine, symbol, feature, alpha, calibration))
        except InputError as error:
            failures.append(f"{symbol}: {error}")
    if not results:
        raise InputError(failures[0])
    for failure in failures:
        print_note(failure)
    for found in results:
        now, times = found.detail.snapshot, found.detail.times
        note_suspect_splits(now, since=int(times[0]) if now.bars > len(times) else None)

    if json:
        for found in results:
            print_json(_fields(found))
    elif len(results) == 1:
        _print_one(results[0])
    else:
        _print_many(results)
    if plot:
        from monitor.cli import plots

        sections = [
            plots.span_section(f.detail, f.span.curve, f.span.threshold, config.confidence)
            for f in results
        ]
        plots.write(plot, sections, failures)


def _find(
    engine: Engine, symbol: str, feature: str, alpha: float, calibration: str | None
) -> _Found:
    detail = engine.window_snapshot(symbol)
    if detail.snapshot.frozen:
        raise InputError("its price has stopped moving; use --to for the time before that")
    span = estimate_span(detail.returns, feature, alpha, calibration, detail.whole_sizes)
    estimate = engine.estimate(symbol, span.bars)
    refined = None
    if dating := refine_span(span):
        best, fewest, most = (int(detail.times[-bars]) for bars in dating)
        refined = best, most, fewest
    detail = replace(detail, snapshot=replace(detail.snapshot, estimate=estimate))
    return _Found(detail, span, estimate, refined)


def _fields(found: _Found) -> dict[str, object]:
    now, estimate = found.detail.snapshot, found.estimate
    refined = found.refined and [iso(time) for time in found.refined]
    since_onset = {"volatility": now.episode_volatility, "faded": now.episode_has_faded}
    return {
        "symbol": now.symbol,
        **estimate.to_json(),
        "refined": refined and {"start": refined[0], "interval": refined[1:]},
        "episode": now.episode and now.episode.to_json() | since_onset,
        "storm": now.storm and now.storm.to_json(),
        "returns": "log" if now.log else "difference",
    }


def _print_one(found: _Found) -> None:
    now, estimate, times = found.detail.snapshot, found.estimate, found.detail.times
    regime = estimate.regime
    start, first, last = (show_time(time, now.bar) for time in (regime.start, *regime.interval))
    level = f"{show_level(regime.volatility, now.log)} volatility since {start}"
    if regime.ratio is None:
        rows = [("Regime", f"{level}, with no change in the window")]
    else:
        before = show_level(regime.before, now.log)
        rows = [
            ("Regime", f"{level}, {regime.ratio:.2f} times the {before} before"),
            ("", f"the start is between {first} and {last}, with 90% confidence"),
        ]
    ahead = (f"{show_level(level, now.log)} over {h}" for h, level in estimate.forecast.items())
    units = "a share of the price" if now.log else "in the series' own units"
    rows += [
        ("Forecast", f"{', '.join(ahead)} bars"),
        ("Alerts", _alerts(now) + _page(now)),
        ("Evidence", _evidence(estimate, len(times))),
        ("Units", f"{units}, annualised at {estimate.bars_per_year:,.0f} bars a year"),
    ]
    window = f"{len(times):,} returns of {format_duration(now.bar)}"
    print_table(f"{now.symbol}: {window} to {show_time(times[-1], now.bar)}", (), rows)


def _alerts(now: Snapshot) -> str:
    """What is open. It has no date or level of its own, which would compete with the regime's."""
    if now.warmth < 1:
        return "warming up"
    open_now = ["storm"] if now.storm else []
    if now.episode and not now.episode_has_faded:
        open_now.append(f"{now.episode.severity} {now.episode.direction}")
    if now.episode and not open_now:
        return f"none: the last {now.episode.direction} has faded"
    return " and ".join(open_now) or "none"


def _page(now: Snapshot) -> str:
    if now.last_page and now.page_stands and (now.storm or not now.episode_has_faded):
        return f", paged on {show_time(now.last_page.time, now.bar)}"
    return ""


def _evidence(estimate: SpanForecast, window: int) -> str:
    if estimate.bars < window:
        bars = f"{estimate.bars:,} bars pass" if estimate.bars > 1 else "bar passes"
        span = f"the latest {bars} for constant"
        return f"{span}, and no more do (the span; u0 = {estimate.u0:.3f})"
    if estimate.regime.ratio is None:
        return "the whole window passes for constant (the span; u0 = 0)"
    return "the change is clear from the size of its bars, though the span has not seen it (u0 = 0)"


def _print_many(results: list[_Found]) -> None:
    def row(found: _Found) -> list[object]:
        now, estimate = found.detail.snapshot, found.estimate
        regime = estimate.regime
        change = ["-", "-"]
        if regime.ratio is not None:
            change = [show_level(regime.before, now.log), f"{regime.ratio:.2f}"]
        headline = [show_level(regime.volatility, now.log), show_time(regime.start, now.bar)]
        ahead = (show_level(level, now.log) for level in estimate.forecast.values())
        evidence = [f"{estimate.bars:,}", f"{estimate.u0:.3f}"]
        return [now.symbol, *headline, *change, *ahead, *evidence, _alerts(now)]

    ahead = [f"Next {horizon}" for horizon in results[0].estimate.forecast]
    columns = ["Symbol", "Volatility", "Since", "Before", "Ratio", *ahead, "Span", "u0", "Alerts"]
    title = "The present regimes, annualised. Forecasts and spans are in bars"
    print_table(title, columns, map(row, results))
