"""The scores of a backtest, as figures for JSON and as tables."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import zip_longest
from operator import add
from typing import NamedTuple, TypeAlias, TypeVar

from monitor.batch import forecast_backtest
from monitor.batch.backtest import Backtest, Scores
from monitor.batch.forecast_backtest import ForecastScores
from monitor.batch.run import Run
from monitor.cli.output import print_note, print_table
from monitor.times import show_time

Figures: TypeAlias = dict[str, float | None]
_Score = TypeVar("_Score")


class Column(NamedTuple):
    key: str
    title: str
    form: str


_COUNT, _RATE, _SHARE = "{:,}", "{:,.2f}", "{:.0%}"
PAGES = (
    Column("pages_judged", "Pages", _COUNT),
    Column("pages_a_year", "A year", _RATE),
    Column("pages_held", "Held", _SHARE),
    Column("turbulences", "Turbulences", _COUNT),
    Column("turbulences_caught", "Caught", _SHARE),
    Column("turbulences_caught_early", "Within 5 bars", _SHARE),
)
ALERTS = (
    Column("alerts_judged", "Rise alerts", _COUNT),
    Column("alerts_a_year", "A year", _RATE),
    Column("alerts_held", "Held", _SHARE),
    Column("surges", "Surges", _COUNT),
    Column("surges_caught", "Caught", _SHARE),
    Column("mean_delay", "Mean delay", "{:.1f} bars"),
)
BREACHES = (
    Column("bars_judged", "Bars", _COUNT),
    Column("breaches", "Breaches", _COUNT),
    Column("breached", "Breached", "{:.2%}"),
)


def figures(scores: Scores) -> Figures:
    """By the keys of the columns. A share of nothing is None."""
    pages, alerts = scores.pages, scores.alerts
    values = (
        pages.pages,
        _share(pages.pages, scores.page_years),
        _share(pages.held, pages.pages),
        pages.turbulences,
        _share(pages.caught, pages.turbulences),
        _share(pages.early, pages.turbulences),
        alerts.alerts,
        _share(alerts.alerts, scores.alert_years),
        alerts.held_share,
        alerts.surges,
        alerts.caught_share,
        alerts.mean_delay,
    )
    return {column.key: value for column, value in zip((*PAGES, *ALERTS), values, strict=True)}


def cells(found: Figures, columns: Iterable[Column]) -> list[str]:
    return ["-" if found[one.key] is None else one.form.format(found[one.key]) for one in columns]


def print_scores(scores: Mapping[str, Scores]) -> None:
    """A table for each kind of score, with the symbols that had bars enough and their total."""
    paged = {name: one for name, one in scores.items() if one.pages.bars}
    _print("Pages, scored against the returns that followed", PAGES, paged, figures)
    alerted = {name: one for name, one in scores.items() if one.alerts.bars}
    _print("Rises that began or escalated, scored likewise", ALERTS, alerted, figures)


def loss_columns(horizons: Iterable[int]) -> list[Column]:
    return [
        Column(f"{key}_{horizon}", title, "{:.3f}")
        for horizon in horizons
        for key, title in (("qlike", f"Next {horizon}"), ("ewma_qlike", "EWMA"))
    ]


def forecast_figures(scores: ForecastScores, horizons: Iterable[int]) -> Figures:
    """By the keys of `BREACHES` and of `loss_columns`."""
    values = [scores.bars, scores.breaches, _share(scores.breaches, scores.bars)]
    for loss in scores.losses:
        values += (_share(loss.ours, loss.bars), _share(loss.ewma, loss.bars))
    return dict(zip_longest((one.key for one in (*BREACHES, *loss_columns(horizons))), values))


def print_forecast_scores(test: Backtest) -> None:
    note_if_cut(test.run)
    scores, config = forecast_backtest.score(test), test.run.config
    own = partial(forecast_figures, horizons=config.horizons)
    title = "Forecasts of the next bars, beside EWMA: the QLIKE loss, where lower is better"
    _print(title, loss_columns(config.horizons), scores, own)
    level, expected = 100 * config.confidence, 100 * (1 - config.confidence)
    title = f"The {level:g}% value at risk, which {expected:.3g}% of bars should breach"
    _print(title, BREACHES, scores, own)


def note_if_cut(run: Run) -> None:
    if first := forecast_backtest.first_scored(run):
        print_note(
            "the forecast and the value at risk are scored on the bars from "
            f"{show_time(first, run.config.default.bar)} on. To score earlier ones, pass --to"
        )


def _print(
    title: str,
    columns: Iterable[Column],
    scores: Mapping[str, _Score],
    figures_of: Callable[[_Score], Figures],
) -> None:
    if not scores:
        return
    names, found = list(scores), list(map(figures_of, scores.values()))
    if len(scores) > 1:
        names.append(f"All {len(scores):,}")
        found.append(figures_of(reduce(add, scores.values())))
    lines = ([name, *cells(one, columns)] for name, one in zip(names, found, strict=True))
    print()
    print_table(title, ["Symbol", *(column.title for column in columns)], lines)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
