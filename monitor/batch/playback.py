"""Plays recorded ticks through an engine. The commands, the library and the service all use it."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from connectors.errors import InputError
from connectors.ticks import Ticks
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.times import format_duration

BATCH = 100_000
"""Bounds the memory that the stages need. Results do not depend on it."""
EARLIEST = np.iinfo(np.int64).min
"""The start of a period that has none."""
_MOST_THREADS = 8


def cores() -> int:
    """How many threads long work should use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def for_config(ticks: Ticks, bar: int, config: EngineConfig) -> Ticks:
    """Ticks that were recorded as bars of length `bar`, as an engine with this config needs them.

    Where even the engine's shortest bar is longer, a recorded bar does not finish one.
    """
    lengths = np.array([min(config.for_symbol(symbol).bars) for symbol in ticks.symbols])
    if ticks.final.any() and lengths.min() < bar:
        own, wanted = format_duration(bar), format_duration(int(lengths.min()))
        raise InputError(
            f"the input has bars of {own}, so --bar cannot be {wanted}: give --bar {own}"
        )
    return replace(ticks, final=ticks.final & (lengths <= bar)[ticks.codes])


def for_every_symbol(config: EngineConfig, **changes: Any) -> EngineConfig:
    """The configuration with these fields of `SymbolConfig` changed, in the overrides too."""
    overrides = {pattern: replace(one, **changes) for pattern, one in config.overrides.items()}
    return replace(config, default=replace(config.default, **changes), overrides=overrides)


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
    readings: bool = False,
    advance: Callable[[int], None] = lambda ticks: None,
) -> Output:
    """All that the engine makes of these ticks, as if they had been one batch.

    `advance` is told how many more ticks are done.
    """
    whole, advanced = Output(), dict[str, None]()
    bars, returns = defaultdict(list), defaultdict(list)
    for batch in batches(ticks):
        output = engine.update(batch, keep_bars, readings)
        advance(len(batch))
        whole.events += output.events
        whole.readings += output.readings
        whole.refused += output.refused
        advanced |= dict.fromkeys(output.advanced)
        for symbol, records in output.bars.items():
            bars[symbol].append(records)
        for symbol, records in output.returns.items():
            returns[symbol].append(records)
    whole.advanced = list(advanced)
    whole.bars = {symbol: np.concatenate(parts) for symbol, parts in bars.items()}
    whole.returns = {symbol: np.concatenate(parts) for symbol, parts in returns.items()}
    return whole
