"""Finds the columns that hold the time, and how it is written there."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from connectors.files.errors import FileError, quoted
from connectors.files.infer.century import find_first_year
from connectors.files.infer.column_roles import Role, fold, names_split
from connectors.files.infer.date_order import find_order
from connectors.files.infer.delimiter import CellType, cell_type
from connectors.files.infer.header import Column, Layout, sample_evenly
from connectors.files.options import ReadOptions
from connectors.files.parse.calendars import find_calendar, to_gregorian
from connectors.files.parse.datetimes import DAY, ORDERS, SHARED_ZONES, parse_time, spelled_out
from connectors.files.parse.time_format import (
    EPOCH_UNITS,
    MODERN,
    NUMBER,
    TimeFormat,
    epoch_unit,
    ungrouped,
)
from connectors.zones import find_zone

_PARTS = (
    ("year", "yr", "yyyy", "jahr", "annee", "ano", "anno"),
    ("month", "mo", "mm", "monat", "mois", "mes", "mese"),
    ("day", "dd", "tag", "jour", "dia", "giorno"),
    ("hour", "hh"),
    ("minute",),
    ("second",),
)
_CLOCKS = (" %H:%M:%S", " %H:%M", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", " %H%M", " %H%M%S")
"""How a column of its own may write the time of day, beside dates in a given format."""


def find_time_format(table: Layout, options: ReadOptions, notes: list[str]) -> TimeFormat | None:
    """Find how to read the times, if there are any."""
    if options.time_format is not None:
        columns = [table.one(options.time_column, "--time-column")] if options.time_column else []
        given = _in_given_format(columns or table.columns, table, options.time_format)
        return _completed(given, table, options, notes)
    parts = _from_parts(table) if options.time_column is None else None
    time_format = _from_column(table, options, notes, parts.columns if parts else ()) or parts
    return time_format and _completed(time_format, table, options, notes)


def holds_times(column: Column) -> bool:
    if column.cell_type is CellType.DATE:
        return True
    return column.role is Role.TIME and _format_of(column, named=True) is not None


def format_of_column(
    column: Column, table: Layout, options: ReadOptions, notes: list[str]
) -> TimeFormat:
    """How to read a column that `holds_times`."""
    if options.time_format is not None:
        return _completed(
            _in_given_format([column], table, options.time_format), table, options, notes
        )
    time_format = _format_of(column, named=True)
    assert time_format
    return _completed(_with_time_of_day(time_format, table), table, options, notes)


def _in_given_format(columns: list[Column], table: Layout, pattern: str) -> TimeFormat:
    """Find the column that is written as `--time-format` says, alone or with the next one."""
    pattern = pattern.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    for column in sorted(columns, key=lambda c: not c.name_info.mentions_time)[:50]:
        alone = TimeFormat((column.index,), pattern=pattern)
        joined = _with_time_of_day(alone, table) if "%M" not in pattern else alone
        clocks = _CLOCKS if joined != alone else ("",)
        readings = [replace(joined, pattern=pattern + clock) for clock in clocks]
        if column is not table.columns[-1]:
            readings.append(TimeFormat((column.index, column.index + 1), "{} {}", pattern=pattern))
        rows = [row for row in sample_evenly(table.rows, 40) if alone.text(row)]
        for reading in readings:
            if 2 * sum(bool(reading.parse(reading.text(row))) for row in rows) > len(rows):
                return reading
    raise FileError(
        f"no column has times such as {quoted(pattern)}: line {table.first_line} is "
        f"{quoted(' '.join(table.rows[0]))}. Check --time-format"
    )


def _completed(
    time_format: TimeFormat, table: Layout, options: ReadOptions, notes: list[str]
) -> TimeFormat:
    """Add the zone, the order of day and month, the century and the direction of the rows."""
    column = table.columns[time_format.columns[0]]
    if time_format.calendar:
        example = next(filter(None, column.cells))
        notes.append(
            f"dates such as {quoted(example)} are read in the {time_format.calendar} calendar"
        )
    zone = _zone(column, options)
    rows = column.rows
    time_format = replace(time_format, zone=zone, is_1904=table.is_1904)
    if time_format.unit is None and not time_format.pattern:
        order = options.date_order or time_format.order or find_order(time_format, table, notes)
        time_format = replace(time_format, order=order)
        time_format = replace(time_format, first_year=find_first_year(time_format, table))
    for name, taken in SHARED_ZONES.items():
        if zone is None and time_format.text(rows[0]).endswith(" " + name):
            notes.append(f"{name} is read as {taken}. For another zone, pass --timezone")
    walls = [
        moment.wall for row in rows[:20] if (moment := time_format.parse(time_format.text(row)))
    ]
    return replace(time_format, newest_first=bool(walls) and walls[0] > walls[-1])


def _zone(column: Column, options: ReadOptions) -> ZoneInfo | None:
    """The zone of times that name none, from the options or the column's name. None is UTC."""
    stated = re.search(r"(?<![A-Za-z])((?i:UTC|GMT)(?![+-])|[A-Z][a-z]+/[A-Z]\w+)", column.name)
    try:
        zone = find_zone("UTC" if options.timezone is None else options.timezone)
    except ValueError as error:
        raise InputError(f"--timezone {error}") from None
    if stated and "/" not in stated[0]:
        return None
    if stated and not isinstance(zone, ZoneInfo):
        with suppress(ValueError):  # A name such as "Date/Time" is no zone.
            zone = find_zone(stated[0])
    return zone if isinstance(zone, ZoneInfo) else None


