"""Where bars begin: on a grid from the epoch, but days at local midnight and weeks on Monday."""

from monitor.jit import inlined
from monitor.live.calendar.zones import Zone, instant_of, offset_at
from monitor.times import DAY, WEEK

_MONDAY = 4 * DAY  # The epoch was a Thursday.


@inlined
def bar_start(time: int, final: bool, bar: int, zone: Zone) -> int:
    """The start of a tick's bar. A finished bar is not built here, so it ignores the zone."""
    if bar % DAY:
        return time // bar * bar
    origin = 0 if bar % WEEK else _MONDAY
    if final:
        return (time - origin) // bar * bar + origin
    midnight = (time + offset_at(zone, time) - origin) // bar * bar + origin
    return min(instant_of(zone, midnight), time)
