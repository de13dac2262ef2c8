"""Calls every kernel that the service needs, on made-up prices.

A kernel is loaded or compiled at its first call. That must not happen while the service holds
partitions or a connection, or at the very event that should page.
"""

import math
from dataclasses import replace

import numpy as np

from connectors.ticks import Ticks
from monitor.batch.past_regimes import find_regimes
from monitor.live.bars import jumps
from monitor.live.bars.boundaries import bar_start
from monitor.live.calendar.zones import instant_of, zone_table
from monitor.live.config import EngineConfig, Split, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.features.registry import VOLATILITY, field_of
from monitor.live.portfolios.positions import Book, Position
from monitor.live.routing import SplitTable
from monitor.method.annualisation import bars_per_year
from monitor.service.checkpoint import delta_codec
from monitor.service.runtime.shard import SymbolMeta
from monitor.times import DAY, MINUTE

_FIRST, _BARS, _STORMY, _CRASH = 15_000, 700, 150, -0.1


def load_kernels(config: EngineConfig) -> None:
    watched = (config.default, *config.overrides.values())
    wanted = {"field:volume" if field_of(f) else f for one in watched for f in one.features}
    longer = (2 * MINUTE,) if any(one.further_bars for one in watched) else ()
    alike = SymbolConfig(features=tuple({VOLATILITY} | wanted), further_bars=longer)
    positions = Position("A", 1), Position("B", 1, (_FIRST + _BARS // 2) * MINUTE)
    books = {"book": Book("value", positions)} if config.portfolios or config.market else {}
    engine = Engine(EngineConfig(alike, baskets={"both": ("A", "B")}, portfolios=books))
    ticks = stormy_market(MINUTE)
    engine.update(ticks[:-20])
    # To Numba, a column of one record is of another type than a longer one.
    for at in range(len(ticks) - 20, len(ticks)):
        engine.update(ticks[at : at + 1], readings=True)
    bars_per_year(ticks.times[::2].copy())  # For the chart of a symbol that is not warm.
    find_regimes(engine.window_snapshot("A"))  # For the past regimes on a chart.
    for now in engine.snapshots():
        for series in now, *now.others:
            engine.window_snapshot(now.symbol, series.bar, series.feature)
        engine.load(now.symbol, engine.dump(now.symbol))
    delta_codec.encode(engine.dump("A"), SymbolMeta(0, 0), None)
    # A split that is declared late mends the state as it is loaded.
    split = Split("A", (_FIRST + _BARS - _STORMY) * MINUTE, math.exp(-_CRASH))
    Engine(replace(engine.config, splits=(split,))).load("A", engine.dump("A"))
    _call_rare_kernels()


def _call_rare_kernels() -> None:
    """Python calls each of these only in the case that is named."""
    zone = zone_table("UTC")
    jumps.advice("A", DAY, math.log(2))  # A jump looks like a split.
    instant_of(zone, DAY)  # A position has a date.
    bar_start(DAY, False, DAY, zone)  # A shock began at a tick.
    SplitTable([Split("A", DAY, 2.0)]).between("A", 0, DAY)  # Old state is loaded.


def stormy_market(bar: int) -> Ticks:
    """Whole bars of A and B. Both are calm, then crash, and then move fast and together."""
    moves = np.random.default_rng(0).normal(0, 1e-3, (_BARS, 2))
    moves[-_STORMY:] = 6 * (moves[-_STORMY:, :1] + 0.2 * moves[-_STORMY:])
    moves[-_STORMY] = _CRASH
    closes = 100 * np.exp(moves.cumsum(axis=0)).ravel()
    opens, reach = closes / np.exp(moves.ravel()), np.exp(np.abs(moves[:, ::-1].ravel()) / 2)
    times = np.repeat(bar * np.arange(_FIRST, _FIRST + _BARS), 2)
    ticks = Ticks(["A", "B"], np.tile([0, 1], _BARS), times, closes, np.ones(len(times), bool))
    volumes = 1000 * np.abs(moves.ravel()) + 1
    highs, lows = np.maximum(opens, closes) * reach, np.minimum(opens, closes) / reach
    return replace(ticks, fields={"open": opens, "high": highs, "low": lows, "volume": volumes})
