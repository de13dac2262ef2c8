"""Lists, arrays and pandas or Polars data as plain numbers, and their dates for the way back.

Neither pandas nor Polars is imported: whoever passes their objects has done that already.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol, TypeAlias

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats, Ints


class _Tabular(Protocol):
    def __array__(self) -> Any: ...


Data: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | _Tabular
"""A list, a NumPy array, or a pandas or Polars series or frame."""


@dataclass(frozen=True)
class Series:
    values: Floats
    """Oldest first: a vector, or a matrix if there are several columns."""
    dates: Any = None
    """The caller's own dates, one for each row, or None."""
    times: Ints | None = None
    """The same dates as nanoseconds since 1970, UTC, unless they are too old or far for that."""
    is_pandas: bool = False

    def label(self, row: int) -> date | int:
        """The row's date as the caller wrote it, or the row's number if there are no dates."""
        return int(row) if self.dates is None else self.dates[int(row)]


def show(label: date | int) -> str:
    return str(label).removesuffix(" 00:00:00") if isinstance(label, date) else f"row {label:,}"


def as_series(data: Data, name: str = "the data") -> Series:
    """Check the data and split off its dates: a pandas index, or a frame's one date column.

    >>> as_series([0.5, float("nan")], "returns")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    connectors.errors.InputError: returns: row 1 is nan; drop or fill the values ... (1 of 2)
    """
    numbers, dates = _split_dates(data, name)
    values = as_floats(numbers, name)
    times = None if dates is None else as_times(dates, name)
    series = Series(values, dates, times, is_pandas=hasattr(data, "iloc"))
    bad = ~np.isfinite(values)
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        when = "" if dates is None else f" ({series.label(place[0])})"
        raise InputError(
            f"{name}: row {place[0]}{when} is {values[place]}; "
            f"drop or fill the values that are not finite ({bad.sum()} of {bad.size})"
        )
    return series


def _split_dates(data: Any, name: str) -> tuple[Any, Any]:
    is_pandas = hasattr(data, "iloc")
    is_polars = hasattr(data, "to_numpy") and hasattr(data, "with_columns")
    columns = data.to_dict() if is_polars else data if is_pandas and data.ndim == 2 else {}
    dated = [key for key, column in columns.items() if holds_dates(column)]
    if len(dated) > 1:
        raise InputError(f"{name}: the columns {dated} all hold dates; keep one of them")
    if dated and is_pandas:
        return data.drop(columns=dated), data[dated[0]].array
    if dated:
        return data.drop(dated), data[dated[0]]
    return data, index_of(data) if is_pandas and holds_dates(index_of(data)) else None


def index_of(data: Any) -> Any:
    """The index of pandas data, with the start of each period in place of the period."""
    return data.index.to_timestamp() if hasattr(data.index, "asfreq") else data.index


def holds_dates(column: Any) -> bool:
    if getattr(column.dtype, "kind", "") == "M" or str(column.dtype).startswith("Date"):
        return True
    return len(column) > 0 and isinstance(getattr(column, "array", column)[0], date)


def as_floats(numbers: Any, name: str) -> Floats:
    try:
        if hasattr(numbers, "iloc"):
            numbers = (
                numbers.to_numpy(na_value=np.nan) if numbers.isna().any(axis=None) else numbers
            )
        raw = np.asarray(numbers)
        if raw.dtype.kind not in "biufO":
            raise TypeError(f"its type is {raw.dtype}")
        values = raw.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence of real numbers: {error}") from None
    if isinstance(numbers, np.ma.MaskedArray):
        values[np.ma.getmaskarray(numbers)] = np.nan
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise InputError(f"{name} must be a series or columns of series, not shape {values.shape}")
    return np.ascontiguousarray(values[:, 0] if values.shape[1:] == (1,) else values)


def as_times(dates: Any, name: str, ordered: bool = True) -> Ints | None:
    """The dates in nanoseconds, if they fit. `ordered` demands that they are oldest first."""
    micros = _instants(dates, "us")
    if np.isnat(micros).any():
        raise InputError(f"{name}: row {np.isnat(micros).argmax()} has no date; drop that row")
    backwards = np.flatnonzero(micros[1:] < micros[:-1])
    if ordered and len(backwards):
        row = int(backwards[0]) + 1
        raise InputError(
            f"{name}: row {row} ({dates[row]}) is earlier than the row before; sort oldest first"
        )
    # Nanoseconds reach 292 years, and NumPy wraps around in silence beyond.
    if np.ptp(np.append(micros.view(np.int64), 0)) >= np.iinfo(np.int64).max // 1000:
        return None
    times: Ints = _instants(dates, "ns").view(np.int64)
    return times


def _instants(dates: Any, unit: str) -> Any:
    kind = f"datetime64[{unit}]"
    # pandas gives objects for dates with a time zone, unless it is asked for instants.
    return dates.to_numpy().astype(kind) if hasattr(dates, "null_count") else dates.to_numpy(kind)
