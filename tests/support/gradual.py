"""Simulated gradual rises, and the scores of their pages."""

from typing import NamedTuple

import numpy as np

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE
from tests.support import pages
from tests.support.calendars import always

SHAPES = {
    "straight": lambda share, factor: 1 + (factor - 1) * share,
    "geometric": lambda share, factor: factor**share,
    "S-shaped": lambda share, factor: 1 + (factor - 1) * (1 - np.cos(np.pi * share)) / 2,
}


class Rise(NamedTuple):
    bar: int
    calm: int
    length: int
    factor: float
    grace: int
    """A page so many bars after the top is still on time."""


RISES = {
    "Threefold over 250 days": Rise(DAY, 800, 250, 3, 40),
    "Threefold over 500 days": Rise(DAY, 800, 500, 3, 40),
    "Tenfold over a day of minutes": Rise(MINUTE, 4 * 1440, 1440, 10, 120),
}


class Score(NamedTuple):
    """Shares of the runs, but for the medians `delay` and `error`, which count bars."""

    paged: float
    gradual: float
    """With a page whose cause is gradual. The figures below are of those pages."""
    twice: float
    ended: float
    covered: float
    delay: float
    error: float


def bars_of(scales, bar, seed, ohlc=False, freedom=4):
    """Heavy-tailed bars at these scales, with a row for each symbol."""
    random, (symbols, count) = np.random.default_rng(seed), scales.shape
    size = 0.007 * (bar / DAY) ** 0.5 * scales
    if ohlc:  # Brownian bars whose scale varies from bar to bar.
        size = size * np.exp(0.3 * random.standard_normal(scales.shape))
        steps = size[..., None] * random.standard_normal((symbols, count, 26)) / 26**0.5
    else:
        steps = (size * random.standard_t(freedom, scales.shape))[..., None]
    paths = 100 * np.exp(steps.reshape(symbols, -1).cumsum(axis=1)).reshape(steps.shape)
    paths = paths.swapaxes(0, 1).reshape(symbols * count, -1)
    fields = {"open": paths[:, 0], "high": paths.max(1), "low": paths.min(1)} if ohlc else {}
    codes, times = np.tile(np.arange(symbols), count), np.repeat(always(count, bar), symbols)
    return Ticks([str(i) for i in range(symbols)], codes, times, paths[:, -1], codes >= 0, fields)


def scales_of(rise, shape):
    share = np.clip(
        (np.arange(rise.calm + rise.length + rise.grace) - rise.calm) / rise.length, 0, 1
    )
    return SHAPES[shape](share, rise.factor)


def score(rise, shape="straight", runs=100, seed=0, **options):
    ticks = bars_of(np.tile(scales_of(rise, shape), (runs, 1)), rise.bar, seed, **options)
    events = Engine(EngineConfig(SymbolConfig(rise.bar))).update(ticks).events
    start = ticks.times[0] + rise.calm * rise.bar
    top, slow, paged, ended = start + rise.length * rise.bar, {}, set(), set()
    for event in events:
        if event.page and event.time >= start:
            paged.add(event.symbol)
        if event.page and event.cause == "gradual":
            slow.setdefault(event.symbol, []).append(event)
        is_rise_over = event.kind == "ended" and event.direction == "rise"
        if is_rise_over and start <= event.began and event.time < top:
            ended.add(event.symbol)
    firsts = [found[0] for found in slow.values()]
    return Score(
        paged=len(paged) / runs,
        twice=sum(len(found) > 1 for found in slow.values()) / runs,
        ended=len(ended) / runs,
        gradual=len(slow) / runs,
        covered=np.mean([x.onset_interval[0] <= start <= x.onset_interval[1] for x in firsts]),
        delay=np.median([(page.time - start) / rise.bar for page in firsts]),
        error=np.median([(page.onset - start) / rise.bar for page in firsts]),
    )


def pages_a_year(paths):
    """The gradual pages of some daily files."""
    found = sum(page.cause == "gradual" for path in paths for page in pages.pages_of(path))
    return 252 * found / sum(len(pages.prices_of(path).ticks) for path in paths)
