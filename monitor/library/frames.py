"""Reads prices from whatever a researcher holds: a series, or a wide, long or two-level frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from connectors.bar_length import find_spacing
from connectors.errors import InputError
from connectors.files.assemble.ordering import without_repeats
from connectors.files.assemble.rolls import contracts_follow_each_other
from connectors.files.infer.column_roles import Role, names_contract
from connectors.splits import confirmed_splits
from connectors.ticks import BAR_FIELDS, Ticks
from monitor.library.clock import MOST_DAYS, Clock, undated_times
from monitor.library.frame_columns import Columns, bar_values, by_symbol, role_of
from monitor.library.inputs import Data, as_floats, as_times, holds_dates
from monitor.times import DAY, MINUTE


@dataclass(frozen=True)
class Recorded:
    """Prices as the file reader would hand them over, and the way back to the caller's dates."""

    ticks: Ticks
    bar: int
    clock: Clock


def as_recorded(prices: Data, symbol: str, bar: int | None, fields: Sequence[str] = ()) -> Recorded:
    """`symbol` names a lone series, and `bar` is for undated data. `fields` are further columns."""
    dates, names, columns = _take_apart(prices)
    count = len(next(iter(columns.values()), ()))
    dated = None if dates is None else as_times(dates, "prices", ordered=names is None)
    if dated is None and names is not None:
        raise InputError("prices has a column of symbols, so it needs a column of dates too")
    bar = bar or (DAY if count <= MOST_DAYS else MINUTE)
    times = undated_times(count, bar) if dated is None else dated
    clock = Clock(dates, times, is_dated=dated is not None, is_pandas=hasattr(prices, "iloc"))

    def ticks_of(symbols: list[str], codes: Any, own: Columns) -> Ticks:
        values = bar_values(own, fields)
        codes = np.broadcast_to(codes, count)
        return Ticks(symbols, codes, times, values.pop("close"), np.ones(count, bool), values)

    if names is None:
        series = by_symbol(columns, symbol, fields)
        parts = [ticks_of(list(series), code, own) for code, own in enumerate(series.values())]
        ticks = Ticks.concatenate(list(series), parts)
    else:
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(name, len(places)) for name in names], np.int64)
        ticks = ticks_of(list(places), codes, columns)
    for field in fields:
        if not ticks.gives(field):
            raise InputError(f"field:{field} needs a column named {field!r}, and prices has none")
    if len(ticks.symbols) > 1:  # A symbol has no price on its holidays, or before its listing.
        ticks = ticks[~np.isnan(ticks.prices)]
    ticks = _with_checked_fields(ticks[np.argsort(ticks.times, kind="stable")])
    return Recorded(*_spaced(ticks), clock) if clock.is_dated else Recorded(ticks, bar, clock)


def _with_checked_fields(ticks: Ticks) -> Ticks:
    """Keep the splits that the prices show, and the contracts if they follow each other."""
    fields = dict(ticks.fields)
    if "split" in fields:
        fields["split"] = confirmed_splits(ticks)
    if "contract" in fields and not contracts_follow_each_other(ticks):
        del fields["contract"]
    return replace(ticks, fields=fields)


def _spaced(ticks: Ticks) -> tuple[Ticks, int]:
    """The ticks as trades or as bars, whichever their times show, and the length of a bar."""
    bars, _, clashing = without_repeats(ticks)
    spacing = find_spacing(ticks, closes="high" in ticks.fields)
    if spacing.trades:
        fields = {name: one for name, one in ticks.fields.items() if name not in BAR_FIELDS}
        return replace(ticks, final=~ticks.final, fields=fields), spacing.bar
    if len(clashing) > max(3, len(bars) / 4):
        raise InputError(
            f"prices: {len(clashing):,} rows repeat a date with another price. If they are of "
            "several symbols, name the column of those 'symbol'"
        )
    return bars, spacing.bar


def _take_apart(data: Any) -> tuple[Any, list[str] | None, Columns]:
    """The dates if there are any, each row's symbol if the frame is long, and the other columns."""
    if hasattr(data, "iloc"):
        columns, index = _pandas_columns(data)
    elif hasattr(data, "with_columns"):  # A Polars frame, which may be lazy.
        columns, index = data.lazy().collect().to_dict(), {}
    else:
        if (values := as_floats(data, "prices")).ndim > 1:
            raise InputError(
                f"prices has {values.shape[1]} columns with no names; pass a pandas or Polars frame"
            )
        return None, None, {"close": values}

    dated = [key for key, column in columns.items() if _is_dated(column)]
    if len(dated) > 1:
        raise InputError(f"prices: the columns {dated} all hold dates; keep one of them")
    in_index = [key for key, level in index.items() if _is_dated(level)]
    dates = columns.pop(dated[0]) if dated else index.pop(in_index[0]) if in_index else None
    if dates is None and len(columns) > 1:
        for key in (key for key in columns if role_of(key) is Role.TIME):
            raise InputError(f"prices: the column {key!r} holds no dates; parse it as dates first")
    dates = getattr(dates, "array", dates)
    # Beside a level of dates, another level holds symbols. Any other index only numbers the rows.
    levels = {k: one for k, one in index.items() if in_index or role_of(k) is Role.SYMBOL}
    if (
        key := _symbol_column(columns, {k: v for k, v in levels.items() if k not in in_index})
    ) is None:
        return dates, None, columns
    names = columns.pop(key) if key in columns else levels[key]
    return dates, [str(name) for name in names.to_list()], columns


def _pandas_columns(data: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """A frame's columns, and the levels of its index."""
    index = data.index.to_timestamp() if hasattr(data.index, "asfreq") else data.index
    levels = {name or f"level {i}": index.get_level_values(i) for i, name in enumerate(index.names)}
    if data.ndim == 1:
        return {"close": data}, levels
    if not data.columns.is_unique:
        repeated = data.columns[data.columns.duplicated()][0]
        raise InputError(f"prices has two columns named {repeated!r}; drop or rename one")
    return dict(data.items()), levels


def _is_dated(column: Any) -> bool:
    if hasattr(column, "null_count"):
        return str(column.dtype).startswith("Date")
    return column.dtype.kind == "M" or holds_dates(column.array)


def _symbol_column(columns: Columns, levels: Columns) -> Any:
    if len(columns) < 2:
        return next(iter(levels), None)
    texts = [
        key
        for key, column in columns.items()
        if any(isinstance(cell, str) for cell in column.head(100).to_list())
        or (role_of(key) is Role.LABEL and _is_a_code(column))
    ]
    # A ticker in a wide frame may read like "SYM", but its column holds fractions.
    named = [
        key
        for key, column in columns.items()
        if role_of(key) is Role.SYMBOL and "float" not in str(column.dtype).lower()
    ]
    texts = [k for k in texts if role_of(k) in (None, Role.LABEL) and not names_contract(str(k))]
    if not (named or levels) and len(texts) > 1:
        raise InputError(f"prices: any of {texts} could hold the symbols; name one 'symbol'")
    return next(iter([*named, *levels, *texts]), None)


def _is_a_code(column: Any) -> bool:
    """Whether it holds whole numbers that repeat, as the ids of symbols do and of trades do not."""
    return "int" in str(column.dtype).lower() and 2 * len(column.unique()) <= len(column)
