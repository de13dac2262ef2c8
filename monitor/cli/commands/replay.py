"""`volspan replay`: every event that the live path would have raised on a file, and their score."""

from pathlib import Path

from connectors.errors import InputError
from connectors.files import ReadOptions
from monitor.batch import backtest, forecast_backtest, history
from monitor.batch.backtest import Backtest
from monitor.cli import comparison
from monitor.cli.file_replay import note_faults, note_suspect_splits
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import WATCH, with_settings
from monitor.cli.output import print_json, print_table
from monitor.cli.paths import check_plot
from monitor.cli.period import History, load_period, note_warming
from monitor.cli.progress import progress
from monitor.cli.score_tables import print_forecast_scores, print_scores
from monitor.live.events import Event
from monitor.settings import Settings
from monitor.times import format_duration, show_time


@with_settings(*WATCH)
@file_options.with_choices(but=["timezone"])
def command(
    files: file_options.Files,
    earlier: History = None,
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
    check_plot(plot, [*files, *(earlier or ())])
    trials = comparison.parse_trials(compare, settings) if compare else []
    if trials and plot:
        raise InputError("--plot draws one backtest, so leave out --compare")
    period = load_period(files, earlier, choices, settings)
    if trials:
        comparison.compare(period, trials, json)
        return

    config = settings.config(period.prices.bar)
    ticks, keep_bars = period.ticks(config), bool(plot or period.starts or not json)
    with progress("Replaying", len(ticks)) as advance:
        test = backtest.run(ticks, config, period.start, keep_bars, advance)
    note_faults(test.engine, test.refused)
    for now in test.engine.snapshots():
        note_suspect_splits(now)
    note_warming(test)
    if json:
        for event in test.events:
            print_json(event.to_json())
    else:
        _print_events(test, settings)
        print_scores(test.scores())
        with progress("Scoring the forecast", len(ticks)) as advance:
            scored = forecast_backtest.score(test, ticks, advance)
        print_forecast_scores(scored, config)
    if plot:
        _write_plot(plot, test)


def _print_events(test: Backtest, settings: Settings) -> None:
    has_series = any(now.others for now in test.engine.snapshots())

    def row(event: Event) -> list[str]:
        what: str = event.kind
        if not event.is_of_storm:
            what = f"{event.severity} {event.direction} {event.kind}"
        page = "PAGE" if event.page else ""
        series = [f"{format_duration(event.bar or 0)} {event.feature}"] * has_series
        return [show_time(event.time, event.bar or 0), page, *series, what, event.summary or ""]

    counts = comparison.counts(test, settings)
    title = f"Events: {counts['events']:,}, of which {counts['pages']:,} page"
    columns = ["Time", "Page", *["Series"] * has_series, "Event", "Summary"] if test.events else []
    print_table(title, columns, map(row, test.events))
    if counts["pages"]:
        print(
            "\nNotifications: {messages:,} messages, for {incidents:,} incidents".format(**counts)
        )


def _write_plot(path: Path, test: Backtest) -> None:
    from monitor.cli import plots

    own = backtest.by_symbol(test.events)
    pasts = {name: history.since(past, test.start(name)) for name, past in test.histories.items()}
    drawn = {name: past for name, past in pasts.items() if len(past.times) > 1}
    sections, left_out = [plots.replay_section(past, own[name]) for name, past in drawn.items()], []
    for now in test.engine.snapshots():
        if now.members:
            window = test.engine.window_snapshot(now.symbol)
            sections.append(plots.basket_section(window, own[now.symbol]))
        elif now.symbol not in drawn:
            left_out.append(f"{now.symbol}: too few prices")
    plots.write(path, sections, left_out)
