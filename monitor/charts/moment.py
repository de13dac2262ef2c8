"""The figure of one event: the bars around it, the move that raised it, and its threshold."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from monitor.charts import history, levels, panels
from monitor.charts.axis import Axis
from monitor.charts.panels import DASHES, Figure, Mark, Panel, Place, Shade, Trace, line
from monitor.incidents import EventJson
from monitor.live.snapshots.types import WindowSnapshot
from monitor.live.summaries import Wording
from monitor.times import from_datetime

BEFORE, AFTER = 60, 30
"""The bars that are drawn before an event's onset, and after the event."""


class Threshold(NamedTuple):
    """A level on the panel of the `price`, the `move`, the `volatility` or the `value_at_risk`.

    That of the price is a change from the price before the onset.
    """

    figure: str
    level: float


def has_bars(window: WindowSnapshot, event: EventJson) -> bool:
    return len(window.times) > 1 and bool(window.times[0] <= _time(event["time"]))


def figure(window: WindowSnapshot, event: EventJson, threshold: Threshold | None) -> Figure:
    """Of an event that `has_bars` in the window."""
    time, onset = _time(event["time"]), _time(event["onset"])
    traded, now = window.as_traded(), window.snapshot
    axis = Axis(traded.times, now.bar, dated=True)
    start = int(np.searchsorted(traded.times, onset))
    rows = np.arange(max(start - BEFORE, 0), min(axis.row(time) + AFTER + 1, len(traded.times)))
    x, form = axis.places(rows), "~p" if now.log else ",~r"
    stack: dict[str, Panel] = {}
    if np.isfinite(traded.prices).any():
        stack["price"] = history.price_panel(traded, rows, (), axis)
    if now.feature != "volatility":
        stack["level"] = levels.level_panels(traded, rows, (), axis)[0]
    else:
        moves = np.expm1(traded.returns[rows]) if now.log else traded.returns[rows]
        name = "Gain or loss" if Wording.of(now).is_book else "Move"
        stack["move"] = Panel(f"{name} of each bar", 90, [line(moves, "ink", name=name)], form)
        rolling = line(history.rolling_volatility(window)[rows], "ink", name="Volatility")
        title = history.volatility_title(now)
        stack["volatility"] = Panel(title, 100, [rolling], form, from_zero=True)
    if event["cause"] == "value_at_risk" and window.risks is not None:
        risks = window.risks[np.isin(window.risks["time"], traded.times[rows])]
        risk = line(risks["value_at_risk"], "span", name="Risk", x=panels.moments(risks["time"]))
        stack["value_at_risk"] = Panel("Value at risk", 100, [risk], form, from_zero=True)

    before = max(start - 1, 0)
    if threshold and (panel := stack.get(threshold.figure)):
        level, was = threshold.level, float(traded.prices[before])
        if threshold.figure == "price":
            level = was * (1 + level) if now.log else was + level
        stack[threshold.figure] = panel.with_traces(_threshold(level, x))
    colour = "major" if event["severity"] == "major" else event["direction"]
    since = axis.place(int(traded.times[before])), axis.place(time)
    busy = np.union1d(traded.times[rows], [time])
    return panels.stacked(
        x,
        list(stack.values()),
        [Shade("Since its onset", colour, [since])],
        [Mark("The event", "ink", axis.place(time))],
        panels.closures(busy),
    )


def sketch(window: WindowSnapshot, event: EventJson, threshold: Threshold | None) -> Figure | None:
    """Of an event whose bars are gone: its own figures, before its onset and at its time."""
    now = window.snapshot
    x: list[Place] = ["Before its onset", "At the event"]
    form = "~p" if now.log else ",~r"
    figures = {
        "price": (
            "Gain or loss" if Wording.of(now).is_book else "Change of price",
            0,
            event["move"],
        ),
        "volatility": (
            "Volatility, annualised",
            event["volatility_before"],
            event["volatility_since"],
        ),
    }
    if event["cause"] == "gap":  # One jump has no volatility.
        del figures["volatility"]
    stack = []
    for name, (title, *ends) in figures.items():
        if None not in ends and event["kind"] != "limit":
            lines = [line(ends, "ink", name=title, dash="2px,2px") | {"mode": "lines+markers"}]
            if threshold and threshold.figure == name:
                lines.append(_threshold(threshold.level, x))
            stack.append(Panel(title, 120, lines, form, from_zero=name != "price"))
    if not stack:
        return None
    drawn = panels.stacked(x, stack)
    drawn["layout"]["xaxis"] |= {"type": "category", "fixedrange": True}
    return drawn


def _threshold(level: float, x: Sequence[Place]) -> Trace:
    return line([level] * 2, "major", name="Threshold", x=[x[0], x[-1]], dash=DASHES, legend=True)


def _time(text: str) -> int:
    return from_datetime(datetime.fromisoformat(text))
