"""`volspan replay`: every event that the live path would have raised on a file."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from connectors.files import Choices, Prices
from monitor.cli import reading
from monitor.cli.output import print_json, print_note, print_table, show_time
from monitor.cli.tuning import WATCH, with_settings
from monitor.cli.watching import print_faults, show_onset, watch
from monitor.library.score import Score, score
from monitor.live.events import Event
from monitor.live.fleet import Fleet
from monitor.live.readings import Detail
from monitor.live.rules import LONGEST_WINDOW, SHORTEST_WINDOW, Rules
from monitor.live.times import YEAR
from monitor.service.settings import Settings


@with_settings(*WATCH)
@reading.with_choices(but=["timezone"])
def command(
    files: reading.Files,
    json: reading.Json = False,
    plot: reading.Plot = None,
    *,
    choices: Choices,
    settings: Settings,
) -> None:
    """Backtest: list the events that a live run would have raised, and score its rises."""
    prices = reading.load(files, choices, settings.timezone)
    rules = settings.rules(prices.bar)
    fleet, events = watch(prices, rules)
    print_faults(fleet)
    for now in fleet.readings():
        if now.warmth < 1:
            print_note(f"{now.symbol}: {now.bars:,} bars are too few to warm up and raise events")
    if json:
        for event in events:
            print_json(event.to_json())
    if json and not plot:
        return

    histories, own = _histories(prices, rules), defaultdict(list)
    for event in events:
        own[event.symbol].append(event)
    if not json:
        _print_events(fleet, events)
        _print_scores(histories, own)
    if plot:
        from monitor.cli import plots

        sections = [
            plots.replay_section(replace(past, reading=fleet.reading(symbol)), own[symbol])
            for symbol, past in histories.items()
        ]
        plots.write(plot, sections)


def _histories(prices: Prices, rules: Rules) -> dict[str, Detail]:
    """Each symbol's screened bars from first to last, by a pass with a window that holds them."""
    ticks, histories = prices.ticks, {}
    order = np.argsort(ticks.codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(ticks.codes[order])) + 1):
        symbol = ticks.symbols[ticks.codes[rows[0]]]
        length = min(max(len(rows), SHORTEST_WINDOW), LONGEST_WINDOW)
        alone = Rules(replace(rules.tuning(symbol), window=length), splits=rules.splits)
        past = watch(replace(prices, ticks=ticks[rows]), alone)[0].detail(symbol)
        if len(past.times) > 1 and symbol not in rules.baskets:
            histories[symbol] = past
    return histories


def _print_events(fleet: Fleet, events: list[Event]) -> None:
    def row(event: Event) -> list[str]:
        bar = bars[event.symbol]
        subject = "correlation " if event.feature == "correlation" else ""
        what = f"{event.severity} {subject}{event.direction} {event.kind}"
        page = "PAGE" if event.pages else ""
        cells = [show_time(event.time, bar), event.symbol, what, f"{event.ratio:.2f}"]
        return [*cells, show_onset(event, bar), page]

    bars = {now.symbol: now.bar for now in fleet.readings()}
    title = f"Events: {len(events):,}, of which {sum(event.pages for event in events):,} page"
    columns = ["Time", "Symbol", "Event", "Ratio", "Onset", ""] if events else []
    print_table(title, columns, map(row, events))


def _print_scores(histories: dict[str, Detail], events: dict[str, list[Event]]) -> None:
    rows = []
    for symbol, past in histories.items():
        rises = [e for e in events[symbol] if e.direction == "rise" and e.kind != "ended"]
        alerts = np.searchsorted(past.times, [e.time for e in rises if e.time >= past.times[0]])
        years = (past.times[-1] - past.times[0]) / YEAR
        if (scored := score(past.returns, alerts.tolist())).bars:
            rows.append([symbol, *_score_cells(scored, len(past.times) / years)])
    if rows:
        print()
        columns = ["Symbol", "Rise alerts", "A year", "Held", "Surges", "Caught", "Mean delay"]
        print_table("Score against the returns that followed", columns, rows)


def _score_cells(scored: Score, bars_per_year: float) -> list[str]:
    def show(value: float | None, form: str) -> str:
        return "-" if value is None else form.format(value)

    return [
        f"{scored.alerts:,}",
        show(scored.alerts_a_year(bars_per_year), "{:,.2f}"),
        show(scored.held_share, "{:.0%}"),
        f"{scored.surges:,}",
        show(scored.caught_share, "{:.0%}"),
        show(scored.mean_delay, "{:.1f} bars"),
    ]
