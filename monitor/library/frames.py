"""Hands a researcher's series or frame to the file reader, as a flat table with a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from zoneinfo import available_timezones

import numpy as np

from connectors.errors import InputError
from connectors.files import FileError, ReadOptions, read_frame
from connectors.files.infer.column_roles import Role, parse_name
from connectors.files.infer.header import Layout, describe
from connectors.files.infer.time_column import find_time_format
from connectors.ticks import Ticks
from monitor.library.clock import MOST_DAYS, Clock, undated_times
from monitor.library.inputs import Data, as_floats, as_times, holds_dates, index_of
from monitor.times import DAY, MINUTE

if TYPE_CHECKING:
    import polars as pl

_FLAG = re.compile(r"[Pp]ass --(column|symbol-column|time-column)( with a name or a number)?")
_NAMES = {"column": "close", "symbol-column": "symbol", "time-column": "time"}
_SAMPLE_ROWS = 300


@dataclass(frozen=True)
class Recorded:
    """Prices as the file reader hands them over, and the way back to the caller's dates."""

    ticks: Ticks
    bar: int
    clock: Clock
    zone: str | None
    """The IANA name of the zone that the caller's dates carry."""
    notes: tuple[str, ...]
    """Each guess of the reader, and what it skipped."""


def as_recorded(
    prices: Data,
    symbol: str,
    bar: int | None,
    fields: Sequence[str] = (),
    timezone: str | None = None,
    time_format: str | None = None,
) -> Recorded:
    """Read prices by the same plan as a file.

    `symbol` names a lone series, and `bar` is for undated data. `fields` are further columns.
    `timezone` is the zone of times that name none, and `time_format` is for times held as text.
    """
    columns, is_pandas = _columns(prices, time_format), hasattr(prices, "iloc")
    if not columns:
        raise InputError("prices has no column of numbers")
    dates = next((getattr(c, "array", c) for _, c in columns if holds_dates(c)), None)
    row_times = None if dates is None else as_times(dates, "prices", ordered=False)
    is_dated = row_times is not None or (dates is None and _spells_dates(columns, time_format))
    if not is_dated:
        count = len(columns[0][1])
        if dates is not None:  # They are too far from 1970 for the engine, and only label the rows.
            as_times(dates, "prices")
        bar = bar or (DAY if count <= MOST_DAYS else MINUTE)
        row_times = undated_times(count, bar)
        undated = [(name, column) for name, column in columns if not holds_dates(column)]
        columns, timezone = [("time", row_times.view("M8[ns]")), *undated], None
    if len(columns[0][1]) == 0:
        none = np.empty(0, np.int64)
        ticks = Ticks([symbol], none, none, np.empty(0), np.empty(0, np.bool_))
        return Recorded(ticks, bar or DAY, Clock(dates, none, is_dated, is_pandas), None, ())
    table = [(name, _as_polars(column)) for name, column in columns]
    time_format = time_format if row_times is None else None
    options = ReadOptions(fields=fields, timezone=timezone, time_format=time_format)
    try:
        read = read_frame(table, symbol, options)
    except FileError as error:
        raise InputError(_without_flags(str(error))) from None
    if not is_dated and read.reports[0].symbol_column:
        raise InputError("prices has a column of symbols, so it needs a column of dates too")

    times = read.ticks.times
    own_zone = None if dates is None else _zone_of(dates)
    # A date without a clock time is midnight UTC in every zone.
    local_zone = timezone if own_zone is None and (times % DAY).any() else None
    if row_times is None or local_zone or not np.isin(times, row_times).all():
        clock = Clock.of_times(np.unique(times), is_pandas, local_zone)
    else:
        clock = Clock(dates, row_times, is_dated, is_pandas)
    zone = own_zone if own_zone and own_zone in available_timezones() else None
    recorded = Recorded(read.ticks, read.bar, clock, zone, tuple(map(_without_flags, read.notes)))
    return recorded if is_dated else replace(recorded, bar=bar or read.bar)


