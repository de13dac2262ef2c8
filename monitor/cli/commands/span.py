"""`volspan span`: the present regime and the forecast."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from connectors.errors import InputError
from connectors.files import ReadOptions
from monitor.batch import backtest
from monitor.batch.playback import EARLIEST
from monitor.batch.recording import FILE_SETTINGS
from monitor.cli import span_table
from monitor.cli.contributions import print_contributions
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.cli.recordings import load_run
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.summaries import Wording
from monitor.method.changepoint.estimator import OnsetEstimate
from monitor.method.changepoint.features import parse_feature
from monitor.method.refine.onset import refine
from monitor.settings import Settings
from monitor.times import format_duration, iso, show_time

Feature = Annotated[
    list[str] | None,
    typer.Option(
        "--feature",
        metavar="NAME",
        help="What must be constant: volatility, the default, withstands heavy tails, and "
        "variance is the paper's. Of several, the first counts.",
    ),
]


@dataclass(frozen=True)
class _Found:
    detail: WindowSnapshot
    evidence: OnsetEstimate
    """The search for the span, in reversed time."""
    estimate: SpanForecast
    refined: tuple[int, int, int] | None
    """The times of the refined start, and of the two ends of its interval."""


@with_settings(*(name for name in WATCH if name != "features"))
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    files: file_options.Files,
    features: Feature = None,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Say since when the present regime has lasted, how volatile it is, and what to expect."""
    check_plot(plot, [*files, *map(Path, settings.history)])
    feature, *further = features or ["volatility"]
    if further:
        print_note(f"this is the span of {feature} alone: run it again for {', '.join(further)}")
    run = load_run(files, choices, settings.without_fields()).of_volatility()
    test = backtest.play(run, keep_bars=False, readings_from=span_table.readings_from(run))
    engine, results, failures = test.engine, [], []
    for symbol in (
        name
        for name in dict.fromkeys([*run.ticks.symbols, *run.config.composites])
        if name in engine
    ):
        try:
            results.append(_find(engine, symbol, feature if features else None))
        except InputError as error:
            failures.append(f"{symbol}: {error}")
    # A jump that has left the window no longer bears on the answer.
    firsts = {result.detail.snapshot.symbol: _first_in_window(result.detail) for result in results}
    notes = [
        note
        for note in test.notes()
        if note.time is None or note.time >= firsts.get(note.symbol or "", note.time)
    ]
    print_note(*notes)
    if not results:
        raise InputError(failures[0])
    print_note(*failures)
    if plot:
        from monitor.cli import plots

        sections = [
            plots.span_section(
                f.detail, f.evidence.curve, f.evidence.threshold, run.config.confidence
            )
            for f in results
        ]
        plots.write(plot, sections, failures, notes)

    if json:
        for found in results:
            print_json(_fields(found))
    elif len(results) == 1:
        _print_one(results[0], run.config)
    else:
        span_table.print_rows([(x.detail.snapshot, x.estimate) for x in results], test, _alerts)
    if not json:
        for found in results:
            print_contributions(found.detail.snapshot, run.config.confidence)


def _find(engine: Engine, symbol: str, feature: str | None) -> _Found:
    detail, method = engine.window_snapshot(symbol), engine.config.for_symbol(symbol).span
    method = replace(method, feature=feature or method.feature)
    if detail.snapshot.frozen:
        raise InputError("its price has stopped moving; use --to for the time before that")
    estimate, is_default = detail.snapshot.estimate, method.is_compiled
    if is_default and estimate and detail.curve is not None and detail.threshold is not None:
        family, latest = parse_feature(method.feature), detail.returns[::-1][: len(detail.curve)]
        values = family.values(latest, centre=False)
        evidence = OnsetEstimate(estimate.bars, detail.threshold, detail.curve, family, values)
    else:  # The engine has not searched in this way, or the symbol is not warm.
        span = method.estimate(detail.returns, detail.whole_sizes)
        evidence, estimate = span.backwards, engine.estimate(symbol, span.bars)
        detail = replace(detail, snapshot=replace(detail.snapshot, estimate=estimate))
    refined = None
    if dating := refine(evidence):
        best, fewest, most = (int(detail.times[-max(bars, 1)]) for bars in dating)
        refined = best, most, fewest
    return _Found(detail, evidence, estimate, refined)


def _first_in_window(detail: WindowSnapshot) -> int:
    return int(detail.times[0]) if detail.snapshot.bars > len(detail.times) else EARLIEST


