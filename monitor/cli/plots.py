"""The `--plot` files: the page's own views in one HTML file that needs no server or network."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from monitor.live.events import Event
from monitor.live.readings import Detail
from monitor.live.times import SECOND, iso
from monitor.method.arrays import Floats, Ints
from monitor.service.page import documents, files
from monitor.service.page.documents import Json


def write(path: Path, sections: Sequence[Json]) -> None:
    """With several sections, a menu in the file chooses among them."""
    if not sections:
        raise ValueError(f"{path} was not written: no symbol has enough prices to plot")
    document = files.standalone(sections)
    try:
        path.write_text(document, encoding="utf-8")
    except OSError as error:
        raise OSError(f"--plot: cannot write {path}: {error.strerror}") from error


def span_section(detail: Detail, curve: Floats, threshold: float) -> Json:
    """`curve[n - 1]` is for the latest n bars."""
    return {**_symbol(detail), "evidence": documents.evidence(detail.times, curve, threshold)}


def replay_section(detail: Detail, events: Sequence[Event]) -> Json:
    """`detail` holds every bar of the history."""
    return {**_symbol(detail), "whole": True, "events": [event.to_json() for event in events]}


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
    """`index` is the row of û₀, and `refined` those of the refined onset and its interval.

    A curve that is shorter than the columns, as with lags, ends where they end.
    """
    count = len(next(iter(columns.values())))
    curve = np.pad(curve, (count - len(curve), 0), constant_values=np.nan)
    rows = documents.outline([*columns.values(), curve])

    def place(row: int) -> str | int:
        row = min(int(row), count - 1)
        return row + 1 if times is None else iso(times[row])

    return {
        "symbol": name,
        "feature": feature,
        "rows": count,
        "step_seconds": None if times is None else float(np.median(np.diff(times))) / SECOND,
        "x": [place(row) for row in rows],
        "columns": [
            {"name": title, "values": documents.numbers(values[rows])}
            for title, values in columns.items()
        ],
        "curve": documents.numbers(curve[rows]),
        "threshold": threshold,
        "onset": None if index is None else place(index),
        "refined": refined and [place(row) for row in refined],
    }


def _symbol(detail: Detail) -> Json:
    stale: documents.Staleness | None = "frozen" if detail.reading.frozen else None
    return {**documents.describe(detail.reading, stale), "series": documents.series(detail)}
