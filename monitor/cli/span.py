"""`volspan span`: the present regime and the forecast."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from connectors.files import Choices
from monitor.cli import reading
from monitor.cli.output import print_json, print_note, print_table, show_time
from monitor.cli.tuning import WATCH, with_settings
from monitor.cli.watching import print_faults, show_onset, watch
from monitor.live.fleet import Fleet
from monitor.live.readings import Detail, Estimate
from monitor.live.times import format_duration, iso
from monitor.method.span import ALPHA, SpanEstimate, estimate_span, refine_span
from monitor.service.settings import Settings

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
    detail: Detail
    span: SpanEstimate
    estimate: Estimate
    refined: tuple[int, int, int] | None
    """The times of the refined start, and of the two ends of its interval."""


@with_settings(*(name for name in WATCH if name != "baskets"))
@reading.with_choices(but=["timezone"])
def command(
    files: reading.Files,
    feature: Feature = "volatility",
    alpha: Alpha = ALPHA,
    calibration: Calibration = None,
    json: reading.Json = False,
    plot: reading.Plot = None,
    *,
    choices: Choices,
    settings: Settings,
) -> None:
    """Say since when volatility has been constant, how high it is, and what to expect."""
    prices = reading.load(files, choices, settings.timezone)
    fleet, _ = watch(prices, settings.rules(prices.bar))
    print_faults(fleet)
    results, failures = [], []
    for symbol in (name for name in prices.ticks.symbols if name in fleet):
        try:
            results.append(_find(fleet, symbol, feature, alpha, calibration))
        except ValueError as error:
            failures.append(f"{symbol}: {error}")
    if not results:
        raise ValueError(failures[0])
    for failure in failures:
        print_note(failure)

    if json:
        for found in results:
            print_json(_fields(found))
    elif len(results) == 1:
        _print_one(results[0])
    else:
        _print_many(results)
    if plot:
        from monitor.cli import plots

        sections = [plots.span_section(f.detail, f.span.curve, f.span.threshold) for f in results]
        plots.write(plot, sections)


def _find(fleet: Fleet, symbol: str, feature: str, alpha: float, calibration: str | None) -> _Found:
    detail = fleet.detail(symbol)
    if detail.reading.frozen:
        raise ValueError("its price has stopped moving; use --to for the time before that")
    span = estimate_span(detail.returns, feature, alpha, calibration)
    estimate = fleet.annualise(symbol, span.bars, span.volatility, list(span.forecast.values()))
    refined = None
    if dating := refine_span(span):
        best, fewest, most = (int(detail.times[-bars]) for bars in dating)
        refined = best, most, fewest
    detail = replace(detail, reading=replace(detail.reading, estimate=estimate))
    return _Found(detail, span, estimate, refined)


def _fields(found: _Found) -> dict[str, object]:
    now, estimate = found.detail.reading, found.estimate
    refined = found.refined and [iso(time) for time in found.refined]
    return {
        "symbol": now.symbol,
        "time": iso(found.detail.times[-1]),
        "u0": estimate.u0,
        "start": iso(estimate.start),
        "bars": estimate.bars,
        "volatility": estimate.volatility,
        "forecast": estimate.forecast,
        "bars_per_year": estimate.bars_per_year,
        "refined": refined and {"start": refined[0], "interval": refined[1:]},
        "episode": now.episode and now.episode.to_json() | {"volatility": now.episode_volatility},
    }


def _print_one(found: _Found) -> None:
    now, estimate, times = found.detail.reading, found.estimate, found.detail.times
    rows = []
    if now.episode and now.episode_volatility:
        what = f"{now.episode.severity} {now.episode.direction}"
        size = f"{now.episode.ratio:.2f} times the level before"
        rows += [
            ("Episode", f"{what}, at {size} on {show_time(now.episode.time, now.bar)}"),
            ("  onset", show_onset(now.episode, now.bar)),
            ("  since then", f"{_percent(now.episode_volatility)} volatility"),
        ]
    start = show_time(estimate.start, now.bar)
    verdict = f"u0 = {estimate.u0:.3f}" if found.refined else "the whole window: no change found"
    rows.append(("Span", f"{estimate.bars:,} bars since {start} ({verdict})"))
    if found.refined:
        best, first, last = (show_time(time, now.bar) for time in found.refined)
        rows.append(("  refined start", f"{best} (90%: {first} to {last})"))
    ahead = (f"{_percent(level)} over {h}" for h, level in estimate.forecast.items())
    rows += [
        ("Volatility", f"{_percent(estimate.volatility)} on the span"),
        ("Forecast", f"{', '.join(ahead)} bars"),
        ("Units", f"annualised, at {estimate.bars_per_year:,.0f} bars a year"),
    ]
    window = f"{len(times):,} returns of {format_duration(now.bar)}"
    print_table(f"{now.symbol}: {window} to {show_time(times[-1], now.bar)}", (), rows)


def _print_many(results: list[_Found]) -> None:
    def row(found: _Found) -> list[object]:
        now, estimate = found.detail.reading, found.estimate
        episode = "-"
        if event := now.episode:
            episode = f"{event.severity} {event.direction} since {show_time(event.onset, now.bar)}"
        levels = map(_percent, (estimate.volatility, *estimate.forecast.values()))
        start = show_time(estimate.start, now.bar)
        return [now.symbol, episode, start, estimate.bars, f"{estimate.u0:.3f}", *levels]

    ahead = [f"Next {horizon}" for horizon in results[0].estimate.forecast]
    columns = ["Symbol", "Episode", "Span since", "Bars", "u0", "Volatility", *ahead]
    print_table("Annualised volatility, and forecasts by bars ahead", columns, map(row, results))


def _percent(level: float) -> str:
    return f"{level:.1%}" if level >= 0.01 else f"{100 * level:.2g}%"
