"""The first three days of symbols with a daily rhythm: false episodes, and true ones found."""

import numpy as np

from monitor.times import DAY, MINUTE
from tests.support import alerts, calendars


def _wave(random, symbols):
    """Threefold over the day. Each symbol is first seen at another phase."""
    times = calendars.always(alerts.LEARNING, MINUTE)
    return times, (2 + np.cos(2 * np.pi * (times / DAY + random.random((symbols, 1))))) / 2


def _exchange(random, symbols):
    """Three times as busy at the open as at noon, and nearly twice at the close."""
    times = calendars.sessions(3 * 390)
    minutes = np.arange(len(times)) % 390
    return times, 1 + 2 * np.exp(-minutes / 40) + 0.8 * np.exp((minutes - 390) / 30)


def _flat(random, symbols):
    return calendars.always(alerts.LEARNING, MINUTE), 1.0


RHYTHMS = {"A threefold wave": _wave, "An exchange's day": _exchange, "None": _flat}


def _simulate(random, rhythm, symbols):
    times, scale = RHYTHMS[rhythm](random, symbols)
    return times, random.standard_t(4, (symbols, len(times))) * scale


def spent(random, rhythm, symbols):
    """The episodes of three calm days, as a multiple of the default budget of one in 30 days."""
    times, returns = _simulate(random, rhythm, symbols)
    began = sum(event.kind == "began" for event in alerts.watch(returns, times, MINUTE))
    return began / (symbols * 3 / 30)


def delays(random, rhythm, factor, symbols, bars=100):
    """The bars until a rise at a random time of those days raises an episode, or else infinity."""
    times, returns = _simulate(random, rhythm, symbols)
    onsets = random.integers(200, len(times) - bars, symbols)
    returns *= np.where(np.arange(len(times)) >= onsets[:, np.newaxis], factor, 1)
    waited = np.full(symbols, np.inf)
    for event in alerts.watch(returns, times, MINUTE):
        row = int(event.symbol)
        delay = np.searchsorted(times, event.time) - onsets[row]
        if event.kind in ("began", "escalated") and event.direction == "rise" and 0 <= delay < bars:
            waited[row] = min(waited[row], delay)
    return waited
