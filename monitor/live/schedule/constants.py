"""The statistical constants of scheduled events.

An excess is the variance that an event adds to a bar, as a multiple of the long mean variance.
"""

from monitor.live.structs import Struct, fitted, judgement
from monitor.times import HOUR


class ScheduleConstants(Struct):
    # The excess that is expected until events have been seen, and how many of those it counts as.
    own_excess: float = fitted(5.0, "calendar")  # On either day of one symbol's event.
    timed_excess: float = judgement(10.0)  # On the intraday bar that holds an event's time.
    later_excess: float = judgement(1.0)  # On the bars after it, or on all bars of its date.
    prior_events: float = fitted(1.5, "calendar")
    memory: float = fitted(12.0, "calendar")  # In events.

    # On most days of an event of many symbols, a symbol does nothing special.
    shared_prior_events: float = fitted(20.0, "calendar")
    shared_memory: float = fitted(100.0, "calendar")
    shared_noise: float = fitted(0.5, "calendar")  # So much of the excess is taken for chance.

    largest_excess: float = judgement(100.0)  # No single event counts for more.
    aftermath: int = judgement(HOUR)  # How long an event with a time and no end lasts.

    # A scheduled bar is a shock from so many of its own standard deviations on,
    shock_sigmas: float = fitted(3.5, "calendar")
    most_leeway: float = fitted(1.5, "calendar")  # or this multiple of a shock on other bars,
    sure_move: float = fitted(0.2, "calendar")  # or this log return.
