"""Which columns hold the time, and how it is written there."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from connectors.files.cells import Kind, Row, kind
from connectors.files.choices import Choices
from connectors.files.clock import (
    EPOCH_UNITS,
    MODERN,
    NUMBER,
    Clock,
    epoch_unit,
    find_zone,
    ungrouped,
)
from connectors.files.date_order import find_order
from connectors.files.dates import DAY, ORDERS, SHARED_ZONES, parse_time
from connectors.files.limits import FileError, quoted
from connectors.files.names import Role, fold
from connectors.files.table import Column, Table, spread

_PARTS = (
    ("year", "yr", "yyyy", "jahr", "annee", "ano", "anno"),
    ("month", "mo", "mm", "monat", "mois", "mes", "mese"),
    ("day", "dd", "tag", "jour", "dia", "giorno"),
    ("hour", "hh"),
    ("minute",),
    ("second",),
)


def find_clock(
    table: Table, choices: Choices, later_rows: Callable[[], Iterable[Row]], notes: list[str]
) -> Clock | None:
    """How to read the times, if there are any. `later_rows` samples the rest of a long file."""
    parts = _from_parts(table) if choices.time_column is None else None
    clock = _from_column(table, choices, notes, parts.columns if parts else ()) or parts
    if clock is None:
        return None
    column = table.columns[clock.columns[0]]
    stated = re.search(r"(?<![A-Za-z])((?i:UTC|GMT)(?![+-])|[A-Z][a-z]+/[A-Z]\w+)", column.name)
    zone = find_zone(choices.timezone)
    if stated and "/" not in stated[0]:
        zone = None
    elif stated and zone is None:
        zone = find_zone(stated[0], required=False)
    rows = column.rows
    clock = replace(clock, zone=zone)
    if clock.unit is None:
        order = choices.date_order or clock.order or find_order(clock, rows, later_rows, notes)
        clock = replace(clock, order=order)
    for name, taken in SHARED_ZONES.items():
        if zone is None and clock.text(rows[0]).endswith(" " + name):
            notes.append(f"{name} is read as {taken}. For another zone, pass --timezone")
    walls = [moment.wall for row in rows[:20] if (moment := clock.moment(clock.text(row)))]
    return replace(clock, newest_first=bool(walls) and walls[0] > walls[-1])


def _from_parts(table: Table) -> Clock | None:
    """Year, month and day in columns of their own."""
    by_name = {fold(column.name): column for column in table.columns}
    found = []
    for names in _PARTS:
        column = next((by_name[name] for name in names if name in by_name), None)
        if column is None or column.kind is Kind.DATE:
            break
        found.append(column.index)
    if not found:
        return None
    template = ("{}-1-1", "{}-{}-1", "{}-{}-{}", "{}-{}-{} {}:00")[min(len(found), 4) - 1]
    if len(found) > 4:
        template = "{}-{}-{} {}" + ":{:0>2}" * (len(found) - 4)
    return Clock(tuple(found), template, "ymd")


def _from_column(
    table: Table, choices: Choices, notes: list[str], parts: tuple[int, ...]
) -> Clock | None:
    if choices.time_column is not None:
        column = table.one(choices.time_column, "--time-column")
        clock = _reading(column, named=True)
        if clock is None:
            raise FileError(
                f"{quoted(column.label)} holds {quoted(column.cells[0])}, which is not a date or "
                "a time. Give --time-column another column"
            )
        return _with_time_of_day(clock, table)
    # In a wide file only the columns at either end can be the time without being named so.
    near = {*table.columns[:20], table.columns[-1]}
    options = [
        (_merit(column, clock), column, clock)
        for column in table.columns
        if (column in near or column.says.timely) and column.index not in parts
        if (clock := _reading(column, column.says.role is Role.TIME))
    ]
    if not options:
        return None
    merit, column, clock = max(options, key=lambda option: option[0])
    for other_merit, other, _ in options:
        if other_merit == merit and other.name and other.cells != column.cells:
            notes.append(
                f"times are read from {quoted(column.label)}, not {quoted(other.label)}. "
                "To change that, pass --time-column"
            )
            break
    return _with_time_of_day(clock, table)


def _merit(column: Column, clock: Clock) -> tuple[bool, bool, bool, bool, bool]:
    """A column that moves beats an expiry date, and one in milliseconds beats a trade number."""
    cells = column.cells[:200]
    plain = column.says.role is Role.TIME and not column.says.rest
    coarse = clock.unit is None and len(cells[0]) <= 10 and len(set(cells)) < len(cells)
    fine = clock.unit is None or len(cells[0]) > 10
    return len(set(column.cells)) > 1, column.says.timely, not coarse, plain, fine


def _reading(column: Column, named: bool) -> Clock | None:
    """A way to read the column as times. Numbers must be named so, or run one way."""
    clock = Clock((column.index,))
    if column.kind is Kind.DATE:
        return clock
    possible = named or column.says.timely or column.says.role in (None, Role.VALUE)
    if column.kind is not Kind.NUMBER or not possible:
        return None
    cells = [ungrouped(cell) for cell in spread(column.cells, 40) if kind(cell) is Kind.NUMBER]
    if not cells or not all(map(NUMBER.fullmatch, cells)):
        return None
    if not named and not _runs_one_way(column):
        return None
    return _in_digits(clock, cells, named) or _as_count(clock, cells, named)


def _in_digits(clock: Clock, cells: list[str], named: bool) -> Clock | None:
    """Dates without separators, such as 20240325, 240325, 202403 or 2024."""
    if _are_dates(cells, "{}", (8, 12, 14, 17), ORDERS if named else ("ymd",)):
        return clock
    if cells[0].startswith(("19", "20")) and _are_dates(cells, "{}01", (6,), ("ymd",)):
        return replace(clock, template="{}01", order="ymd")
    if named and _are_dates(cells, "{}", (6,), ORDERS):
        return clock
    if named and _are_dates(cells, "{}0101", (4,), ("ymd",)):
        return replace(clock, template="{}-1-1", order="ymd")
    return None


def _as_count(clock: Clock, cells: list[str], named: bool) -> Clock | None:
    """Time since 1970 in some unit, or a spreadsheet's days. Zero is often a missing time."""
    values = [value for cell in cells if (value := float(cell.replace(",", ".")))]
    if not values:
        return None
    if all(map(epoch_unit, values)):
        return replace(clock, unit=0)
    if min(values) > 366 and 10_000 < max(values) < 73_000:
        first = clock.columns == (0,) and all(value.is_integer() for value in values)
        return replace(clock, unit=DAY) if named or first else None
    # A series that reaches back to 1970 has the unit of its far end.
    unit = next((u for u in EPOCH_UNITS if 1e16 < max(map(abs, values)) * u < MODERN[1]), None)
    return replace(clock, unit=unit) if unit and (named or epoch_unit(max(values))) else None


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
        bool(signs) or column.says.timely or not column.name
    )


