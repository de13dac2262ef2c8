"""Replays a file through the engine, for the commands that report on one."""

import math
from collections.abc import Iterable
from dataclasses import replace

from connectors.files import Prices
from connectors.ticks import Ticks
from monitor.batch import playback
from monitor.batch.price_checks import (
    Advice,
    find_problems,
    show_jump,
    suspect_splits,
    without_symbols,
)
from monitor.cli.output import print_note
from monitor.live.batches import Output
from monitor.live.config import EngineConfig
from monitor.live.engine import Engine
from monitor.live.features.registry import VOLATILITY
from monitor.live.snapshots.types import Snapshot
from monitor.live.summaries import split_hint
from monitor.times import DAY, format_duration, iso, show_time

ADVICE = Advice(
    for_differences="pass --returns difference",
    for_returns="Give its prices, or ask when it changed with volspan onset",
)


def ticks_for(prices: Prices, config: EngineConfig) -> Ticks:
    """A file's ticks, as an engine with this configuration needs them."""
    return playback.for_config(prices.ticks, prices.bar, config)


def one_series(config: EngineConfig) -> EngineConfig:
    """Only each symbol's volatility at its first bar length. A note names the other lengths."""
    configs = config.default, *config.overrides.values()
    if left_out := sorted({bar for one in configs for bar in one.further_bars}):
        lengths = " or ".join(f"--bar {format_duration(bar)}" for bar in left_out)
        print_note(f"this is of the first bar length alone: run it again with only {lengths}")
    return playback.for_every_symbol(config, further_bars=(), features=(VOLATILITY,), paging=())


def usable(prices: Prices, config: EngineConfig) -> Prices:
    """The prices without the symbols whose figures would mislead. Each problem gets a note."""
    problems = list(find_problems(prices.ticks, config, ADVICE))
    ticks = without_symbols(prices.ticks, problems)
    for problem in problems:
        print_note(problem.message)
    return replace(prices, ticks=ticks)


def replay_file(
    prices: Prices, config: EngineConfig, keep_bars: bool = False
) -> tuple[Engine, Output]:
    """An engine that has seen the file, and its output. What it skipped is said on stderr."""
    engine = Engine(config)
    output = playback.play(engine, ticks_for(prices, config), keep_bars)
    note_faults(engine, output.refused)
    return engine, output


def note_faults(engine: Engine, refused: int) -> None:
    """Say on stderr which ticks the engine screened out or refused."""
    named = {split.symbol for split in engine.config.splits}.union(*engine.config.baskets.values())
    for symbol in sorted(named.difference(engine.symbols())):
        print_note(f"a split or a basket names {symbol}, which is not in the file")
    for snapshot in engine.snapshots():
        if snapshot.faults:
            counts = (f"{n:,} {why.replace('_', ' ')}" for why, n in snapshot.faults.items())
            waiting = "; the last price awaits another to confirm it" if snapshot.held else ""
            print_note(f"{snapshot.symbol}: ticks screened: {', '.join(counts)}{waiting}")
    if refused:
        print_note(f"{refused:,} ticks were refused: raise the setting max_symbols")


def note_suspect_splits(now: Snapshot, since: int | None = None) -> None:
    """Name a symbol's latest jumps that may be splits."""
    jumps = (jump for jump in suspect_splits(now) if since is None or jump[0] >= since)
    note_jumps(now.symbol, now.bar, jumps)


def note_jumps(symbol: str, bar: int, jumps: Iterable[tuple[int, float]]) -> None:
    """Name each jump that may be a split. A jump is a time and a log return."""
    for time, move in jumps:
        factor = math.exp(min(abs(move), 700))
        when = iso(time) if time % DAY else show_time(time, DAY)
        flag = f"--split {symbol}@{when}={1 / factor if move > 0 else factor:.3g}"
        hint = split_hint(symbol, time, move) or f"if that is a split, declare it with {flag}"
        print_note(f"{symbol}: on {show_time(time, bar)} the price was {show_jump(move)}; {hint}")
