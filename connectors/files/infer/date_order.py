"""Infers the order of day, month and year: whether 03/04/2024 is in March or in April."""

import re
from itertools import pairwise

from connectors.files.errors import FileError, quoted
from connectors.files.infer.header import Layout, sample_evenly
from connectors.files.parse.datetimes import DAY, ORDERS, parse_time
from connectors.files.parse.time_format import TimeFormat

_DAY_FIRST = re.compile(r"\d\d?(\. ?\d\d?\. ?\d{4}|[- /]?[^\W\d]{3})")
"""No convention puts anything but the day first in 03.04.2024 or 03-Apr-24."""
_SPELLED = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def find_order(time_format: TimeFormat, table: Layout, notes: list[str]) -> str:
    """Find the order that the dates prove or strongly suggest, or else raise `FileError`."""
    rows = table.rows
    texts = [time_format.text(row) for row in sample_evenly(rows, 60)]
    readings = _readings(texts)
    if len(readings) > 1:
        texts = [time_format.text(row) for row in (*sample_evenly(rows, 5000), rows[-1])]
        readings = _readings(texts)
    if len(readings) > 1:
        texts += map(time_format.text, table.later_rows())
        readings = _readings(texts)
    if len(readings) == 1:
        return next(iter(readings))
    example = quoted(next(t for t in texts if len({parse_time(t, o) for o in readings}) > 1))
    order = _likeliest(readings, example)
    if order is None:
        ways = " or ".join(_SPELLED[order] for order in readings)
        flags = " or ".join(f"--date-order {order}" for order in readings)
        raise FileError(f"dates such as {example} can be read {ways}. Pass {flags}")
    notes.append(f"dates such as {example} are read {_SPELLED[order]}. If not, pass --date-order")
    return order


def _readings(texts: list[str]) -> dict[str, list[int]]:
    """Parse the dates in each order, and keep the distinct results that parse the most."""
    parsed = {order: [parse_time(text, order) for text in texts] for order in ORDERS}
    both = list(zip(texts, parsed["dmy"], parsed["mdy"], strict=True))
    day_first = [text for text, dmy, mdy in both if dmy and not mdy]
    month_first = [text for text, dmy, mdy in both if mdy and not dmy]
    walls = {order: [moment.wall for moment in parsed[order] if moment] for order in ORDERS}
    most = max(map(len, walls.values()))
    fewer, more = sorted(map(len, (day_first, month_first)))
    if fewer > more / 10 and len(walls["ymd"]) < most:
        raise FileError(
            f"its dates are both day first ({quoted(day_first[0])}) and month first "
            f"({quoted(month_first[0])}). Mend them, or pass --date-order to skip one kind"
        )
    readings: dict[str, list[int]] = {}
    for order, times in walls.items():
        if len(times) == most and times not in readings.values():
            readings[order] = times
    return readings


def _likeliest(readings: dict[str, list[int]], example: str) -> str | None:
    """Pick the order that convention or the calendar favours by far, if there is one."""
    # Taking the day for the year throws neighbouring rows years apart.
    travel = {o: sum(abs(b - a) for a, b in pairwise(times)) for o, times in readings.items()}
    steady = [order for order in readings if travel[order] <= 40 * min(travel.values())]
    if "ymd" in readings and len(readings) == 2:
        steady = [order for order in readings if travel[order] <= 3 * min(travel.values())]
    if len(steady) == 1:
        return steady[0]
    if "dmy" in steady and _DAY_FIRST.match(example, 1):
        return "dmy"
    # Monthly dates read in the wrong order would be twelve days of each January.
    even = [order for order in steady if _is_monthly(sorted(set(readings[order])))]
    return even[0] if len(even) == 1 else None


def _is_monthly(times: list[int]) -> bool:
    steps = [b - a for a, b in pairwise(times)]
    return len(steps) >= 12 and 25 * DAY <= min(steps) < 95 * DAY and max(steps) < 1.5 * min(steps)
