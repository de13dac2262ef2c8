"""The `--plot` files: the page's own views in one HTML file that needs no server or network."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from monitor import charts
from monitor.arrays import Floats, Ints
from monitor.batch.past_regimes import PastRegime
from monitor.cli.whole_files import written_whole
from monitor.live.events import Event
from monitor.live.snapshots.types import WindowSnapshot
from monitor.service.web import assets, serializers, symbol_view
from monitor.service.web.serializers import Json
from monitor.times import SECOND, iso


def write(path: Path, sections: Sequence[Json], left_out: Sequence[str] = ()) -> None:
    """With several sections, a menu chooses among them. `left_out` says what has none, and why."""
    if not sections:
        raise InputError(f"{path} was not written: no symbol has enough prices to plot")
    document = assets.standalone({"sections": sections, "left_out": left_out})
    with written_whole("--plot", path) as draft:
        draft.write_text(document, encoding="utf-8")


def span_section(
    detail: WindowSnapshot, curve: Floats, threshold: float, confidence: float
) -> Json:
    """`curve[n - 1]` is for the latest n bars."""
    shown = symbol_view.contents(detail, (), (curve, threshold))
    return _reading(detail, confidence) | shown | {"of": "span"}


def replay_section(detail: WindowSnapshot, events: Sequence[Event]) -> Json:
    """`detail` holds every bar of the history."""
    return _reading(detail) | symbol_view.contents(detail, events, whole=True) | {"of": "replay"}


def basket_section(window: WindowSnapshot, events: Sequence[Event]) -> Json:
    """A basket keeps no history, so its chart is of its last window. All its events are listed."""
    return _reading(window) | symbol_view.contents(window, events) | {"of": "basket"}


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

    figure = charts.onset(columns, times, curve, threshold, index, refined)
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
