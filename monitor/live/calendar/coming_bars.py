"""Walks over a symbol's coming bars, each at its time of day, and the nights among them."""

import math

from monitor.jit import compiled
from monitor.live.calendar import closures, seasonality, sessions
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.calendar.sessions import TradingDays
from monitor.live.row import Row
from monitor.times import DAY, HOUR


@compiled
def mean_variance(
    row: Row,
    days: TradingDays,
    horizon: int,
    now: int,
    variance: float,
    usual: float,
    const: CalendarConstants,
) -> tuple[float, float]:
    """The mean variance of the next `horizon` bars, where an ordinary one has `variance`.

    Also the part of it that is owed to a night which so many bars do not hold at most times of day.
    `now` is the time of the latest return, and `usual` the window's mean variance.
    """
    closure, night, bar = row.closures, row.closures.gap_square, row.settings.bar
    session = closure.usual + bar
    if sessions.covers(days, closure.last):
        ordinary, nights = _in_session(row, days, horizon, now, const)
        # Until a few nights have been seen, they are taken to move as most markets' do.
        day = days[sessions.day_at(days, closure.last)]
        prior = const.night_share * usual * (day.close - day.open) / bar
        session = session if closure.usual else day.close - day.open
        night += (prior - night) * max(1 - closure.gaps / const.prior_nights, 0.0)
    else:
        ordinary, nights = _as_learned(row, horizon, now)
    # Nights follow the day's volatility only in part.
    night *= math.sqrt(variance / usual) if usual > 0 else 1.0
    further = max(nights - round(horizon * bar / session), 0) * max(night - variance, 0.0)
    return (ordinary * variance + nights * night) / horizon, further / horizon


@compiled
def _as_learned(row: Row, horizon: int, now: int) -> tuple[float, int]:
    """The sum of the squared seasonal factors, and the count of bars that follow a closure."""
    closure, bar = row.closures, row.settings.bar
    closes = closures.is_expected(closure)
    time, ordinary, nights = closure.last if closes else now, 0.0, 0
    for _ in range(horizon):
        time += bar
        if closes and time - closure.opened > closure.usual:
            time, nights = closure.opened, nights + 1
        else:
            ordinary += seasonality.factor_after(row.seasonality, time - now, bar) ** 2
    return ordinary, nights


@compiled
def _in_session(
    row: Row, days: TradingDays, horizon: int, now: int, const: CalendarConstants
) -> tuple[float, int]:
    """The same by the table of trading days, which knows half days and holidays."""
    time, bar = row.closures.last, row.settings.bar
    place, ordinary, nights = sessions.day_at(days, time), 0.0, 0
    for _ in range(horizon):
        before, day = time, days[place]
        time += bar
        if time >= day.close and place + 1 < len(days):
            place += 1
            time = max(time, days[place].open)
            change = (days[place].open - day.open + HOUR) % DAY - HOUR
            now += change if abs(change) == HOUR else 0  # The clocks change meanwhile.
        elif day.pause <= time < day.resume:
            time = day.resume
        if closures.is_closure(time - before, bar, const):
            nights += 1
        else:
            ordinary += seasonality.factor_after(row.seasonality, time - now, bar) ** 2
    return ordinary, nights
