"""Computes the readings of recorded ticks on all cores, a piece at a time.

A reading costs far more than a bar does. So one engine runs ahead without readings, and each
thread takes a piece of the ticks together with the state in which that engine came to it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.ticks import Ticks
from monitor.arrays import Ints
from monitor.batch import notes, playback
from monitor.batch.notes import Note
from monitor.batch.run import Run
from monitor.live.config import EngineConfig
from monitor.live.detection.episodes import WARM_UP
from monitor.live.engine import Engine
from monitor.live.features.registry import VOLATILITY
from monitor.live.series.estimate import Estimate
from monitor.live.snapshots.readings import TIME_COLUMNS, Readings
from monitor.times import format_duration

BARS_A_PIECE, TRADES_A_PIECE, BARS_A_MEMBER = 4_000, 50_000, 50
"""They bound the memory that readings take. Results do not depend on them."""


def stream(
    engine: Engine, run: Run, advance: Callable[[int], None] = lambda ticks: None
) -> Iterator[list[Readings]]:
    """The readings of a run, symbol by symbol. `engine` sees every tick.

    `advance` is told how many more ticks are done.
    """
    threads = playback.cores()
    waiting: deque[tuple[int, Future[list[Readings]]]] = deque()

    def take(leaving: int) -> Iterator[list[Readings]]:
        while len(waiting) > leaving:
            count, future = waiting.popleft()
            if readings := future.result():
                yield readings
            advance(count)

    first = int(np.searchsorted(run.ticks.times, run.earliest_start()))
    playback.play(engine, run.ticks[:first], advance=advance)
    with ThreadPoolExecutor(threads) as pool:
        for piece in _pieces(replace(run, ticks=run.ticks[first:])):
            starts = np.array([run.start(symbol) for symbol in piece.symbols])
            if (piece.times >= starts[piece.codes]).any():
                names = [*piece.symbols, *run.config.composites]
                states = {name: engine.dump(name) for name in names if name in engine}
                waiting.append((len(piece), pool.submit(_read, run, states, piece)))
            else:
                advance(len(piece))
            engine.update(piece)
            yield from take(leaving=threads + 1)
        yield from take(leaving=0)


def notes_of(engine: Engine, run: Run) -> list[Note]:
    """The notes on a run, once its stream has ended."""
    cold = [snapshot.symbol for snapshot in engine.snapshots() if snapshot.warmth < 1]
    text = f"no reading of {', '.join(cold[:10])}: it takes {WARM_UP} returns to warm up"
    return [*run.notes, *notes.of_engine(engine), *([Note(text)] if cold else [])]


def _pieces(run: Run) -> Iterator[Ticks]:
    """The ticks in order of symbol. Each piece lists only its own symbols.

    The members of composites come last and in order of time, since a join needs them side by side.
    """
    ticks, members = run.ticks, set(filter(run.config.is_member, run.ticks.symbols))
    last = len(ticks.symbols)
    places = np.array([last if name in members else i for i, name in enumerate(ticks.symbols)])
    order = np.argsort(places[ticks.codes], kind="stable") if len(places) > 1 else None
    size = BARS_A_PIECE if ticks.final.any() else TRADES_A_PIECE
    size = max(size, BARS_A_MEMBER * len(members))
    for first in range(0, len(ticks), size):
        rows: slice | Ints = slice(first, first + size)
        piece = ticks[rows if order is None else order[rows]]
        present, codes = np.unique(piece.codes, return_inverse=True)
        yield replace(piece, symbols=[ticks.symbols[code] for code in present], codes=codes)


def _read(run: Run, states: Mapping[str, bytes], piece: Ticks) -> list[Readings]:
    engine = Engine(run.config)
    for name, state in states.items():
        engine.load(name, state)
    readings = playback.since(engine.update(piece, readings=True), run.start).readings
    places = {name: i for i, name in enumerate([*piece.symbols, *run.config.composites])}

    def place(part: Readings) -> tuple[int, int, bool, str]:
        """An event cuts a series into parts, which this order puts together again."""
        return places[part.symbol], part.bar, part.feature != VOLATILITY, part.feature

    return sorted(readings, key=place)


def table(found: Sequence[Readings], config: EngineConfig) -> dict[str, NDArray[Any]]:
    """The readings as flat columns. Which columns there are depends on `config` alone."""
    counts, parts = [len(one) for one in found], [one.columns() for one in found]

    def repeated(texts: Iterable[str]) -> NDArray[Any]:
        return np.repeat(np.array(list(texts), str), counts)

    columns = {
        "symbol": repeated(one.symbol for one in found),
        "bar": repeated(format_duration(one.bar) for one in found),
        "feature": repeated(one.feature for one in found),
    }
    for name, empty in _empty_columns(config).items():
        own = (
            part[name]
            if name in part
            else np.full(count, None if empty.dtype == object else np.nan)
            for part, count in zip(parts, counts, strict=True)
        )
        column = np.concatenate([empty, *own])
        columns[name] = column.view("datetime64[ns]") if name in TIME_COLUMNS else column
    return columns


def _empty_columns(config: EngineConfig) -> dict[str, NDArray[Any]]:
    watched = {
        name for one in (config.default, *config.overrides.values()) for name in one.features
    }
    none, horizons = Estimate.empty(0), config.horizons
    columns: dict[str, NDArray[Any]] = {}
    if "volatility" in watched:
        columns |= Readings("", 0, "", none, horizons, np.zeros((0, len(horizons)))).columns()
    if config.portfolios or config.market:
        ahead = np.zeros((0, len(horizons)))
        columns |= Readings("", 0, "", none, horizons, ahead, np.zeros(0)).columns()
    if watched != {"volatility"} or config.baskets:
        columns |= Readings("", 0, "", none).columns()
    return columns
