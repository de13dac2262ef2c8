"""The figure of a portfolio's risk: its gains and losses against the value at risk before them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Bools, Floats, Ints, Records
from monitor.charts import panels
from monitor.charts.panels import COLOURS, DASHES, Figure, Panel, line, moments, numbers
from monitor.live.snapshots.types import Snapshot
from monitor.times import DAY


class Backtest(NamedTuple):
    """For each bar, the gain over the horizon that it ends, and the value at risk before that."""

    times: Ints
    gains: Floats
    values_at_risk: Floats

    @property
    def is_breach(self) -> Bools:
        return self.gains < -self.values_at_risk


def backtest(risks: Records, now: Snapshot) -> Backtest:
    """`risks` are records of `PastRisk`, and more of them than the horizon has bars."""
    horizon = now.risk_horizon
    moves = sliding_window_view(risks["move"][1:].astype(float), horizon)
    gains = (1 + moves).prod(axis=1) - 1 if now.log else moves.sum(axis=1)
    return Backtest(risks["time"][horizon:], gains, risks["value_at_risk"][:-horizon].astype(float))


def figure(risks: Records, now: Snapshot) -> Figure:
    tested, form = backtest(risks, now), "~p" if now.log else ",~r"
    x, limit = moments(tested.times), dict(now.limits).get("value_at_risk")
    levels = [line(risks["value_at_risk"][now.risk_horizon :], "span", name="Value at risk")]
    if limit:
        ends = [x[0], x[-1]]
        levels.append(line([limit] * 2, "major", name="Limit", x=ends, dash=DASHES, legend=True))
    breaches = {
        "x": moments(tested.times[tested.is_breach]),
        "y": numbers(tested.gains[tested.is_breach]),
        "mode": "markers",
        "name": "Loss beyond it",
        "marker": {"color": COLOURS["major"], "size": 7},
        "showlegend": True,
    }
    outcomes = [
        line(tested.gains, "faint", name="Gain", width=1),
        line(-tested.values_at_risk, "span", name="Value at risk before", legend=True),
        breaches,
    ]
    bars = "each bar" if now.risk_horizon == 1 else f"{now.risk_horizon} bars"
    closures = panels.closures(np.asarray(tested.times))
    night = " (peaks are overnight)" if closures.every and now.bar < DAY else ""
    stack = [
        Panel(f"Value at risk{night}", 120, levels, form, from_zero=True),
        Panel(f"Gain or loss over {bars}", 150, outcomes, form),
    ]
    drawn = panels.stacked(x, stack, closures=closures)
    drawn["layout"]["xaxis"]["range"] = [x[0], x[-1]]  # Plotly would leave room beside the markers.
    return drawn
