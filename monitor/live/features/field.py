"""The features `field:NAME`: any numeric column or message field, such as volume or the spread.

A field's values are gathered into bars, their intraday seasonality is divided out, and the
logarithm is tested. The inverse hyperbolic sine stands in for that, since it also takes a zero or
a negative value.
"""

import math
import re
from collections.abc import Mapping

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.tick import RawTick
from monitor.live.calendar import seasonality
from monitor.live.calendar.session_filter import NO_BAR
from monitor.live.calendar.zones import Zone, offset_at
from monitor.live.constants import CONSTANTS, Constants
from monitor.live.features import outliers
from monitor.live.features.feature import Batch, Feature
from monitor.live.row import Row
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows, array
from monitor.times import DAY

PREFIX = "field:"

_ADDS_UP = re.compile(r"volume|turnover|notional|amount|quantity|qty|count|trades|^(size|vol|v)$")
"""Fields with such names add up over a bar. All others are averaged."""
_OPEN_BARS = 4
"""The tick filter may hold a tick of a later bar, or one with a wrong time, while a bar is open."""
_LARGEST = 1e30


class _State(outliers.Outliers, seasonality.Seasonality):
    tick_time: int  # The latest tick, by which a repeat is known.
    tick_price: float
    tick_value: float
    open_times: Ints = array("<i8", _OPEN_BARS)
    open_ticks: Ints = array("<i8", _OPEN_BARS)
    open_totals: Floats = array("<f8", _OPEN_BARS)
    unit: float  # A small share of the first value other than 0.
    centre: float  # The geometric mean of the seasonality's roots.
    mean_factor: float


class Field(Feature):
    state = _State

    def __init__(self, column: str) -> None:
        self.name, self._column = PREFIX + column, column
        self._adds_up = bool(_ADDS_UP.search(column.lower()))

    @property
    def label(self) -> str:
        return self._column

    def samples(self, states: Rows[_State], batch: Batch) -> Rows[Sample]:
        places, samples = batch.ticks["index"], Sample.empty(len(batch.bars))
        values = _column(self._column, {name: x[places] for name, x in batch.fields.items()})
        samples = samples[
            : _gather(states, batch.ticks, values, batch.bars, self._adds_up, samples)
        ]
        _transform(states, samples, batch.rows, batch.zone, CONSTANTS)
        return samples

    def min_change(self, setting: float | None) -> float | None:
        return setting or CONSTANTS.features.field_min_change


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


@inlined
def _gather(
    states: Rows[_State],
    ticks: Rows[RawTick],
    values: Floats,
    bars: Rows[Bar],
    adds_up: bool,
    out: Rows[Sample],
) -> int:
    """Write a sample for each closed bar in which the field had a value, and count them."""
    count = at = 0
    for i in range(len(ticks)):
        tick, state = ticks[i], states[ticks[i].row]
        if len(values) and abs(values[i]) < _LARGEST and tick.start != NO_BAR:
            _add(state, tick, values[i])
        while at < len(bars) and bars[at].tick == tick.index and bars[at].row == tick.row:
            total, number = _take(state, bars[at].time)
            if number:
                out[count].row, out[count].bar, out[count].time = tick.row, at, bars[at].time
                out[count].shown = total if adds_up else total / number
                count += 1
            at += 1
    return count


@inlined
def _add(state: _State, tick: RawTick, value: float) -> None:
    time, price, final = tick.time, tick.price, tick.final
    if (time, price, value) == (state.tick_time, state.tick_price, state.tick_value):
        return
    state.tick_time, state.tick_price, state.tick_value = time, price, value
    times, ticks, stamp = state.open_times, state.open_ticks, time if final else tick.start
    slot, worst = 0, -1.0
    for k in range(_OPEN_BARS):
        if ticks[k] and times[k] == stamp:
            slot = k
            break
        # A new bar takes a free place, or else that of the bar farthest from the latest closed one.
        distance = abs(float(times[k]) - float(state.last)) if ticks[k] else math.inf
        if distance > worst:
            slot, worst = k, distance
    if final or times[slot] != stamp or not ticks[slot]:
        times[slot], ticks[slot], state.open_totals[slot] = stamp, 0, 0.0
    ticks[slot] += 1
    state.open_totals[slot] += value


@inlined
def _take(state: _State, stamp: int) -> tuple[float, int]:
    """The total and the ticks of a bar that has closed. Earlier bars hold only late ticks."""
    found = 0.0, 0
    for k in range(_OPEN_BARS):
        if state.open_times[k] == stamp and state.open_ticks[k]:
            found = state.open_totals[k], state.open_ticks[k]
        if state.open_times[k] <= stamp:
            state.open_ticks[k] = 0
    return found


@inlined
def _transform(
    states: Rows[_State], samples: Rows[Sample], rows: Rows[Row], zone: Zone, const: Constants
) -> None:
    for i in range(len(samples)):
        sample = samples[i]
        state, bar = states[sample.row], rows[sample.row].settings.bar
        if state.unit == 0:
            state.unit = abs(sample.shown) * const.features.field_unit
        local = sample.time + offset_at(zone, sample.time)
        factor = _seasonal_factor(state, local, bar, const) if bar < DAY else 1.0
        value, state.last = sample.shown / factor, local
        logarithm = math.asinh(value / state.unit) if value else 0.0
        sample.value = outliers.clip(state, logarithm, const.features)
        if bar < DAY:
            sample.shown = value * state.mean_factor
            # The seasonality is learned from fourth roots, which no single large value rules.
            clipped = abs(math.sinh(sample.value)) * state.unit * factor
            state.total += math.sqrt(math.sqrt(clipped))


@inlined
def _seasonal_factor(state: _State, local: int, bar: int, const: Constants) -> float:
    """Count a bar in its time of day, whose total the caller then adds to."""
    days = state.days if state.count else -1
    seasonality.take(state, local, 0.0, bar, const.calendar)
    if state.days != days:
        _centre_factors(state)
    return float((state.factor / state.centre) ** 4) if state.factor != 1 else 1.0


@compiled
def _centre_factors(state: _State) -> None:
    """Give the factors a geometric mean of 1, so that learning them is no change of level."""
    logs, powers, known = 0.0, 0.0, 0
    for excess in state.excess:
        if excess != 0:
            logs, powers, known = logs + math.log1p(excess), powers + (1 + excess) ** 4, known + 1
    state.centre = math.exp(logs / known) if known else 1.0
    state.mean_factor = powers / known / state.centre**4 if known else 1.0
