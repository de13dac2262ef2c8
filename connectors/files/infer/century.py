"""Infers the century of two-digit years from the file alone, never from today's date."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from connectors.files.infer.delimiter import Row
from connectors.files.infer.header import sample_evenly
from connectors.files.parse.datetimes import FIRST_YEAR, to_datetime
from connectors.files.parse.time_format import TimeFormat


def find_first_year(
    time_format: TimeFormat, rows: Sequence[Row], later_rows: Callable[[], Iterable[Row]]
) -> int:
    """The start of the hundred years that two-digit years lie in.

    It is `FIRST_YEAR`, or earlier if the dates run back through that year without a gap.
    """

    def years(reading: TimeFormat, rows: Iterable[Row]) -> set[int]:
        times = (reading.parse(reading.text(row)) for row in rows)
        return {to_datetime(time.wall).year for time in times if time}

    a_century_earlier = replace(time_format, first_year=FIRST_YEAR - 100)
    if years(time_format, sample_evenly(rows, 5)) == years(
        a_century_earlier, sample_evenly(rows, 5)
    ):
        return FIRST_YEAR  # The years have four digits.
    found = years(time_format, sample_evenly(rows, 500))
    if len(found) > 1:  # This spares a long intraday file a second pass.
        found |= years(time_format, later_rows())
    first = FIRST_YEAR
    while FIRST_YEAR in found and first + 99 in found and first > 1900:
        first -= 1
    return first
