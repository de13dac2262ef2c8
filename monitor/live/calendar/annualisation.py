"""How many bars of a symbol make a year."""

from monitor.arrays import Ints
from monitor.jit import compiled
from monitor.live.calendar import trading_week
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.series.ring import Position, WindowBar
from monitor.live.structs import Rows
from monitor.method import annualisation
from monitor.times import DAY, WEEK, YEAR


@compiled
def bars_per_year(
    week: trading_week.TradingWeek,
    window: Position,
    ring: Rows[WindowBar],
    times: Ints,
    bar: int,
    const: CalendarConstants,
) -> float:
    """From the trading week once that is known, and until then from the times in the window."""
    by_week = trading_week.bars_per_year(week, bar)
    if by_week > 0:
        return by_week
    count, total = 0, 0.0
    while count < len(times):  # An empty bar counts too: the next return covers it.
        steps = ring[window.head - 1 - count].steps
        if count >= const.long_gap and bar < DAY and steps * count > const.long_gap**2 * total:
            break  # Up to here the times were wrong, or the feed was another.
        total += steps if bar < DAY or steps * bar <= annualisation.LONGEST_HOLIDAY else 1.0
        count += 1
    calendar = times[len(times) - count :]
    if bar < DAY and count:
        calendar = _without_outages(calendar, int(total / count * bar), const)
    per_year = float(annualisation.bars_per_year(calendar) * total / max(count, 1))
    return min(per_year, YEAR / bar) if bar <= WEEK else per_year


@compiled
def _without_outages(times: Ints, step: int, const: CalendarConstants) -> Ints:
    """The times, with each break closed up that is no lunch, night or weekend."""
    shortest = 2 * const.long_gap * step
    breaks = [i for i in range(1, len(times)) if times[i] - times[i - 1] > shortest]
    closed = times.copy() if breaks else times
    for i in breaks:
        gap, alike = times[i] - times[i - 1], 0
        for k in breaks:
            alike += abs(times[k] - times[k - 1] - gap) <= 2 * step
        if gap > const.longest_closure or (gap <= const.shortest_closure and alike == 1):
            for k in range(i):
                closed[k] += gap - step
    return closed