def _from_parts(table: Layout) -> TimeFormat | None:
    """Look for the year, month and day in columns of their own."""
    by_name = {fold(column.name): column for column in table.columns}
    found = []
    for names in _PARTS:
        column = next((by_name[name] for name in names if name in by_name), None)
        if column is None or column.cell_type is CellType.DATE:
            break
        found.append(column.index)
    if not found:
        return None
    template = ("{}-1-1", "{}-{}-1", "{}-{}-{}", "{}-{}-{} {}:00")[min(len(found), 4) - 1]
    if len(found) > 4:
        template = "{}-{}-{} {}" + ":{:0>2}" * (len(found) - 4)
    return TimeFormat(tuple(found), template, "ymd")


def _from_column(
    table: Layout, options: ReadOptions, notes: list[str], parts: tuple[int, ...]
) -> TimeFormat | None:
    if options.time_column is not None:
        column = table.one(options.time_column, "--time-column")
        time_format = _format_of(column, named=True)
        if time_format is None:
            raise FileError(
                f"{quoted(column.label)} holds {quoted(column.cells[0])}, which is not a date or "
                "a time. Give --time-column another column"
            )
        return _with_time_of_day(time_format, table)
    # In a wide file only the columns at either end can be the time without being named so.
    near = {*table.columns[:20], table.columns[-1]}
    candidates = [
        (_rank(column, time_format), column, time_format)
        for column in table.columns
        if (column in near or column.name_info.mentions_time) and column.index not in parts
        if (time_format := _format_of(column, column.role is Role.TIME))
    ]
    if not candidates:
        return None
    rank, column, time_format = max(candidates, key=lambda candidate: candidate[0])
    for other_rank, other, _ in candidates:
        if other_rank == rank and other.name and other.cells != column.cells:
            notes.append(
                f"times are read from {quoted(column.label)}, not {quoted(other.label)}. "
                "To change that, pass --time-column"
            )
            break
    return _with_time_of_day(time_format, table)


def _rank(column: Column, time_format: TimeFormat) -> tuple[bool, bool, bool, bool, bool]:
    """Rank a possible time column.

    A column that varies beats an expiry date, and one in milliseconds beats a trade number.
    """
    cells = column.cells[:200]
    plain = column.role is Role.TIME and not column.name_info.remainder
    coarse = time_format.unit is None and len(cells[0]) <= 10 and len(set(cells)) < len(cells)
    fine = time_format.unit is None or len(cells[0]) > 10
    return len(set(column.cells)) > 1, column.name_info.mentions_time, not coarse, plain, fine


def _format_of(column: Column, named: bool) -> TimeFormat | None:
    """Find a way to read the column as times. Numbers must be named as times, or be in order."""
    time_format = TimeFormat((column.index,))
    if column.cell_type is CellType.DATE:
        dates = [cell for cell in sample_evenly(column.cells, 200) if cell]
        return replace(time_format, calendar=find_calendar(dates))
    possible = named or column.name_info.mentions_time or column.role in (None, Role.VALUE)
    if column.cell_type is not CellType.NUMBER or not possible:
        return None
    cells = [
        ungrouped(cell)
        for cell in sample_evenly(column.cells, 40)
        if cell_type(cell) is CellType.NUMBER
    ]
    if not cells or not all(map(NUMBER.fullmatch, cells)):
        return None
    if not named and not _runs_one_way(column):
        return None
    return _in_digits(time_format, cells, named) or _as_count(time_format, cells, named)


def _in_digits(time_format: TimeFormat, cells: list[str], named: bool) -> TimeFormat | None:
    """Recognise dates without separators, such as 20240325, 240325, 202403 or 2024."""
    if all(re.fullmatch(r"\d+[.,]0+", cell) for cell in cells):  # As a column of floats has them.
        whole = [re.split("[.,]", cell)[0] for cell in cells]
        found = _in_digits(time_format, whole, named) if len(set(map(len, whole))) == 1 else None
        cut = f"{{:.{len(whole[0])}}}"
        return found and replace(found, template=found.template.replace("{}", cut))
    cells = list(map(spelled_out, cells))
    if _are_dates(cells, "{}", (8, 12, 14, 17), ORDERS if named else ("ymd",)):
        return time_format
    if cells[0].startswith(("19", "20")) and _are_dates(cells, "{}01", (6,), ("ymd",)):
        return replace(time_format, template="{}01", order="ymd")
    if named and _are_dates(cells, "{}", (6,), ORDERS):
        return time_format
    if named and _are_dates(cells, "{}0101", (4,), ("ymd",)):
        return replace(time_format, template="{}-1-1", order="ymd")
    calendar = find_calendar(cells) if named else None
    if calendar and all(parse_time(to_gregorian(cell, calendar), "ymd") for cell in cells):
        return replace(time_format, order="ymd", calendar=calendar)
    return None