def _without_flags(message: str) -> str:
    """Reword the reader's advice, since the columns of a frame are chosen by their names."""
    return _FLAG.sub(lambda flag: f"name one {_NAMES[flag[1]]!r}", message)


def _columns(data: Any, time_format: str | None) -> list[tuple[Any, Any]]:
    """Each column with its name, and first those levels of an index that hold dates or symbols."""
    if hasattr(data, "with_columns"):  # A Polars frame, which may be lazy.
        return list(data.lazy().collect().to_dict().items())
    if not hasattr(data, "iloc"):
        if (values := as_floats(data, "prices")).ndim > 1:
            raise InputError(
                f"prices has {values.shape[1]} columns with no names; pass a pandas or Polars frame"
            )
        return [("close", values)]
    if data.ndim == 2 and not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()][0]
        raise InputError(f"prices has two columns named {repeated!r}; drop or rename one")
    columns = [("close", data)] if data.ndim == 1 else list(data.items())
    index = index_of(data)
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    times = [level for level in levels if _is_time_index(level, time_format)]
    # Beside a level of dates, another level holds symbols. Any other index only numbers the rows.
    symbols = [
        ("symbol", level)
        for level in levels
        if all(level is not time for time in times) and (times or _role(level.name) is Role.SYMBOL)
    ]
    if any(holds_dates(column) for _, column in columns):
        times = []
    return [*(("time", level) for level in times), *symbols[:1], *columns] if columns else []


def _role(name: object) -> Role | None:
    return parse_name(str(name)).role


def _is_time_index(level: Any, time_format: str | None) -> bool:
    """Numbers must be named as times, since any frame's rows are numbered."""
    is_named, is_text = _role(level.name) is Role.TIME, level.dtype.kind == "O"
    if holds_dates(level) or (is_named and is_text):
        return True
    return (is_named or is_text) and _reader_finds_times([(level.name or "", level)], time_format)


def _spells_dates(columns: list[tuple[Any, Any]], time_format: str | None) -> bool:
    """Whether a column holds times as text or as numbers, or is named as if it did."""
    is_named = any(_role(name) is Role.TIME for name, _ in columns)
    return len(columns) > 1 and (is_named or _reader_finds_times(columns, time_format))


def _reader_finds_times(columns: list[tuple[Any, Any]], time_format: str | None) -> bool:
    heads = (_as_polars(getattr(column, "iloc", column)[:_SAMPLE_ROWS]) for _, column in columns)
    rows = [["" if cell is None else str(cell) for cell in row] for row in zip(*heads, strict=True)]
    table = Layout(describe([str(name) for name, _ in columns], rows))
    try:
        options = ReadOptions(time_format=time_format)
        return bool(rows) and find_time_format(table, options, []) is not None
    except FileError:  # No column has the given format, or the reader will say what is ambiguous.
        return time_format is None or _reader_finds_times(columns, None)


def _zone_of(dates: Any) -> str | None:
    zone = getattr(dates[0], "tzinfo", None) if len(dates) else None
    return None if zone is None else str(zone)


def _as_polars(column: Any) -> "pl.Series":
    """Convert a column without pyarrow, which pandas does not require."""
    import polars as pl

    if isinstance(column, np.ndarray):
        return pl.Series(column)
    if holds_dates(column):
        dates = getattr(column, "array", column)
        if (times := as_times(dates, "prices", ordered=False)) is not None:
            if _zone_of(dates):
                return pl.Series(times).cast(pl.Datetime("ns", "UTC"))
            moments = pl.Series(times.view("M8[ns]"))
            return moments if (times % DAY).any() else moments.cast(pl.Date)
    if isinstance(column, pl.Series):
        return column
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy()
        return pl.Series(numbers)
    codes, distinct = column.factorize()  # A missing cell has the code -1.
    return pl.Series([*map(str, distinct), ""]).gather(codes)
