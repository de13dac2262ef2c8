"""Clips a value that stands far from those just before it. A lasting step passes in three bars."""

from monitor.arrays import Record
from monitor.jit import inlined

FIELDS = [
    ("clipped", "<i8"),  # How many values have been seen.
    ("latest", "<f8", (4,)),
    ("differences", "<i8"),  # How many differed from the one before.
    ("scale", "<f8"),  # The mean size of those differences.
]
LIMIT = 5.0
_MEMORY, _READY = 200, 10


@inlined
def clip(state: Record, value: float) -> float:
    """The value, brought within LIMIT usual differences of the median of the latest five."""
    latest, count = state["latest"], state["clipped"]
    if count == 0:
        latest[0] = latest[1] = latest[2] = latest[3] = value
    low = max(min(latest[0], latest[1]), min(latest[2], latest[3]))
    high = min(max(latest[0], latest[1]), max(latest[2], latest[3]))
    median = max(min(low, high), min(max(low, high), value))
    difference, room = abs(value - latest[(count - 1) & 3]), LIMIT * state["scale"]
    latest[count & 3], state["clipped"] = value, count + 1
    if state["differences"] >= _READY:
        difference, value = min(difference, room), min(max(value, median - room), median + room)
    if difference > 0:
        state["differences"] += 1
        state["scale"] += (difference - state["scale"]) / min(state["differences"], _MEMORY)
    return value
