"""The times of bars on several trading calendars, in nanoseconds."""

import numpy as np

from monitor.times import DAY, MINUTE

MONDAY = 4 * DAY
"""The first Monday after the epoch."""


def always(count, bar):
    """A market that never closes."""
    return MONDAY + np.arange(count) * bar


def weekdays(count):
    """Daily bars from Monday to Friday."""
    days = np.arange(count)
    return MONDAY + (days + days // 5 * 2) * DAY


def sessions(count):
    """390 minutes on each weekday."""
    minutes = np.arange(count)
    return weekdays(count // 390 + 1)[minutes // 390] + (870 + minutes % 390) * MINUTE
