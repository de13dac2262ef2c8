"""The panels of any feature but volatility: its level over the latest bars, and its regime."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.charts import events as drawn_events
from monitor.charts.axis import Axis
from monitor.charts.panels import Panel, line
from monitor.live.events import Event
from monitor.live.features import registry
from monitor.live.snapshots.types import WindowSnapshot

ROLLING = 50
"""Bars in the rolling level. One bar says less about a drift or a correlation than about a size."""


def level_panels(
    window: WindowSnapshot, rows: Ints, events: Sequence[Event], axis: Axis
) -> list[Panel]:
    now, level = window.snapshot, rolling_level(window)
    feature = registry.find(now.feature)
    name = feature.label[:1].upper() + feature.label[1:]
    form = "~p" if feature.unit == "return" and now.log else ",~r"

    def level_at(time: int) -> float:
        return float(level[max(axis.row(time), min(ROLLING, len(level)) - 1)])

    lines = [line(level[rows], "ink", name=name)]
    if now.estimate:
        regime = now.estimate.regime
        since = [axis.place(regime.start), axis.place(int(window.times[-1]))]
        lines.append(line([regime.level] * 2, "span", name="Its level", x=since, width=2))
    lines += drawn_events.marks(events, axis, level_at)
    stack = [Panel(f"{name} over {ROLLING} bars", 200, lines, form)]
    if feature.unit != "coefficient":  # One bar has no correlation.
        each = "Return" if feature.unit == "return" else name
        values = line(window.returns[rows], "faint", name=each, width=1)
        stack.append(Panel(f"{each} of each bar", 110, [values], form))
    return stack


def rolling_level(window: WindowSnapshot) -> Floats:
    """NaN for the first bars, unless the window has no more."""
    count = min(ROLLING, len(window.returns))
    means = np.convolve(window.returns, np.ones(count) / count, mode="valid")
    levels = registry.find(window.snapshot.feature).level(means)
    return np.concatenate([np.full(count - 1, np.nan), levels])
