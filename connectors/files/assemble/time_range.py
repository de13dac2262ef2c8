"""Applies `--from` and `--to` to a file's ticks."""

import re
from datetime import date
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from connectors.files.assemble.collector import Collector
from connectors.files.errors import FileError, quoted
from connectors.files.infer.header import sample_evenly
from connectors.files.infer.read_plan import ReadPlan
from connectors.files.options import ReadOptions
from connectors.files.parse.datetimes import (
    DAY,
    ORDERS,
    midnight,
    parse_time,
    to_datetime,
    zone_offset,
)
from connectors.files.report import Skipped
from connectors.ticks import Ticks

OUT_OF_RANGE = "outside --from and --to"


def in_range(
    ticks: Ticks, plan: ReadPlan, bar: int, options: ReadOptions, collector: Collector
) -> tuple[Ticks, int | None]:
    """Keep the ticks from `--from` to `--to`, and count the others as skipped.

    Also returns the first nanosecond of `--from`.
    """
    if options.start is None and options.end is None:
        return ticks, None
    time_format = plan.time_format
    if time_format is None:
        raise FileError("it has no times, so --from and --to do not apply")
    offset = None
    if bar >= DAY:  # A daily bar belongs to the day that is written on it.
        rows = sample_evenly(plan.table.columns[0].rows, 100)
        moments = [m for row in rows if (m := time_format.parse(time_format.text(row)))]
        offsets = [m.offset or 0 for m in moments if m.offset is not None or not m.has_time_of_day]
        offset = max(offsets, default=None)
    start, end, since = 0, len(ticks), None
    if options.start is not None:
        since = _parse_bound(options.start, "--from", time_format.zone, offset)
        start = int(ticks.times.searchsorted(since))
    if options.end is not None:
        end = int(
            ticks.times.searchsorted(
                _parse_bound(options.end, "--to", time_format.zone, offset), "right"
            )
        )
    if start >= end:
        first, last = (f"{to_datetime(int(ticks.times[i])):%Y-%m-%d}" for i in (0, -1))
        collector.skip(Skipped(OUT_OF_RANGE, len(ticks), text=f"{first} to {last}"))
    else:
        start = 0 if options.keep_earlier else start
        collector.skip(Skipped(OUT_OF_RANGE, len(ticks) - (end - start)))
    return ticks[start:end], since


def _parse_bound(text: str, flag: str, zone: ZoneInfo | None, offset: int | None) -> int:
    """Return the first nanosecond of `--from`, or the last of `--to`.

    A day starts at `offset` from UTC, for daily bars that carry one, or else at midnight in `zone`.
    """
    text, last = text.strip(), flag == "--to"
    period = re.fullmatch(r"(\d{4})(?:-(0[1-9]|1[0-2]))?", text)
    whole = f"{period[1]}-{period[2] or 1}-1" if period else text
    moments = {parse_time(whole, order, zone) for order in ORDERS} - {None}
    moment = moments.pop() if len(moments) == 1 else None
    if moment is None:
        raise InputError(
            f"{flag} {quoted(text)} is not a clear date: write it as 2024-03-31 or 2024-03-31T16:00"
        )
    wall = moment.wall
    if last and period:
        year, month = divmod(int(period[1]) * 12 + int(period[2] or 12), 12)
        wall = midnight(date(year, month + 1, 1)) - 1
    elif last and not moment.has_time_of_day:
        wall += DAY - 1
    if moment.offset is not None:
        return wall - moment.offset
    return wall - (offset if offset is not None else zone_offset(zone, wall) if zone else 0)