def _with_time_of_day(clock: Clock, table: Table) -> Clock:
    """Join the column that has the time of day, where the dates have none."""
    date = table.columns[clock.columns[0]]
    first = next((cell for cell in date.cells if kind(cell) is date.kind), "")
    if (":" in first and not re.search(r"00:00(:00)?$", first)) or clock.unit not in (None, DAY):
        return clock
    for column in sorted(table.columns[:50], key=lambda c: abs(c.index - date.index - 0.4)):
        template = "{} {}" if column.kind is Kind.CLOCK else _bare_clock(column, date)
        if template:
            # A spreadsheet gives the dates a midnight of their own.
            cut = f"{{:.{first.index(':') - 3}}}" if ":" in first else "{}"
            return replace(clock, columns=(date.index, column.index), template=cut + template[2:])
    return clock


def _bare_clock(column: Column, date: Column) -> str | None:
    """The template for times of day without colons, such as 93000."""
    named = column.says.role is Role.TIME and not any(fold(column.name) in part for part in _PARTS)
    follows = not column.name and column.index == date.index + 1
    if column is date or column.kind is not Kind.NUMBER or not (named or follows):
        return None
    cells = [cell for cell in column.cells if cell.isdecimal()]
    size = max(map(len, cells), default=0)
    size = 4 if size <= 4 else 6 if size <= 6 else 9
    valid = all(parse_time(f"20000101 {cell:0>{size}}", "ymd") for cell in spread(cells, 100))
    repeats = len(set(date.cells)) < len(date.cells) / 2 or set(cells) == {"0" * size}
    whole = len(cells) > 0.9 * len(column.cells)
    return f"{{}} {{:0>{size}}}" if valid and whole and (named or repeats) else None