def _fields(found: _Found) -> dict[str, object]:
    now = found.detail.snapshot
    refined = found.refined and [iso(time) for time in found.refined]
    since_onset = {"volatility": now.episode_volatility}
    return {
        "symbol": now.symbol,
        **(now.reading() or {}),
        **now.positions(),
        "refined": refined and {"start": refined[0], "interval": refined[1:]},
        "episode": now.episode and now.episode.to_json() | since_onset,
        "storm": now.storm and now.storm.to_json(),
        "returns": "log" if now.log else "difference",
    }


def _print_one(found: _Found, config: EngineConfig) -> None:
    now, estimate, times = found.detail.snapshot, found.estimate, found.detail.times
    regime, words = estimate.regime, Wording.of(now)
    start, first, last = (show_time(time, now.bar) for time in (regime.start, *regime.interval))
    level = f"{words.level(regime.level)} volatility since {start}"
    if regime.ratio is None:
        rows = [("Regime", f"{level}, with no change found")]
    else:
        before, climbing = words.level(regime.before), ", and climbing" * regime.climbing
        rows = [("Regime", f"{level}, {regime.ratio:.2f} times the {before} before{climbing}")]
        if first != last:
            rows.append(("", f"the start is between {first} and {last}, with 90% confidence"))
    ahead = (f"{words.level(level)} over {h}" for h, level in estimate.forecast.items())
    rows += [
        ("Forecast", f"{', '.join(ahead)} bars"),
        ("Risk", _risk(estimate, config, words)),
        *_gap(found.detail),
        ("Alerts", _alerts(now) + _page(now)),
        ("Evidence", _evidence(estimate, len(times))),
        ("Units", f"{_units(words)}, annualised at {estimate.bars_per_year:,.0f} bars a year"),
    ]
    window = f"{len(times):,} returns of {format_duration(now.bar)}"
    print_table(f"{now.symbol}: {window} to {show_time(estimate.time, now.bar)}", (), rows)


def _units(words: Wording) -> str:
    if words.is_book:
        return "money" if words.in_money else "a share of the portfolio"
    return "a share of the price" if words.log else "in the series' own units"


def _risk(estimate: SpanForecast, config: EngineConfig, words: Wording) -> str:
    fields, label = estimate.fields, span_table.risk_label(config.confidence, config.risk_horizon)
    long, short = (words.level(fields[f"value_at_risk{side}"]) for side in ("", "_short"))
    event = f", with {fields['scheduled']} due" if fields["scheduled"] else ""
    last = words.signed(fields["move"])
    return f"the {label} is {long} long and {short} short{event}; the last move was {last}"


def _gap(detail: WindowSnapshot) -> list[tuple[str, str]]:
    """The latest move across a break in trading, apart from the trading after it."""
    now, closes = detail.snapshot, detail.closes
    if closes is None or not len(gaps := np.flatnonzero(closes.is_gap & ~np.isnan(closes.moves))):
        return []
    moves = np.array([closes.moves[gaps[-1]], np.nansum(closes.moves[gaps[-1] + 1 :])])
    gap, since = map(Wording.of(now).signed, np.expm1(moves) if now.log else moves)
    text = f"{gap} from the close to the bar of {show_time(closes.times[gaps[-1]], now.bar)}"
    text += f", then {since} in the trading since" * bool(gaps[-1] + 1 < len(closes.times))
    return [("Gap", f"{text}; the regime and the span leave gaps out")]


def _alerts(now: Snapshot) -> str:
    """What is open. It has no date or level of its own, which would compete with the regime's."""
    if now.warmth < 1:
        return "warming up"
    open_now = ["storm"] if now.storm else []
    open_now += [f"over the {breach.cause} limit" for breach in now.breaches]
    if now.episode:
        open_now.append(f"{now.episode.cause or now.episode.severity} {now.episode.direction}")
    return " and ".join(open_now) or "none"


def _page(now: Snapshot) -> str:
    if now.last_page and now.page_stands:
        return f", paged on {show_time(now.last_page.time, now.bar)}"
    return ""


def _evidence(estimate: SpanForecast, window: int) -> str:
    if estimate.bars < window:
        bars = f"{estimate.bars:,} bars pass" if estimate.bars > 1 else "bar passes"
        span = f"the latest {bars} for constant"
        return f"{span}, and no more do (the span; u0 = {estimate.u0:.3f})"
    return "the whole window passes for constant (the span; u0 = 0)"
