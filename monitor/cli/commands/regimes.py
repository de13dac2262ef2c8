"""`volspan regimes`: every past regime in a file."""

from pathlib import Path

from connectors.files import ReadOptions
from monitor.batch import backtest
from monitor.batch.past_regimes import PastRegime, regimes_of
from monitor.batch.recording import FILE_SETTINGS
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.cli.progress import progress
from monitor.cli.recordings import load_run
from monitor.live.snapshots.types import Snapshot
from monitor.live.summaries import Wording
from monitor.settings import Settings
from monitor.times import iso, show_time


@with_settings(*WATCH)
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    files: file_options.Files,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """List every past regime of volatility. This uses hindsight."""
    check_plot(plot, [*files, *map(Path, settings.history)])
    run = load_run(files, choices, settings.without_fields()).of_volatility()
    with progress("Replaying", len(run.ticks)) as advance:
        test = backtest.play(run, advance=advance)
    pasts, (regimes, too_short) = test.histories, regimes_of(test)
    print_note(*test.notes(), *too_short)
    if plot:
        from monitor.cli import plots

        sections = [plots.regimes_section(pasts[name], past) for name, past in regimes.items()]
        plots.write(plot, sections, list(map(str, too_short)), test.notes())

    rows = [(pasts[name].snapshot, regime) for name, past in regimes.items() for regime in past]
    if json:
        for now, regime in rows:
            print_json(_fields(now, regime))
    else:
        columns = ["Symbol", "Start", "End", "Bars", "Volatility", "The start's 90% interval"]
        title = f"Regimes: {len(rows):,}, found with hindsight. Volatility is annualised"
        print_table(title, columns, (_cells(*row) for row in rows))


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
    level = Wording.of(now).level(regime.volatility)
    return [now.symbol, start, end, f"{regime.bars:,}", level, f"{first} to {last}"]
