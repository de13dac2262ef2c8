"""Turns the engine's times back into the caller's dates or rows, and its tables into frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Ints
from monitor.times import DAY

MOST_DAYS = 50_000
"""Two centuries of trading days. A longer series is not daily."""


def undated_times(count: int, bar: int) -> Ints:
    """Times for a series that has none. Daily bars skip weekends, as a budget in years assumes."""
    if count * bar > MOST_DAYS * DAY:
        raise InputError(f"{count:,} bars of this length outlast the calendar; pass a shorter bar")
    rows = np.arange(count)
    return (rows + rows // 5 * 2 + 4) * DAY if bar == DAY else rows * bar


@dataclass(frozen=True, eq=False)
class Clock:
    dates: Any
    """The caller's own dates, one for each row, or None."""
    times: Ints
    """The time that the engine was given for each row."""
    is_dated: bool
    """Whether those times are the dates. If not, they are made up."""
    is_pandas: bool
    zone: str | None = None
    """The zone in which to read dates that carry none. None is UTC."""

    @classmethod
    def of_times(cls, times: Ints, is_pandas: bool, zone: str | None) -> "Clock":
        """The clock of times that the reader parsed from text, or moved from their zone to UTC."""
        moments = times.view("M8[ns]")
        clock = cls(moments, times, True, is_pandas, zone)
        return replace(clock, dates=clock._column(moments, exact=True))

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.times, kind="stable")
        return order, self.times[order]

    def _rows(self, times: Any) -> Any:
        order, ordered = self._sorted
        return order[np.minimum(np.searchsorted(ordered, times), len(order) - 1)]

    def label(self, time: int) -> date | int:
        """The date of the first row at or after this time, or its number if there are no dates."""
        row = int(self._rows(time))
        return row if self.dates is None else self.dates[row]

    def moment(self, time: int) -> date | None:
        """Any time in the zone of the caller's dates, whether or not a row has it."""
        if not self.is_dated:
            return None
        moment: date = self._column(np.array([time], "datetime64[ns]"), exact=True)[0]
        return moment

    def _column(self, moments: Any, exact: bool = False) -> Any:
        if not self.is_dated:
            rows = self._rows(moments.view(np.int64))
            return rows if self.dates is None else self.dates[rows]
        kind = self.dates.dtype
        if self.is_pandas:
            import pandas as pd

            index, zone = pd.DatetimeIndex(moments), getattr(kind, "tz", None)
            if zone or self.zone:
                index = index.tz_localize("UTC").tz_convert(zone or self.zone)
                index = index if zone else index.tz_localize(None)
            return index if exact or kind.kind != "M" else index.astype(kind)
        import polars as pl

        series, zone = pl.Series(moments), getattr(kind, "time_zone", None)
        if self.zone:
            series = series.dt.convert_time_zone(self.zone).dt.replace_time_zone(None)
        return series.cast(pl.Datetime("us", zone) if exact else kind)

    def frame(self, columns: Mapping[str, Any]) -> Any:
        """A frame of the caller's kind. Columns of datetime64 become the caller's kind of date."""
        own = {
            name: self._column(column) if getattr(column, "dtype", None) == "M8[ns]" else column
            for name, column in columns.items()
        }
        return as_frame(own, self.is_pandas)


def as_frame(columns: Mapping[str, Any], is_pandas: bool) -> Any:
    """A pandas frame, or else a Polars one. A number that is unknown is NaN or null."""
    if is_pandas:
        import pandas as pd

        return pd.DataFrame(columns)
    import polars as pl

    texts = {
        name: pl.Series(column.tolist(), dtype=pl.String)
        for name, column in columns.items()
        if getattr(column, "dtype", None) == "O"
    }
    return pl.DataFrame({**columns, **texts}, nan_to_null=True)
