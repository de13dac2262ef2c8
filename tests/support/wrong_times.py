"""Feeds with one run of wrong times, and how far a symbol recovers from it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.times import DAY, MINUTE, SECOND, YEAR
from tests.live.feed import clock, engine_of, send, walk, watched
from tests.support import calendars

N = 1500
FEEDS = {
    "minutes": (clock(N), MINUTE, True),
    "sessions": (calendars.sessions(N), MINUTE, True),
    "days": (calendars.weekdays(N), DAY, True),
    "trades": (clock(4 * N, 15 * SECOND), MINUTE, False),
}
"""The times, the bar, and whether each tick is a finished bar."""
SHORT_RUN, TRUE_TICKS, TOLERANCE = 50, 20, 0.05


class WrongRun(NamedTuple):
    feed: str
    start: int
    length: int
    offset: int
    stretch: int
    """So many bars are added to the offset with each tick."""
    shape: str = "shifted"
    """Or "stuck" at one time, or "scattered" to either side."""

    @classmethod
    def draw(cls, random):
        """The offset is from a second to 50 years. Many runs start the feed or its second day."""
        feed = str(random.choice(sorted(FEEDS)))
        anywhere, near_night = random.integers(0.9 * len(FEEDS[feed][0])), random.integers(330, 400)
        start = random.choice(
            [0, random.integers(70), near_night, anywhere], p=[0.2, 0.1, 0.1, 0.6]
        )
        length = random.integers(1, 51) if random.random() < 0.6 else random.integers(51, 121)
        size = np.exp(random.uniform(np.log(SECOND), np.log(50 * YEAR)))
        stretch = random.choice([0, 0, 1, 14, 1440]) * (length <= SHORT_RUN)
        offset = int(size) * int(random.choice([1, -1]))
        shape = str(random.choice(["shifted", "stuck", "scattered"], p=[0.6, 0.2, 0.2]))
        return cls(feed, int(start), int(length), offset, int(stretch), shape)

    def times(self):
        times, bar, _ = FEEDS[self.feed]
        wrong, drift = times.copy(), np.arange(self.length) * min(self.stretch * bar, 100 * DAY)
        own = slice(self.start, self.start + self.length)
        if self.shape == "stuck":
            wrong[own] = times[self.start] + self.offset
        elif self.shape == "scattered":
            shares = np.random.default_rng(self.start).uniform(-1, 1, self.length)
            wrong[own] += (self.offset * shares).astype(np.int64)
        else:
            wrong[own] += self.offset + drift
        return wrong


def steady(count, seed=0):
    """Prices whose moves are nearly of one size, so that the span sees no change by chance."""
    random = np.random.default_rng(seed)
    return walk(1e-3 * random.choice([-1, 1], count - 1) * random.uniform(0.9, 1.1, count - 1))


def volatility(detail):
    """Over the whole window."""
    return np.sqrt(np.mean(detail.returns**2) * detail.snapshot.estimate.bars_per_year)


@cache
def _clean_volatility(feed, seed):
    times, bar, final = FEEDS[feed]
    return volatility(watched(times, steady(len(times), seed), final, bar=bar)[1])


def failures(run, seed=0):
    """What is still wrong after the run, in words."""
    times, bar, final = FEEDS[run.feed]
    prices, wrong, engine = steady(len(times), seed), run.times(), engine_of(bar)
    due, found = run.start + run.length + TRUE_TICKS, []
    send(engine, wrong[:due], prices[:due], final)
    if engine.snapshot("X").time not in times[due - 2 : due]:  # The last may be held.
        found.append("true ticks are late")
    send(engine, wrong[due:], prices[due:], final)
    detail = engine.window_snapshot("X")
    if detail.snapshot.estimate is None:
        return [*found, "it is not warm"]
    if detail.snapshot.estimate.bars_per_year > YEAR / bar:
        found.append("too many bars a year")
    if (np.diff(detail.times) < 0).any():
        found.append("its times are out of order")
    ratio = volatility(detail) / _clean_volatility(run.feed, seed)
    if run.length <= SHORT_RUN and abs(ratio - 1) > TOLERANCE:
        found.append(f"volatility is {ratio:.2f} times the clean feed's")
    return found
