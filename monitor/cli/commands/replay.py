"""`volspan replay`: every event that the live path would have raised on a file, and their score."""

from dataclasses import replace
from pathlib import Path

from connectors.errors import InputError
from connectors.files import ReadOptions
from monitor.batch import backtest, forecast_backtest
from monitor.batch.backtest import Backtest
from monitor.batch.recording import FILE_SETTINGS
from monitor.cli import comparison
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.cli.progress import progress
from monitor.cli.recordings import load_history, load_prices, load_run
from monitor.cli.score_tables import print_forecast_scores, print_scores
from monitor.live.events import Event
from monitor.settings import Settings
from monitor.times import format_duration, show_time


@with_settings(*WATCH)
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    files: file_options.Files,
    compare: comparison.Compare = None,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Backtest: list the events that a live run would have raised, and score them.

    The rows before --from warm it up.
    """
    check_plot(plot, [*files, *map(Path, settings.history)])
    trials = comparison.parse_trials(compare, settings) if compare else []
    if trials and plot:
        raise InputError("--plot draws one backtest, so leave out --compare")
    choices = replace(choices, keep_earlier=True)
    if trials:
        prices, history = load_prices(files, choices, settings), load_history(choices, settings)
        comparison.compare(prices, history, trials, json)
        return

    run = load_run(files, choices, settings)
    with progress("Replaying", len(run.ticks)) as advance:
        if json:
            test = backtest.play(run, keep_bars=bool(plot or run.starts), advance=advance)
        else:
            test = forecast_backtest.play(run, advance)
    notes = [*test.notes(), *test.warming_notes()]
    print_note(*notes)
    if plot:
        from monitor.cli import plots

        plots.write(plot, *plots.replay_sections(test), notes)
    if json:
        for event in test.events:
            print_json(event.to_json())
    else:
        _print_events(test, settings)
        print_scores(test.scores())
        print_forecast_scores(test)


def _print_events(test: Backtest, settings: Settings) -> None:
    has_series = any(now.others for now in test.engine.snapshots())

    def row(event: Event) -> list[str]:
        what: str = event.kind
        if event.kind != "limit" and not event.is_of_storm:
            what = f"{event.severity} {event.direction} {event.kind}"
        page = "PAGE" if event.page else ""
        series = [f"{format_duration(event.bar)} {event.feature}"] * has_series
        return [show_time(event.time, event.bar), page, *series, what, event.summary]

    counts = comparison.counts(test, settings)
    title = f"Events: {counts['events']:,}, of which {counts['pages']:,} page"
    columns = ["Time", "Page", *["Series"] * has_series, "Event", "Summary"] if test.events else []
    print_table(title, columns, map(row, test.events))
    if counts["pages"]:
        print("\nNotifications: {messages:,}. Incidents: {incidents:,}.".format(**counts))
