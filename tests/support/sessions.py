"""A stock that keeps New York's hours, with its half day and holiday of November 2024."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from connectors.ticks import Ticks
from monitor.live.engine import Engine
from monitor.settings import EngineSettings
from monitor.times import MINUTE, from_datetime

NEW_YORK = "America/New_York"
HOLIDAY, HALF_DAY = "2024-11-28", "2024-11-29"


def at(text):
    """A time on New York's clock."""
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(NEW_YORK)))


def minutes(first="2024-11-04", last=HALF_DAY):
    """The start of each minute of trading on these days."""
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    days = map(str, days[np.is_busday(days, holidays=[HOLIDAY])])
    return np.concatenate(
        [at(f"{day} 09:30") + MINUTE * np.arange(210 if day == HALF_DAY else 390) for day in days]
    )


def prices(times, seed=0):
    """30% a year, and 1% across a night."""
    is_first = np.diff(times, prepend=times[0]) > 600 * MINUTE
    moves = np.random.default_rng(seed).normal(size=len(times)) * np.where(is_first, 1e-2, 1e-3)
    return 100 * np.exp(moves.cumsum())


def ticks(times, closes, final=True, **fields):
    codes = np.zeros(len(times), np.int64)
    return Ticks(["X"], codes, np.asarray(times), closes, np.full(len(times), final), fields)


def readings(times, closes, **settings):
    """The columns of the readings."""
    engine = Engine(EngineSettings(**settings).config())
    parts = [part.columns() for part in engine.update(ticks(times, closes), readings=True).readings]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def risk_ratio(columns, later, earlier):
    risks = dict(zip(columns["time"].tolist(), columns["value_at_risk"], strict=True))
    return risks[at(later)] / risks[at(earlier)]


def half_day_ratio(seed=0, first="2024-11-04", **settings):
    """The value at risk of the half day's last bar, over that of an hour before."""
    times = minutes(first)
    columns = readings(times, prices(times, seed), **settings)
    return risk_ratio(columns, f"{HALF_DAY} 12:59", f"{HALF_DAY} 11:59")


def break_ratio(stops, reopens, factor, seed=0, **settings):
    """The value at risk of the first bar after a break, over that of 10:59 on 20 November."""
    times = minutes(last="2024-11-22")
    closes = prices(times, seed) * np.where(times >= at(reopens), factor, 1)
    kept = (times < at(stops)) | (times >= at(reopens))
    return risk_ratio(readings(times[kept], closes[kept], **settings), reopens, "2024-11-20 10:59")