def _as_count(time_format: TimeFormat, cells: list[str], named: bool) -> TimeFormat | None:
    """Recognise a count since 1970, or a spreadsheet's days. Zeros are taken as missing."""
    values = [value for cell in cells if (value := float(cell.replace(",", ".")))]
    if not values:
        return None
    if all(map(epoch_unit, values)):
        return replace(time_format, unit=0)
    if min(values) > 366 and 10_000 < max(values) < 73_000:
        first = time_format.columns == (0,) and all(value.is_integer() for value in values)
        return replace(time_format, unit=DAY) if named or first else None
    if min(values) >= 10**7 and max(values) < 10**8:  # Far likelier dates than seconds in 1970.
        return None
    # A series that reaches back to 1970 has the unit of its far end.
    unit = next((u for u in EPOCH_UNITS if 1e16 < max(map(abs, values)) * u < MODERN[1]), None)
    return replace(time_format, unit=unit) if unit and (named or epoch_unit(max(values))) else None


def _are_dates(
    cells: list[str], template: str, sizes: Sequence[int], orders: Sequence[str]
) -> bool:
    if not all(len(cell) in sizes for cell in cells):
        return False
    return any(
        sum(parse_time(template.format(cell), order) is None for cell in cells) <= len(cells) // 10
        for order in orders
    )


def _runs_one_way(column: Column) -> bool:
    cells = map(ungrouped, column.cells[:300])
    values = [float(cell.replace(",", ".")) for cell in cells if NUMBER.fullmatch(cell)]
    signs = [math.copysign(1, b - a) for a, b in pairwise(values) if a != b]
    return abs(sum(signs)) >= 0.8 * len(signs) and (
        bool(signs) or column.name_info.mentions_time or not column.name
    )


def _with_time_of_day(time_format: TimeFormat, table: Layout) -> TimeFormat:
    """Join the column that has the time of day, where the dates have none."""
    date = table.columns[time_format.columns[0]]
    first = next((cell for cell in date.cells if cell_type(cell) is date.cell_type), "")
    if (":" in first and not re.search(r"00:00(:00)?$", first)) or time_format.unit not in (
        None,
        DAY,
    ):
        return time_format
    for column in sorted(table.columns[:50], key=lambda c: abs(c.index - date.index - 0.4)):
        template = (
            "{} {}"
            if column.cell_type is CellType.TIME_OF_DAY
            else _compact_time_of_day(column, date)
        )
        if template and _is_time_of_row(column, date, table):
            # A spreadsheet gives the dates a midnight of their own.
            cut = f"{{:.{first.index(':') - 3}}}" if ":" in first else time_format.template
            return replace(
                time_format, columns=(date.index, column.index), template=cut + template[2:]
            )
    return time_format


def _is_time_of_row(column: Column, date: Column, table: Layout) -> bool:
    """Whether a time of day is the row's own, and not that of its high, its low or a last trade."""
    extremes = {Role.HIGH, Role.LOW}
    if names_split(column.name) or column.name_info.roles & extremes:  # A split may read 2:1.
        return False
    if abs(column.index - date.index) == 1:
        return True
    if table.columns[column.index - 1].role in extremes:
        return False
    is_daily = len(set(date.cells)) == len(date.cells) >= 10
    return not (is_daily and len(set(column.cells)) > 3)


def _compact_time_of_day(column: Column, date: Column) -> str | None:
    """The template for times of day without colons, such as 93000."""
    if Role.LABEL in column.name_info.roles:  # As in "ts_code".
        return None
    named = column.role is Role.TIME and not any(fold(column.name) in part for part in _PARTS)
    follows = not column.name and column.index == date.index + 1
    if column is date or column.cell_type is not CellType.NUMBER or not (named or follows):
        return None
    cells = [cell for cell in column.cells if cell.isdecimal()]
    if _are_dates(cells[:40], "{}", (8,), ("ymd",)):
        return None
    size = max(map(len, cells), default=0)
    size = 4 if size <= 4 else 6 if size <= 6 else 9
    valid = all(
        parse_time(f"20000101 {cell:0>{size}}", "ymd") for cell in sample_evenly(cells, 100)
    )
    repeats = len(set(date.cells)) < len(date.cells) / 2 or set(cells) == {"0" * size}
    whole = len(cells) > 0.9 * len(column.cells)
    return f"{{}} {{:0>{size}}}" if valid and whole and (named or repeats) else None
