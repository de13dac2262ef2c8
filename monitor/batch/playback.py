"""Plays recorded ticks through an engine. The commands, the library and the service all use it."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from connectors.ticks import Ticks
from monitor.arrays import Ints
from monitor.batch.renames import renamed
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine

BATCH = 100_000
"""Bounds the memory that the stages need. Results do not depend on it."""
EARLIEST, LATEST = np.iinfo(np.int64).min, np.iinfo(np.int64).max
"""The start and the end of a period that has none."""
_MOST_THREADS = 8


def cores() -> int:
    """How many threads long work should use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def for_config(ticks: Ticks, bar: int, config: EngineConfig) -> Ticks:
    """Ticks that were recorded as bars of length `bar`, as an engine with this config needs them.

    Where even the engine's shortest bar is longer, a recorded bar does not finish one.
    """
    ticks = renamed(ticks, config.renames)
    lengths = np.array([min(config.for_symbol(symbol).bars) for symbol in ticks.symbols])
    return replace(ticks, final=ticks.final & (lengths <= bar)[ticks.codes])


def last_times(ticks: Ticks) -> Ints:
    """The time of each symbol's last tick, or EARLIEST if it has none."""
    times = np.full(len(ticks.symbols), EARLIEST)
    np.maximum.at(times, ticks.codes, ticks.times)
    return times


def batches(ticks: Ticks) -> Iterator[Ticks]:
    """Ticks in time order, some at a time. Ticks of one time stay together."""
    start = 0
    while start < len(ticks):
        last = min(start + BATCH, len(ticks))
        stop = last + int(np.searchsorted(ticks.times[last:], ticks.times[last - 1], side="right"))
        yield ticks[start:stop]
        start = stop


def play(
    engine: Engine,
    ticks: Ticks,
    keep_bars: bool = False,
    readings_from: int = LATEST,
    advance: Callable[[int], None] = lambda ticks: None,
) -> Output:
    """All that the engine makes of these ticks, as if they had been one batch.

    Readings are made from the time `readings_from` on. `advance` is told how many more ticks
    are done.
    """
    whole, bars, returns = Output(), defaultdict(list), defaultdict(list)
    first = int(np.searchsorted(ticks.times, readings_from))
    for batch in chain(batches(ticks[:first]), batches(ticks[first:])):
        output = engine.update(batch, keep_bars, bool(batch.times[0] >= readings_from))
        advance(len(batch))
        whole.events += output.events
        whole.readings += output.readings
        whole.refused += output.refused
        for symbol, records in output.bars.items():
            bars[symbol].append(records)
        for symbol, records in output.returns.items():
            returns[symbol].append(records)
    whole.bars = {symbol: np.concatenate(parts) for symbol, parts in bars.items()}
    whole.returns = {symbol: np.concatenate(parts) for symbol, parts in returns.items()}
    return whole


def since(output: Output, start: Callable[[str], int]) -> Output:
    """The output without the events and the readings from before their symbol's start."""
    events = [event for event in output.events if event.time >= start(event.symbol)]
    readings = []
    for series in output.readings:
        if (kept := series.estimates["time"] >= start(series.symbol)).any():
            forecasts = None if series.forecasts is None else series.forecasts[kept]
            coverage = None if series.coverage is None else series.coverage[kept]
            estimates = series.estimates[kept]
            readings.append(
                replace(series, estimates=estimates, forecasts=forecasts, coverage=coverage)
            )
    return replace(output, events=events, readings=readings)
