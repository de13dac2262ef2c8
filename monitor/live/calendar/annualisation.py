"""How many bars of a symbol make a year."""

from monitor.arrays import Ints, Record, Records
from monitor.jit import compiled
from monitor.live.bars.spacing import LONG_GAP
from monitor.live.bars.tick_filter import LONGEST_CLOSURE
from monitor.live.calendar import closures, trading_week
from monitor.method import annualisation
from monitor.times import DAY, WEEK, YEAR


@compiled
def bars_per_year(week: Record, window: Record, ring: Records, times: Ints, bar: int) -> float:
    """From the trading week once that is known, and until then from the times in the window."""
    by_week = trading_week.bars_per_year(week, bar)
    if by_week > 0:
        return by_week
    count, steps = 0, 0.0
    while count < len(times):  # An empty bar counts too: the next return covers it.
        own = ring[window["head"] - 1 - count]["steps"]
        if count >= LONG_GAP and bar < DAY and own * count > LONG_GAP**2 * steps:
            break  # Up to here the times were wrong, or the feed was another.
        steps += own if bar < DAY or own * bar <= annualisation.LONGEST_HOLIDAY else 1.0
        count += 1
    calendar = times[len(times) - count :]
    if bar < DAY and count:
        calendar = _without_outages(calendar, bar, steps / count)
    per_year = float(annualisation.bars_per_year(calendar) * steps / max(count, 1))
    return min(per_year, YEAR / bar) if bar <= WEEK else per_year


@compiled
def _without_outages(times: Ints, bar: int, spacing: float) -> Ints:
    """The times, with each break closed up that is no lunch, night or weekend."""
    step = int(spacing * bar)
    breaks = [i for i in range(1, len(times)) if times[i] - times[i - 1] > 2 * LONG_GAP * step]
    closed = times.copy() if breaks else times
    for i in breaks:
        gap, alike = times[i] - times[i - 1], 0
        for k in breaks:
            alike += abs(times[k] - times[k - 1] - gap) <= 2 * step
        if gap > LONGEST_CLOSURE or (gap <= closures.SHORTEST and alike == 1):
            closed[:i] += gap - step
    return closed
