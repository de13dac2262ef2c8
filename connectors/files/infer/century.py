"""Infers the century of two-digit years from the file alone, never from today's date."""

from collections.abc import Iterable
from dataclasses import replace

from connectors.files.infer.delimiter import Row
from connectors.files.infer.header import Layout, sample_evenly
from connectors.files.parse.datetimes import FIRST_YEAR, to_datetime
from connectors.files.parse.time_format import TimeFormat


def find_first_year(time_format: TimeFormat, table: Layout) -> int:
    """The start of the hundred years that two-digit years lie in.

    It is `FIRST_YEAR`, or earlier if the dates run back through that year without a gap.
    """

    def years(reading: TimeFormat, rows: Iterable[Row]) -> set[int]:
        times = (reading.parse(reading.text(row)) for row in rows)
        return {to_datetime(time.wall).year for time in times if time}

    few = sample_evenly(table.rows, 5)
    if years(time_format, few) == years(replace(time_format, first_year=FIRST_YEAR - 100), few):
        return FIRST_YEAR  # The years have four digits.
    found = years(time_format, sample_evenly(table.rows, 500))
    if len(found) > 1:  # This spares a long intraday file a second pass.
        found |= years(time_format, table.later_rows())
    first = FIRST_YEAR
    while FIRST_YEAR in found and first + 99 in found and first > 1900:
        first -= 1
    return first
