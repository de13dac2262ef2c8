"""The features `field:NAME`: any numeric column or message field, such as volume or the spread.

A field's values are gathered into bars, their intraday seasonality is divided out, and the
logarithm is tested. The inverse hyperbolic sine stands in for that, since it also takes a zero or
a negative value.
"""

import math
import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from monitor.arrays import Floats, Ints, Record, Records
from monitor.jit import compiled, inlined
from monitor.live.bars.tick_filter import Columns
from monitor.live.calendar import seasonality
from monitor.live.features import outliers
from monitor.live.features.feature import SAMPLE, Batch, Feature
from monitor.live.state_table import Section
from monitor.times import DAY, utc_offsets

PREFIX = "field:"
MIN_CHANGE = 2.0
"""The default. Volume often moves by less than this from one day to the next."""

_ADDS_UP = re.compile(r"volume|turnover|notional|amount|quantity|qty|count|trades|^(size|vol|v)$")
"""Fields with such names add up over a bar. All others are averaged."""
_OPEN_BARS = 4
"""The tick filter may hold a tick of a later bar, or one with a wrong time, while a bar is open."""
_LARGEST = 1e30

_STATE = np.dtype(
    [
        ("tick_time", "<i8"),  # The latest tick, by which a repeat is known.
        ("tick_price", "<f8"),
        ("tick_value", "<f8"),
        ("open_times", "<i8", (_OPEN_BARS,)),
        ("open_ticks", "<i8", (_OPEN_BARS,)),
        ("open_totals", "<f8", (_OPEN_BARS,)),
        ("unit", "<f8"),  # A hundredth of the first value other than 0.
        ("centre", "<f8"),  # The geometric mean of the seasonality's roots.
        ("mean_factor", "<f8"),
        *outliers.FIELDS,
        *seasonality.FIELDS,
    ]
)


def feature(name: str) -> Feature:
    samples = partial(_samples, name, bool(_ADDS_UP.search(name.lower())))
    return Feature(PREFIX + name, samples, Section(_STATE), min_change=MIN_CHANGE)


def _samples(name: str, adds_up: bool, states: Records, batch: Batch) -> Records:
    values = _column(name, batch.fields)
    samples = _gather(states, batch.runs, batch.order, batch.columns, values, batch.bars, adds_up)
    local = samples["time"] + utc_offsets(batch.zone, samples["time"])
    _transform(states, samples, local, batch.length)
    return samples


def _column(name: str, fields: Mapping[str, Floats]) -> Floats:
    """A field's values, or none. A zero on one side of a quote is an empty side, with no spread.

    >>> _column("spread", {"bid": np.array([1.0, 0.0]), "ask": np.array([1.5, 2.0])}).tolist()
    [0.5, nan]
    """
    values = np.array(fields.get(name, ()), np.float64)
    if name != "spread" or "bid" not in fields or "ask" not in fields:
        return values
    bid, ask = fields["bid"], fields["ask"]
    with np.errstate(invalid="ignore", over="ignore"):
        quoted = np.where((bid == 0) | (ask == 0), np.nan, ask - bid)
    return np.where(np.isnan(values), quoted, values) if len(values) else quoted


@compiled
def _gather(
    states: Records,
    runs: Records,
    order: Ints,
    columns: Columns,
    values: Floats,
    bars: Records,
    adds_up: bool,
) -> Records:
    """A sample for each closed bar in which the field had a value."""
    times, prices, final, starts = columns[:4]
    out, count, at = np.empty(len(bars), SAMPLE), 0, 0
    for run in runs:
        state = states[run["row"]]
        for i in order[run["start"] : run["stop"]]:
            if len(values) and abs(values[i]) < _LARGEST:
                _add(state, times[i], prices[i], values[i], starts[i], final[i])
            while at < len(bars) and bars[at]["tick"] == i:
                total, ticks = _take(state, bars[at]["time"])
                if ticks:
                    one = out[count]
                    one["row"], one["bar"], one["time"] = run["row"], at, bars[at]["time"]
                    one["shown"] = total if adds_up else total / ticks
                    count += 1
                at += 1
    return out[:count]


@inlined
def _add(state: Record, time: int, price: float, value: float, start: int, final: bool) -> None:
    if (time, price, value) == (state["tick_time"], state["tick_price"], state["tick_value"]):
        return
    state["tick_time"], state["tick_price"], state["tick_value"] = time, price, value
    times, ticks, stamp = state["open_times"], state["open_ticks"], time if final else start
    slot, worst = 0, -1.0
    for k in range(_OPEN_BARS):
        if ticks[k] and times[k] == stamp:
            slot = k
            break
        # A new bar takes a free place, or else that of the bar farthest from the latest closed one.
        distance = abs(float(times[k]) - float(state["last"])) if ticks[k] else math.inf
        if distance > worst:
            slot, worst = k, distance
    if final or times[slot] != stamp or not ticks[slot]:
        times[slot], ticks[slot], state["open_totals"][slot] = stamp, 0, 0.0
    ticks[slot] += 1
    state["open_totals"][slot] += value


@inlined
def _take(state: Record, stamp: int) -> tuple[float, int]:
    """The total and the ticks of a bar that has closed. Earlier bars hold only late ticks."""
    found = 0.0, 0
    for k in range(_OPEN_BARS):
        if state["open_times"][k] == stamp and state["open_ticks"][k]:
            found = state["open_totals"][k], state["open_ticks"][k]
        if state["open_times"][k] <= stamp:
            state["open_ticks"][k] = 0
    return found


@compiled
def _transform(states: Records, samples: Records, local: Ints, bar: int) -> None:
    for i in range(len(samples)):
        one = samples[i]
        state, value = states[one["row"]], one["shown"]
        if state["unit"] == 0:
            state["unit"] = abs(value) / 100
        factor = _seasonal_factor(state, local[i], bar) if bar < DAY else 1.0
        value, state["last"] = value / factor, local[i]
        one["value"] = outliers.clip(state, math.asinh(value / state["unit"]) if value else 0.0)
        if bar < DAY:
            one["shown"] = value * state["mean_factor"]
            # The seasonality is learned from fourth roots, which no single large value rules.
            clipped = abs(math.sinh(one["value"])) * state["unit"] * factor
            state["total"] += math.sqrt(math.sqrt(clipped))


@inlined
def _seasonal_factor(state: Record, local: int, bar: int) -> float:
    """Count a bar in its time of day, whose total the caller then adds to."""
    days = state["days"] if state["count"] else -1
    seasonality.divide_out(state, local, 0.0, bar)
    if state["days"] != days:
        _centre_factors(state)
    return float((state["factor"] / state["centre"]) ** 4) if state["factor"] != 1 else 1.0


@compiled
def _centre_factors(state: Record) -> None:
    """Give the factors a geometric mean of 1, so that learning them is no change of level."""
    logs, powers, known = 0.0, 0.0, 0
    for excess in state["excess"]:
        if excess != 0:
            logs, powers, known = logs + math.log1p(excess), powers + (1 + excess) ** 4, known + 1
    state["centre"] = math.exp(logs / known) if known else 1.0
    state["mean_factor"] = powers / known / state["centre"] ** 4 if known else 1.0
