"""The heat map: the volatility of the symbols that matter most, against time.

Its columns are multiples of a step since the epoch. So the rows of several workers line up, and a
night, which has no bars, has no columns.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from monitor.charts.events import is_of, with_open
from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.service.web.serializers import Json
from monitor.service.web.status import Status, StatusView
from monitor.times import SECOND, iso

ROWS, COLUMNS = 24, 80
_MARKET, _MAJOR, _WAS_MAJOR, _MINOR, _CALM = range(5)
"""The rows are chosen in this order."""


def rows(view: StatusView, statuses: Iterable[Status], step: int) -> list[Json]:
    """One worker's candidates. Only their windows are read, however many symbols it has."""
    ranked = []
    for now in (status.snapshot for status in statuses):
        is_shown = not now.members and (not now.holdings or now.holdings.is_market)
        if is_shown and now.estimate and now.estimate.fields.get("usual"):
            events = _rises(view, now) if now.last_page or now.status != "steady" else []
            kind, hit = _hit(now, events, step)
            ranked.append((_rank(now, kind, hit), now.symbol, hit, events))
    chosen = []
    for rank, symbol, hit, events in sorted(ranked, key=lambda row: row[:2])[:ROWS]:
        with suppress(KeyError):  # It may have left this worker since.
            status, window = view.status_and_window(symbol)
            if status.snapshot.estimate:
                chosen.append(_row(window, hit, events, step) | {"rank": rank})
    return chosen


def merged(candidates: Iterable[Json], step: int) -> Json:
    """The map of a group: the market, the major hits and the minor ones by time, and the rest."""
    chosen = sorted(candidates, key=lambda row: (tuple(row["rank"]), row["symbol"]))[:ROWS]
    columns = sorted({column for row in chosen for column in row["columns"]})[-COLUMNS:]
    places = {column: place for place, column in enumerate(columns)}

    def order(row: Json) -> tuple[int, str]:
        kind, known_at = row["rank"][0], row["hit"]["known_at"] if row["hit"] else ""
        return _MAJOR if kind == _WAS_MAJOR else kind, known_at.removesuffix("Z")

    def shown(row: Json) -> Json:
        heat = dict(zip(row["columns"], row["heat"], strict=True))
        # A shock does not wait for its bar to close, so it may be later than every column.
        marks = [
            mark | {"column": places.get(mark["column"], len(columns) - 1)}
            for mark in row["marks"]
            if mark["column"] in places or mark["column"] > columns[-1]
        ]
        return {
            **{name: row[name] for name in ("symbol", "multiple", "hit")},
            "heat": [heat.get(column) for column in columns],
            "marks": marks,
        }

    return {
        "step_seconds": step / SECOND,
        "times": [iso(column * step) for column in columns],
        "rows": [shown(row) for row in sorted(chosen, key=order)],
    }


def _rises(view: StatusView, now: Snapshot) -> list[Event]:
    """The events of a series' storms and rises, oldest first."""
    events = with_open(view.events(now.symbol)[::-1], now)
    return [x for x in events if is_of(x, now) and x.kind != "limit" and x.direction == "rise"]


def _first_major(events: Sequence[Event]) -> Event | None:
    """The event that began the latest unbroken run of storms and major rises."""
    first, still_open = None, set[str]()
    for event in events:
        if event.is_major:
            first = first if still_open else event
            still_open.add(event.episode)
        elif event.is_an_end:
            still_open.discard(event.episode)
    return first


def _hit(now: Snapshot, events: Sequence[Event], step: int) -> tuple[int, Event | None]:
    """How badly a series was hit, and the event that said so."""
    if first := _first_major(events):
        if now.storm or (now.episode and now.episode.is_major):
            return _MAJOR, first
        if (now.time or 0) - first.time < COLUMNS * step:
            return _WAS_MAJOR, first
    if now.episode and now.episode.direction == "rise":
        return _MINOR, now.episode
    return _CALM, None


def _rank(now: Snapshot, kind: int, hit: Event | None) -> tuple[float, ...]:
    """Minor rises are common, so the strongest are shown and not the oldest."""
    if now.holdings:
        return (_MARKET,)
    if hit and kind != _MINOR:
        return kind, hit.known_at / SECOND, -hit.ratio
    return kind, -(_multiple(now) or 0)


def _multiple(now: Snapshot) -> float | None:
    """The regime's volatility over the usual one."""
    usual = now.estimate and now.estimate.fields.get("usual")
    return now.estimate.regime.level / usual if now.estimate and usual else None


def _row(window: WindowSnapshot, hit: Event | None, events: Sequence[Event], step: int) -> Json:
    now = window.snapshot
    assert now.estimate
    sizes = window.returns if window.sizes is None else window.sizes
    columns, places = np.unique(window.times // step, return_inverse=True)
    variances = np.bincount(places, sizes**2) / np.bincount(places)
    usual = (now.estimate.fields["usual"] or math.inf) / math.sqrt(now.estimate.bars_per_year)
    return {
        "symbol": now.symbol,
        "multiple": _multiple(now),
        "hit": hit and hit.to_json(),
        "columns": columns[-COLUMNS:].tolist(),
        "heat": np.round(np.sqrt(variances[-COLUMNS:]) / usual, 1).tolist(),
        "marks": [
            {
                "column": event.time // step,
                "id": event.id,
                "severity": event.severity,
                "summary": event.summary,
            }
            for event in events
            if event.page or event is hit
        ],
    }
