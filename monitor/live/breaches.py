"""Absolute limits on a move, the volatility and the value at risk.

A breach is reported once, and then once more when the figure has come back.
"""

import math
from typing import Literal

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import inlined
from monitor.live.events.change import Change, Figures
from monitor.live.series.constants import WindowConstants
from monitor.live.structs import Struct, array

LIMITED: tuple[Literal["move", "volatility", "value_at_risk"], ...] = (
    "move",
    "volatility",
    "value_at_risk",
)
"""The fields of a reading that can have a limit."""
MOVE, VOLATILITY, VALUE_AT_RISK = range(len(LIMITED))


class Breaches(Struct):
    is_open: Ints = array("<i8", len(LIMITED))
    calm_bars: Ints = array("<i8", len(LIMITED))  # In a row, with the figure well within its limit.
    began: Ints = array("<i8", len(LIMITED))
    values: Floats = array("<f8", len(LIMITED))  # As last seen.
    time: int  # Of the bar in which a breach last began or ended.
    changed: int  # A bit for each figure that has yet to be reported.


@inlined
def is_watched(state: Breaches, limits: Floats, figure: int) -> bool:
    """A limit that is lifted at a restart is watched until its breach has been ended."""
    return bool(limits[figure] < math.inf or state.is_open[figure] != 0)


@inlined
def without_night(value_at_risk: float, night_share: float, log: bool) -> float:
    """The value at risk that a limit applies to, so that a usual night does not page each evening.

    A scheduled event is no part of `night_share`, and so still counts.
    """
    if night_share == 0:
        return value_at_risk
    scale = math.sqrt(1 - night_share)
    return -math.expm1(scale * math.log1p(-value_at_risk)) if log else scale * value_at_risk


@inlined
def pass_limit(state: Breaches, limits: Floats, figure: int, value: float, time: int) -> None:
    """Take a figure of the bar that has this time, which may still be open."""
    if abs(value) > limits[figure] and not state.is_open[figure]:
        state.is_open[figure], state.began[figure], state.values[figure] = 1, time, value
        state.time, state.changed = time, state.changed | 1 << figure


@inlined
def close_bar(
    state: Breaches, limits: Floats, figure: int, value: float, time: int, const: WindowConstants
) -> None:
    pass_limit(state, limits, figure, value, time)
    is_calm = state.began[figure] != time and abs(value) < const.within_limit * limits[figure]
    state.calm_bars[figure] = state.calm_bars[figure] + 1 if is_calm else 0
    needed = 1 if figure == MOVE else const.bars_within_limit
    if state.is_open[figure] and state.calm_bars[figure] >= needed:
        state.is_open[figure], state.values[figure] = 0, value
        state.time, state.changed = time, state.changed | 1 << figure


def changes(state: Breaches, limits: Floats) -> list[tuple[Change, Figures]]:
    """Those that have yet to be reported. From now on they count as reported."""
    reports = []
    for figure in np.flatnonzero(state.changed >> np.arange(len(LIMITED)) & 1).tolist():
        began, value, limit = int(state.began[figure]), state.values[figure], limits[figure]
        change = Change(
            "limit", "rise", "major" if state.is_open[figure] else "minor", int(state.time),
            began, began, (began, began), None, cause=LIMITED[figure],
        )  # fmt: skip
        figures = Figures(
            ratio=float(abs(value) / limit),
            move=float(value) if figure == MOVE else None,
            level_since=float(value),
            level_before=float(limit) if limit < math.inf else None,
        )
        reports.append((change, figures))
    state.changed = 0
    return reports
