"""The figure of one series, with its regime and its events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.charts import events as drawn_events
from monitor.charts import levels, panels
from monitor.charts.axis import Axis
from monitor.charts.events import Stretch
from monitor.charts.panels import Figure, Mark, Panel, Place, Shade, Trace, line
from monitor.charts.thinning import outline, titled
from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot, SpanForecast, WindowSnapshot
from monitor.live.summaries import Wording
from monitor.method.annualisation import bars_per_year

ROLLING = 20
"""Bars in the rolling volatility."""
AROUND_A_PAGE = 90
"""So many bars before and after a page are drawn in full, however long the series is."""
_FEWEST_RECENT = 150
_STRETCHES = {"fall": "In a fall", "rise": "In a rise", "major": "In a major rise"}


def symbol(
    window: WindowSnapshot,
    events: Sequence[Event] = (),
    *,
    whole: bool = False,
    past: Sequence[tuple[int, int, float]] = (),
    dated: bool = True,
    first_row: int = 0,
    skip: int = 0,
) -> Figure:
    """The chart of a window that has at least one bar.

    It shows the present regime and the forecast. With `whole` it is a look back over a history, and
    shades the storms and major rises instead. `past` holds earlier regimes, each as its start, its
    end and its volatility. `layout.meta.recent` is where a view of the latest change would start.
    The first `skip` bars are not drawn. They only lead up to the rolling volatility.

    A whole history holds the symbol's returns, whatever its feature, and marks the events of all
    the symbol's series.
    """
    volatility = rolling_volatility(window) if window.snapshot.feature == "volatility" else None
    window = window.as_traded()
    if skip:
        columns = window.times[skip:], window.prices[skip:], window.returns[skip:]
        window = WindowSnapshot(window.snapshot, *columns)
        volatility = None if volatility is None else volatility[skip:]
    now, times = window.snapshot, window.times
    axis, estimate = Axis(times, now.bar, dated, first_row), None if whole else now.estimate
    if not (whole and past):  # Among past regimes, the latest storm would look like the only one.
        events = drawn_events.with_open(events, now)
    own = [event for event in events if drawn_events.is_of(event, now)]
    covered = {
        colour: [stretch for stretch in some if stretch[1] >= times[0]]
        for colour, some in drawn_events.stretches(own, now, int(times[-1])).items()
    }
    events = events if whole else drawn_events.to_show(events, now)
    events = [event for event in events if event.time >= times[0]]
    if volatility is not None:
        rows = _rows_to_draw([window.prices, window.returns, volatility], events, axis)
        lines = [
            *_past_lines(past, axis, whole),
            *(_regime_lines(estimate, axis) if estimate else ()),
        ]
        stack = _volatility_panels(window, rows, covered, volatility[rows], lines)
    elif whole:
        rows = _rows_to_draw([window.prices, window.returns], events, axis)
        stack = [_returns_panel(window, rows, covered)]
    else:
        rows = _rows_to_draw([window.returns], events, axis)
        stack = levels.level_panels(window, rows, events, axis)
    latest = times[-1:]
    if np.isfinite(window.prices).any():
        stack.insert(0, price_panel(window, rows, events, axis))
        latest = np.array([now.time or times[-1]])
    stack[0] = replace(stack[0], title=titled(stack[0].title, len(rows), len(times)))

    shades, marks = [], []
    if whole:
        shaded = [(axis.place(start), axis.place(end)) for start, end in covered["major"]]
        shades.append(Shade("Storm or major rise", "major", shaded))
    elif estimate and estimate.regime.before is not None:
        start = axis.place(estimate.regime.start)
        shades.append(Shade("Present regime", "span", [(start, axis.place(int(times[-1])))]))
        marks.append(Mark("Its start", "span", start))
    # An event may lie in a bar that is still open.
    busy = np.union1d(times, [*latest, *(event.time for event in events)])
    figure = panels.stacked(
        axis.places(rows), stack, shades, marks, panels.closures(busy) if dated else None
    )
    figure["layout"]["meta"]["recent"] = None if whole else _recent(window, axis)
    return figure


def rolling_volatility(window: WindowSnapshot) -> Floats:
    """Annualised, from whole bars where there are any, and NaN for the first bars.

    It has a value for each bar of `window.as_traded()`. A gap leaves it as it was.
    """
    volatility = np.full(len(window.returns), np.nan)
    if len(volatility) >= ROLLING:
        estimate = window.snapshot.estimate
        per_year = estimate.bars_per_year if estimate else bars_per_year(window.times)
        sizes = window.returns if window.sizes is None else window.sizes
        squares = np.convolve(sizes**2, np.ones(ROLLING), mode="valid")
        volatility[ROLLING - 1 :] = np.sqrt(squares * per_year / ROLLING)
    if window.closes is None:
        return volatility
    return volatility[
        np.maximum(np.searchsorted(window.times, window.closes.times, "right") - 1, 0)
    ]


def price_panel(window: WindowSnapshot, rows: Ints, events: Sequence[Event], axis: Axis) -> Panel:
    """The prices in some rows of a window, with a mark for each event."""
    now = window.snapshot
    lines = list(_price_lines(window, rows, events, axis))
    # Positions that are given as values are held constant, so this line is not their net value.
    title = "Starting value plus gains and losses" if Wording.of(now).in_money else _price_name(now)
    return Panel(title, 140, lines, may_be_log=now.log)


def volatility_title(now: Snapshot) -> str:
    units = "money a year" if Wording.of(now).in_money else "own units a year"
    return f"Volatility over {ROLLING} bars, {'annualised' if now.log else units}"


def _price_name(now: Snapshot) -> str:
    return "Value" if now.holdings else "Price"


def _volatility_panels(
    window: WindowSnapshot,
    rows: Ints,
    covered: dict[str, list[Stretch]],
    volatility: Floats,
    regimes: Sequence[Trace],
) -> list[Panel]:
    now = window.snapshot
    lines = [line(volatility, "ink", name="Volatility"), *regimes]
    return [
        _returns_panel(window, rows, covered),
        Panel(volatility_title(now), 110, lines, "~p" if now.log else ",~r", True),
    ]


def _returns_panel(window: WindowSnapshot, rows: Ints, covered: dict[str, list[Stretch]]) -> Panel:
    changes = "Gain or loss" if Wording.of(window.snapshot).in_money else "Changes"
    title, form = ("Returns", "~p") if window.snapshot.log else (changes, ",~r")
    returns = _return_lines(window.returns[rows], window.times[rows], covered)
    return Panel(title, 100, list(returns), form)


def _rows_to_draw(columns: Sequence[Floats], events: Sequence[Event], axis: Axis) -> Ints:
    drawn = np.zeros(len(axis.times), bool)
    drawn[outline(columns)] = True
    for event in events:
        row, around = axis.row(event.time), AROUND_A_PAGE if event.page else 0
        drawn[max(row - around, 0) : row + around + 1] = True
    return np.flatnonzero(drawn)


def _price_lines(
    window: WindowSnapshot, rows: Ints, events: Sequence[Event], axis: Axis
) -> Iterator[Trace]:
    now, prices, last = window.snapshot, window.prices, int(window.times[-1])
    yield line(prices[rows], "ink", name=_price_name(now))
    # A shock does not wait for its bar to close, so the chart must not either.
    if now.time and now.time > last and axis.dated and rows[-1] == len(prices) - 1:
        x = [axis.place(last), axis.place(now.time)]
        yield line([float(prices[-1]), now.price], "ink", x=x, dash="2px,2px")

    def price_at(time: int) -> float | None:
        return now.price if time > last else float(prices[axis.row(time)])

    yield from drawn_events.marks(events, axis, price_at)


def _return_lines(
    returns: Floats, times: Ints, covered: dict[str, list[Stretch]]
) -> Iterator[Trace]:
    """The returns, and over them those of each episode and storm in its colour."""
    yield line(returns, "faint", name="Return", width=1)
    for colour, stretches in covered.items():
        inside = np.zeros(len(times), bool)
        for start, end in stretches:
            inside[np.searchsorted(times, start) : np.searchsorted(times, end, "right")] = True
        if inside.any():
            shown, name = np.where(inside, returns, np.nan), _STRETCHES[colour]
            yield line(shown, colour, name=name, width=1.2, legend=True, hover=False)


def _past_lines(past: Sequence[tuple[int, int, float]], axis: Axis, whole: bool) -> list[Trace]:
    x = [at for start, end, _ in past for at in (axis.place(start), axis.place(end), None)]
    y = [at for _, _, level in past for at in (level, level, None)]
    name, colour = ("Regimes", "span") if whole else ("Past regimes", "faint")
    return [line(y, colour, name=name, x=x, width=2, legend=True)] if past else []


def _regime_lines(estimate: SpanForecast, axis: Axis) -> list[Trace]:
    regime, forecast = estimate.regime, estimate.forecast
    since = [axis.place(regime.start), axis.place(int(axis.times[-1]))]
    ahead = [axis.ahead(bars) for bars in forecast]
    expected = line(
        [*forecast.values()], "span", name="Forecast", x=ahead, width=2, dash="2px,2px", legend=True
    )
    return [
        line([regime.level] * 2, "span", name="Its volatility", x=since, width=2),
        expected | {"mode": "lines+markers", "marker": {"size": 4}},
    ]


def _recent(window: WindowSnapshot, axis: Axis) -> Place | None:
    """Where to start so that a fresh change fills a fair part of the chart, unless it does now."""
    now, count = window.snapshot, len(window.times)
    starts = [now.storm.onset] if now.storm else []
    if now.estimate and now.estimate.regime.before is not None:
        starts.append(now.estimate.regime.start)
    shown = max(_FEWEST_RECENT, 3 * (count - axis.row(min(starts)))) if starts else count
    return axis.place(int(window.times[-shown])) if shown < 0.8 * count else None
