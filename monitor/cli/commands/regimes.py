"""`volspan regimes`: every past regime in a file."""

from dataclasses import replace

from connectors.errors import InputError
from connectors.files import ReadOptions
from monitor.batch.history import histories
from monitor.batch.past_regimes import PastRegime, find_regimes
from monitor.cli.file_replay import note_suspect_splits, one_series, replay_file, usable
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.cli.progress import progress
from monitor.live.snapshots.types import Snapshot
from monitor.live.summaries import show_level
from monitor.method.span.estimator import MIN_BARS
from monitor.settings import Settings
from monitor.times import iso, show_time


@with_settings("bar", "returns", "splits", "timezone")
@file_options.with_choices(but=["timezone"])
def command(
    files: file_options.Files,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """List every past regime of volatility. This uses hindsight."""
    check_plot(plot, files)
    prices = file_options.load(files, choices, settings.timezone)
    config = replace(one_series(settings.config(prices.bar)), baskets={})
    prices = usable(prices, config)
    pasts = histories(*replay_file(prices, config, keep_bars=True))
    pasts = {symbol: past for symbol, past in pasts.items() if len(past.times) >= MIN_BARS}
    short = [
        f"{symbol}: regimes need at least {MIN_BARS} returns"
        for symbol in prices.ticks.symbols
        if symbol not in pasts
    ]
    if not pasts:
        raise InputError(short[0])
    for note in short:
        print_note(note)
    found = {}
    with progress("Finding regimes", len(pasts)) as advance:
        for symbol, past in pasts.items():
            note_suspect_splits(past.snapshot)
            found[symbol] = find_regimes(past)
            advance(1)

    rows = [(pasts[symbol].snapshot, one) for symbol, own in found.items() for one in own]
    if json:
        for now, regime in rows:
            print_json(_fields(now, regime))
    else:
        columns = ["Symbol", "Start", "End", "Bars", "Volatility", "The start's 90% interval"]
        title = f"Regimes: {len(rows):,}, found with hindsight. Volatility is annualised"
        print_table(title, columns, (_cells(*row) for row in rows))
    if plot:
        from monitor.cli import plots

        plots.write(plot, [plots.regimes_section(pasts[s], own) for s, own in found.items()], short)


def _fields(now: Snapshot, regime: PastRegime) -> dict[str, object]:
    return {
        "symbol": now.symbol,
        "start": iso(regime.start),
        "end": iso(regime.end),
        "bars": regime.bars,
        "volatility": regime.volatility,
        "interval": [iso(time) for time in regime.interval],
    }


def _cells(now: Snapshot, regime: PastRegime) -> list[str]:
    start, end, first, last = (
        show_time(time, now.bar) for time in (regime.start, regime.end, *regime.interval)
    )
    level = show_level(regime.volatility, now.log)
    return [now.symbol, start, end, f"{regime.bars:,}", level, f"{first} to {last}"]
