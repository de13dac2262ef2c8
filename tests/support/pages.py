"""Real and simulated markets on which pages are judged."""

from dataclasses import replace
from functools import cache

import numpy as np

from connectors.files import read
from connectors.ticks import Ticks
from monitor.batch.playback import play
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.method.page_score import PageScore, score_pages
from monitor.times import DAY, HOUR, MINUTE, WEEK
from tests.support.alerts import replay
from tests.support.calendars import always, sessions
from tests.support.market_data import series_in

DEFECTIVE = ("eurchf_yahoo", "usdjpy_yahoo", "infy_ns", "fut_gc", "fut_hg", "fut_zc")


def name_of(path):
    return path.name.partition(".")[0]


def clean_halves(data):
    """The daily whole bars on which constants were chosen, and those on which figures stand."""
    paths = [p for p in series_in(data, "daily-ohlc") if name_of(p) not in DEFECTIVE]
    return paths[0::2], paths[1::2]


@cache
def prices_of(path):
    return read([path])


def events_of(path, closes_only=False, **sensitivity):
    prices = prices_of(path)
    ticks = replace(prices.ticks, fields={}) if closes_only else prices.ticks
    config = SymbolConfig(prices.bar, sensitivity=Sensitivity(**sensitivity))
    return play(Engine(EngineConfig(config)), ticks).events


def pages_of(path, **options):
    return [event for event in events_of(path, **options) if event.page]


def page_score(paths, **options):
    """The score is about storms, so it leaves out the pages for gradual rises."""
    total = PageScore()
    for path in paths:
        ticks = prices_of(path).ticks
        ticks = ticks[ticks.prices > 0]
        sudden = [page.time for page in pages_of(path, **options) if page.cause != "gradual"]
        rows = np.searchsorted(ticks.times[1:], sudden)
        total += score_pages(np.diff(np.log(ticks.prices)), rows)
    return total


def pages_a_week(path):
    times = prices_of(path).ticks.times
    return len(pages_of(path)) / ((times[-1] - times[0]) / WEEK)


def as_ticks(prices, form, steps=12):
    """A path with `steps` prices a minute, as `trades`, whole `bars` or `closes`."""
    times = always(len(prices), MINUTE // steps)
    if form == "trades":
        return Ticks(
            ["X"], np.zeros(len(times), np.int64), times, prices, np.zeros(len(times), bool)
        )
    bars = prices.reshape(-1, steps)
    fields = {"open": bars[:, 0], "high": bars.max(axis=1), "low": bars.min(axis=1)}
    codes, final = np.zeros(len(bars), np.int64), np.ones(len(bars), bool)
    return Ticks(["X"], codes, times[::steps], bars[:, -1], final, fields if form == "bars" else {})


ACCIDENTS = {
    "A lasting step of -30%": (7e-4, [0, 0.01], [1, 0.7]),
    "A fall of 9% that recovers in two minutes": (7e-4, [0, 0.9, 2, 2.9], [1, 0.91, 0.91, 1]),
    "A peg that falls 12% in an hour": (0, [0, 60], [1, 0.88]),
}
"""The volatility a minute, and the minutes and price levels through which the accident passes."""
ACCIDENT_AT = 2000


def minutes_to_pages(accident, form, seed):
    """From the start of an accident to the moment at which each page is known."""
    volatility, minutes, levels = ACCIDENTS[accident]
    random, clock = np.random.default_rng(seed), np.arange(12 * (ACCIDENT_AT + 300)) / 12
    start = ACCIDENT_AT + random.random()
    prices = np.exp(np.cumsum(random.normal(0, volatility / 12**0.5, len(clock))))
    ticks = as_ticks(np.round(prices * np.interp(clock - start, minutes, levels), 5), form)
    events = Engine(EngineConfig()).update(ticks).events
    return [(event.known_at - ticks.times[0]) / MINUTE - start for event in events if event.page]


def penny_grid(price, volatility, times, symbols=10, seed=0):
    """The events of stocks at a constant volatility a minute, on a grid of one cent."""
    returns = volatility * np.random.default_rng(seed).standard_t(5, (symbols, len(times))) / 1.29
    return replay(times, np.round(price * np.exp(np.cumsum(returns, axis=1)), 2), MINUTE)


def stock_weeks(weeks):
    return sessions(weeks * 5 * 390)


def busy_hours(days, peak, clocks_change=None, symbols=10, seed=0):
    """The pages of a market that never closes, and is `peak` times as wild for 90 minutes a day."""
    times = always(days * 1440, MINUTE)
    local = times + HOUR * (times - times[0] >= (clocks_change or days) * DAY)
    scale = np.where((local % DAY >= 14.5 * HOUR) & (local % DAY < 16 * HOUR), peak, 1)
    returns = 3e-4 * scale * np.random.default_rng(seed).standard_t(4, (symbols, len(times)))
    events = replay(times, 100 * np.exp(np.cumsum(returns, axis=1)), MINUTE)
    return [(event.time - times[0]) / DAY for event in events if event.page]
