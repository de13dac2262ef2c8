"""Series with known regimes, and a way to put them through the whole live path."""

import numpy as np
from scipy.signal import lfilter

from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Tuning
from monitor.live.times import DAY, MINUTE

MONDAY = 4 * DAY
"""The first one of the epoch."""


def gaussian(random, shape):
    return random.normal(size=shape)


def student(freedom):
    return lambda random, shape: random.standard_t(freedom, shape)


def coarse(random, shape, grid=1):
    """Prices on a grid of so many standard deviations, which drift by a tenth in 10,000 bars."""
    walk = np.cumsum(random.normal(size=(shape[0], shape[1] + 1)), axis=1)
    return 1000 * np.diff(np.log(np.round(1000 * np.exp(walk / 1000) / grid)))


def rhythm(random, shape):
    """Minutes of t(4) noise whose scale swings threefold through each day."""
    phase = 2 * np.pi * np.arange(shape[1]) / 1440
    return random.standard_t(4, shape) * (2 + np.cos(phase)) / 2


def garch(random, shape, alpha=0.08, beta=0.9):
    returns, variance = random.normal(size=shape), np.ones(shape[0])
    for column in returns.T:
        column *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * column**2 + beta * variance
    return returns


def correlated(random, correlations, members=2, freedom=None):
    """A row for each member, with unit variances and a correlation for each bar."""
    common, *own = random.normal(size=(members + 1, len(correlations)))
    returns = np.sqrt(correlations) * common + np.sqrt(1 - correlations) * np.array(own)
    if freedom:
        returns /= np.sqrt(random.chisquare(freedom, len(correlations)) / freedom)
    return returns


def smooth(values, decay):
    """An exponential moving average along each row, with no bias at the start."""
    return lfilter([1], [1, -decay], values) / lfilter([1], [1, -decay], np.ones(values.shape[-1]))


def always(count, bar):
    return MONDAY + np.arange(count) * bar


def weekdays(count):
    """Five days in seven."""
    days = np.arange(count)
    return MONDAY + (days + days // 5 * 2) * DAY


def sessions(count):
    """390 minutes on each weekday."""
    minutes = np.arange(count)
    return weekdays(count // 390 + 1)[minutes // 390] + (870 + minutes % 390) * MINUTE


def watch(returns, times, bar, sensitivity, baskets=None):
    """The events on a symbol for each row of `returns`, named "0", "1" and so on.

    Returns are in tenths of a percent, and column i belongs to `times[i]`.
    """
    fleet = Fleet(Rules(Tuning(bar, sensitivity=sensitivity), baskets=baskets or {}))
    count, bars = returns.shape
    prices = 100 * np.exp(np.cumsum(returns, axis=1) / 1000)
    symbols, codes = [str(row) for row in range(count)], np.tile(np.arange(count), bars)
    final = np.ones(count * bars, bool)
    return fleet.update(symbols, codes, np.repeat(times, count), prices.T.ravel(), final)


def beginnings(events, times, count, direction=None):
    """For each symbol of `watch`, the columns on which an episode began."""
    rows = [[] for _ in range(count)]
    for event in events:
        if event.kind == "began" and direction in (None, event.direction):
            rows[int(event.symbol)].append(np.searchsorted(times, event.time))
    return [np.array(columns, int) for columns in rows]
