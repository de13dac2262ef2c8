"""The `--plot` files: the page's own views in one HTML file that needs no server or network."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from monitor import charts
from monitor.arrays import Floats, Ints
from monitor.batch.backtest import Backtest, by_symbol
from monitor.batch.notes import Note
from monitor.batch.past_regimes import PastRegime
from monitor.cli.whole_files import written_whole
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY, find
from monitor.live.snapshots.types import WindowSnapshot
from monitor.service.web import assets, serializers, symbol_view
from monitor.service.web.serializers import Json
from monitor.times import SECOND, format_duration, iso


def write(
    path: Path, sections: Sequence[Json], left_out: Sequence[str] = (), notes: Sequence[Note] = ()
) -> None:
    """With several symbols, a menu chooses among them. `left_out` says what has none, and why.

    Call it before printing results, since a reader such as `head` may end the command there.
    """
    if not sections:
        raise InputError(f"{path} was not written: no symbol has enough prices to plot")
    shown = {text for section in sections for text in section.get("notes", ())}
    advice = [{"symbol": x.symbol, "text": str(x)} for x in notes if str(x) not in shown]
    document = assets.standalone({"sections": sections, "left_out": left_out, "notes": advice})
    with written_whole("--plot", path) as draft:
        draft.write_text(document, encoding="utf-8")


def span_section(
    detail: WindowSnapshot, curve: Floats, threshold: float, confidence: float
) -> Json:
    """`curve[n - 1]` is for the latest n bars."""
    shown = symbol_view.contents(detail, (), (curve, threshold))
    return _reading(detail, confidence) | shown | {"of": "span"}


def replay_sections(test: Backtest) -> tuple[list[Json], list[str]]:
    """The sections of every symbol, basket and portfolio, and what is left out.

    The engine keeps only the last window of a basket, of a portfolio's value at risk, and of any
    series but the first.
    """
    engine, sections, left_out = test.engine, [], []
    every, of_period = by_symbol(test.output.events), by_symbol(test.events)
    for now in sorted(engine.snapshots(), key=lambda now: now.symbol in test.run.config.composites):
        name, history = now.symbol, test.histories.get(now.symbol)
        times = history.as_traded().times if history else np.zeros(0)
        skip = int(np.searchsorted(times, test.run.start(name)))
        if len(times) - skip > 1:
            sections.append(_whole_history(test, name, every[name], of_period[name], skip))
            further = [
                series
                for series in test.watched(name)
                if series.feature != VOLATILITY or not series.primary or series.holdings
            ]
        elif name in test.run.config.composites:
            further = [now]
        else:
            left_out.append(f"{name}: too few prices")
            continue
        for series in further:
            window = engine.window_snapshot(name, series.bar, series.feature)
            shown = symbol_view.contents(window, of_period[name])
            sections.append(_reading(window, test.run.config.confidence) | shown | {"of": "window"})
    return sections, left_out


def _whole_history(
    test: Backtest, name: str, events: Sequence[Event], of_period: Sequence[Event], skip: int
) -> Json:
    """Events before the period may shade its first bars, but are neither listed nor counted."""
    history = test.watched_history(name)
    shown = symbol_view.contents(history, events, whole=True, skip=skip)
    series = [
        {"bar": format_duration(x.bar), "feature": x.feature, "label": find(x.feature).label}
        for x in test.watched(name)
    ]
    listed = [event.to_json() for event in sorted(of_period, key=lambda event: event.time)[::-1]]
    return _reading(history) | shown | {"of": "replay", "series": series, "events": listed}


def regimes_section(detail: WindowSnapshot, regimes: Sequence[PastRegime]) -> Json:
    """`detail` holds every bar of the history, and `regimes` are oldest first."""
    past = [(one.start, one.end, one.volatility) for one in regimes]
    rows = [
        {
            "start": iso(one.start),
            "end": iso(one.end),
            "interval": [iso(end) for end in one.interval],
            "volatility": one.volatility,
        }
        for one in regimes
    ]
    shown = symbol_view.contents(detail, (), whole=True, past=past)
    return _reading(detail) | shown | {"of": "regimes", "regimes": rows}


def onset_section(
    name: str,
    columns: Mapping[str, Floats],
    noun: str,
    times: Ints | None,
    feature: str,
    curve: Floats,
    threshold: float,
    index: int | None,
    refined: tuple[int, int, int] | None,
) -> Json:
    """`index` is the row of û₀, and `refined` those of the refined onset and its interval."""
    count = len(next(iter(columns.values())))

    def place(row: int) -> str | int:
        row = min(int(row), count - 1)
        return row + 1 if times is None else iso(times[row])

    figure = charts.onset(columns, times, curve, threshold, index, refined, noun)
    return {
        "of": "onset",
        "symbol": name,
        "feature": feature,
        "rows": count,
        "step_seconds": None if times is None else float(np.median(np.diff(times))) / SECOND,
        "figure": serializers.figure(figure),
        "threshold": threshold,
        "onset": None if index is None else place(index),
        "refined": refined and [place(row) for row in refined],
    }


def _reading(detail: WindowSnapshot, confidence: float | None = None) -> Json:
    now = detail.snapshot
    page = now.last_page if now.page_stands else None
    return serializers.describe(now, "frozen" if now.frozen else None, page, confidence)
