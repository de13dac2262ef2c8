"""`replay --compare`: one backtest for each value of a setting, in one table."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Annotated

import typer

from connectors.errors import InputError
from monitor.batch import backtest, forecast_backtest, playback
from monitor.batch.backtest import Backtest, Scores
from monitor.batch.forecast_backtest import ForecastScores
from monitor.batch.recording import Recording
from monitor.batch.run import prepare
from monitor.cli import score_tables
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.progress import progress
from monitor.cli.score_tables import Column, Figures
from monitor.incidents import messages_for
from monitor.live.engine import Engine
from monitor.settings import Override, Settings, validate

Compare = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SETTING=A,B",
        help="Score each of these values in one table, as in shock=8,10,off. Repeat for a grid.",
        show_default=False,
    ),
]

_COMPARABLE = (
    "false_alert_every",
    "fleet_size",
    "min_change",
    "major",
    "shock",
    "window",
    "measure",
)
_OF_FORECAST = {"window", "measure"}
"""The forecast depends on no other of them."""
_COUNTS = (
    Column("events", "Events", "{:,}"),
    Column("pages", "Pages", "{:,}"),
    Column("incidents", "Incidents", "{:,}"),
    Column("messages", "Messages", "{:,}"),
)


def parse_trials(
    compared: Sequence[str], settings: Settings
) -> list[tuple[dict[str, str], Settings]]:
    """Each combination of the values, as the user wrote it and as settings."""
    choices = {}
    for text in compared:
        name, _, values = text.partition("=")
        name = name.strip(" -").replace("-", "_")
        if name not in _COMPARABLE or not values:
            names = ", ".join(_COMPARABLE).replace("_", "-")
            raise InputError(f"--compare {text}: write SETTING=A,B, with one of {names}")
        choices[name] = [value.strip() for value in values.split(",")]
    trials = []
    for combination in product(*choices.values()):
        given = dict(zip(choices, combination, strict=True))
        try:
            checked = validate(Override, given)
        except InputError as error:
            trial = " ".join(f"{name}={value}" for name, value in given.items())
            raise InputError(f"--compare {trial}: {error}") from None
        update = {name: getattr(checked, name) for name in given}
        trials.append((given, settings.model_copy(update=update)))
    return trials


def counts(test: Backtest, settings: Settings) -> Figures:
    """The events and pages of the period, and the notifications that they would have sent."""
    messages = messages_for([event.to_json() for event in test.events], settings.is_silenced)
    return {
        "events": len(test.events),
        "pages": sum(event.page for event in test.events),
        "incidents": sum(message.status == "opened" for message in messages),
        "messages": len(messages),
    }


def compare(
    prices: Recording,
    history: Recording | None,
    trials: Sequence[tuple[dict[str, str], Settings]],
    json: bool,
) -> None:
    """Run the trials side by side, and print a row for each."""
    size = len(prices.ticks) + len(history.ticks if history else ())
    of_forecast = not _OF_FORECAST.isdisjoint(trials[0][0])
    for _, settings in trials:  # A value that is out of range is refused before any work.
        Engine(settings.config(prices.bar))

    def score(settings: Settings) -> tuple[Figures, int]:
        """The figures of one trial, and the number of its symbols."""
        run = prepare(prices, settings, history)
        test = (forecast_backtest if of_forecast else backtest).play(run, advance=advance)
        figures = counts(test, settings) | score_tables.figures(
            sum(test.scores().values(), Scores())
        )
        if of_forecast:
            total = sum(forecast_backtest.score(test).values(), ForecastScores())
            figures |= score_tables.forecast_figures(total, run.config.horizons)
        if settings is trials[0][1]:
            print_note(*test.notes(), *test.warming_notes())
            if of_forecast:
                score_tables.note_if_cut(run)
        return figures, len(run.ticks.symbols)

    with (
        progress("Replaying", size * len(trials)) as advance,
        ThreadPoolExecutor(playback.cores()) as pool,
    ):
        results, (symbols, *_) = zip(*pool.map(score, (trial for _, trial in trials)), strict=True)
    if json:
        for (given, _), found in zip(trials, results, strict=True):
            print_json(given | found)
        return
    columns = [*_COUNTS, *score_tables.PAGES[1:], *score_tables.ALERTS]
    columns = [one for one in columns if one.key not in ("turbulences", "surges")]
    if of_forecast:
        columns += (*score_tables.loss_columns(trials[0][1].horizons), score_tables.BREACHES[-1])
    titles = [*(name.replace("_", "-") for name in trials[0][0]), *(one.title for one in columns)]
    rows = (
        [*given.values(), *score_tables.cells(found, columns)]
        for (given, _), found in zip(trials, results, strict=True)
    )
    what = "Pages, then rise alerts" + ", then the forecast's QLIKE loss" * of_forecast
    print_table(f"{what}, over {symbols:,} symbol{'s' * (symbols > 1)}", titles, rows)
