"""Finds the table among a file's first rows, and the names of its columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from connectors.files.errors import FileError, listed, quoted
from connectors.files.infer.column_roles import LETTERS, NameInfo, Role, fold, parse_name
from connectors.files.infer.delimiter import CellType, Row, cell_type

T = TypeVar("T")

_LOOKED_AT = 200
"""The columns of a row that are examined to tell a header from data."""
_PRICES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE, Role.BID, Role.ASK, Role.OPEN)
_PARTS = (Role.OPEN, Role.HIGH, Role.LOW, Role.BID, Role.ASK)
_PRICED = (CellType.NUMBER, CellType.EMPTY)
_TWO_LEVELS = re.compile(r"""\((['"])(.*)\1, (['"])(.*)\3\)""")


def sample_evenly(items: Sequence[T], count: int) -> Sequence[T]:
    """Take about `count` of the items, evenly spaced."""
    return items[:: max(1, len(items) // count)]


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    """Empty where the file has no header."""
    header_symbol: str
    """The symbol that another header row gives it, if any."""
    name_info: NameInfo
    rows: Sequence[Row]

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.index].strip() if self.index < len(row) else "" for row in self.rows]

    @cached_property
    def cell_type(self) -> CellType:
        return _usual_type(self.cells)

    @property
    def role(self) -> Role | None:
        return self.name_info.role

    @property
    def label(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Layout:
    """The columns, each with the cells of the first rows."""

    columns: list[Column]
    header_lines: tuple[int, ...] = ()
    first_line: int = 1
    later_rows: Callable[[], Iterable[Row]] = tuple
    """Samples the rest of a long file."""
    is_1904: bool = False
    """Whether serial dates count from 1904, as a workbook may say."""

    @property
    def rows(self) -> Sequence[Row]:
        return self.columns[0].rows

    def named(self, name: str) -> list[Column]:
        """Find the columns of this name, or else the column of this number."""
        found = [column for column in self.columns if column.name == name.strip()]
        found = found or [c for c in self.columns if fold(c.label) == fold(name.strip())]
        return found or [column for column in self.columns if str(column.index + 1) == name]

    def one(self, name: str, flag: str) -> Column:
        if found := self.named(name):
            return found[0]
        raise self.lacks(name, flag)

    def lacks(self, name: str, flag: str) -> FileError:
        labels = listed([column.label for column in self.columns])
        return FileError(f"it has no column {quoted(name)}. Give {flag} one of {labels}")


def _usual_type(cells: Sequence[str]) -> CellType:
    cell_types = Counter(cell_type(cell) for cell in sample_evenly(cells, 25))
    if cell_types[CellType.EMPTY] > 0.8 * cell_types.total():
        marks = {cell for cell in set(cells) if cell_type(cell) is CellType.EMPTY}
        cell_types = Counter(
            map(cell_type, sample_evenly([cell for cell in cells if cell not in marks], 25))
        )
    del cell_types[CellType.EMPTY]
    return max(CellType, key=cell_types.__getitem__)


def find_table(numbered: list[tuple[int, Row]]) -> Layout:
    """Tell the data from the titles and header rows above it."""
    if not numbered:
        raise FileError("it has only empty cells. Check that the export finished")
    rows = [row for _, row in numbered]
    data = [row for row in sample_evenly(rows, 40) if _is_data(row)] or list(filter(_is_data, rows))
    if not data:
        raise FileError(
            f"it has no rows of numbers: line {numbered[-1][0]} is {quoted(' '.join(rows[-1]))}. "
            "Check that the export finished, and that it is a table of times and prices"
        )
    width = Counter(map(len, reversed(data))).most_common(1)[0][0]
    body = [row[:_LOOKED_AT] for row in data if len(row) == width]
    cell_types = [_usual_type(cells) for cells in zip(*body[-15:], strict=True)]
    start = _first_data(rows, cell_types)
    above = [i for i in range(max(0, start - 12), start) if _may_name(rows[i], width, cell_types)]
    if not above:
        while start and _is_data(rows[start - 1]):
            start -= 1
        return Layout(describe([""] * width, rows[start:]), (), numbered[start][0])
    top = max(above, key=lambda i: (*_header_score(rows[i], cell_types), i))
    others = [i for i in above if i > top or (i < top and len(rows[i]) == len(rows[top]))]
    names = _names(rows[top], [rows[i] for i in others if i > top], cell_types, width)
    if len(names) * len(rows) > 10**6 + 20 * sum(map(len, rows)):
        raise FileError(f"its header has {len(names):,} columns, which its rows do not fill")
    start = max(above) + 1
    columns = describe(names, rows[start:], _header_symbols(names, [rows[i] for i in others]))
    return Layout(
        columns, tuple(numbered[i][0] for i in sorted([top, *others])), numbered[start][0]
    )


def _first_data(rows: list[Row], cell_types: list[CellType]) -> int:
    """Find the first row of data, below any titles and header rows."""
    fits = (i for i, row in enumerate(rows) if _fits(row, cell_types))
    start = next(fits, None)
    if start is None:
        raise FileError("no row has both a time and a price. Check that it is a table of these")
    # A title may hold a date and a number too, but the header then follows it.
    for i in range(start + 1, min(start + 6, len(rows) - 1)):
        if _names_time(rows[i]) and not any(map(_names_time, rows[:i])):
            start = next((later for later in fits if later > i), start)
            break
    # The first rows may have a date and no price.
    while start and _is_data(rows[start - 1]) and _is_dated(rows[start - 1], cell_types):
        start -= 1
    return start


def _has_date(row: Row) -> bool:
    return any(cell_type(cell) is CellType.DATE for cell in row[:_LOOKED_AT])


def _is_dated(row: Row, cell_types: list[CellType]) -> bool:
    """Whether a row has a date, other than the names of futures months above their prices."""
    first = parse_name(row[0])
    if first.remainder or (row[0].strip() and not first.mentions_time):
        return _has_date(row)
    return _has_date([c for c, usual in zip(row, cell_types, strict=False) if usual not in _PRICED])


def _names_time(row: Row) -> bool:
    name_info = map(parse_name, row[:_LOOKED_AT])
    return any(one.mentions_time and not one.remainder for one in name_info) and not _has_date(row)


def describe(names: Row, rows: Sequence[Row], header_symbols: Row | None = None) -> list[Column]:
    # O, H, L and C are also tickers, so they count as words only together.
    terse = len(names) < 15 and {"o", "h", "l", "c"} <= set(map(fold, names))
    infos = [parse_name(LETTERS.get(fold(name), name) if terse else name) for name in names]
    # LOW and BID are tickers too, where no other name is that of a price.
    priced = [i for i, info in enumerate(infos) if info.role in (*_PRICES, *_PARTS, Role.MID)]
    if len(priced) == 1 and infos[priced[0]].role in _PARTS and names[priced[0]].isupper():
        infos[priced[0]] = NameInfo(None, names[priced[0]])
    symbols = header_symbols or [""] * len(names)
    return [Column(i, name, symbols[i], infos[i], rows) for i, name in enumerate(names)]


def split_levels(names: Row) -> tuple[Row, Row]:
    """Split the two-level names of pandas into the names of columns and their symbols.

    >>> split_levels(["('Date', '')", "('LOW', 'Close')", "('LOW', 'Volume')"])
    (['Date', 'Close', 'Volume'], ['', 'LOW', 'LOW'])
    """

    def likeness_to_a_bar(level: Row) -> tuple[bool, int]:
        roles = [parse_name(name).role for name in level]
        return Role.CLOSE in roles or Role.ADJUSTED in roles, -roles.count(None)

    pairs = [(m[2], m[4]) if (m := _TWO_LEVELS.fullmatch(name)) else (name, "") for name in names]
    levels = [first for first, _ in pairs], [second or first for first, second in pairs]
    columns, symbols = sorted(levels, key=likeness_to_a_bar, reverse=True)
    return columns, [symbol if pair[1] else "" for symbol, pair in zip(symbols, pairs, strict=True)]


def _is_data(row: Row) -> bool:
    cell_types = [cell_type(cell) for cell in row[:_LOOKED_AT]]
    dated = CellType.DATE in cell_types and CellType.TEXT not in cell_types and len(row) > 1
    return (CellType.NUMBER in cell_types or dated) and not row[0].startswith("#")


def _fits(row: Row, cell_types: list[CellType]) -> bool:
    """Whether the row has the body's date, and mostly numbers where the body has them."""
    pairs = [(usual, cell_type(cell)) for usual, cell in zip(cell_types, row, strict=False)]
    numbers = [found for usual, found in pairs if usual is CellType.NUMBER]
    if CellType.DATE in cell_types:
        dated = (CellType.DATE, CellType.DATE) in pairs
        return dated and (CellType.NUMBER in numbers or CellType.NUMBER not in cell_types)
    return numbers.count(CellType.NUMBER) > numbers.count(CellType.TEXT) and (
        numbers[0] is CellType.NUMBER and 2 * len(pairs) > len(cell_types)
    )


def _may_name(row: Row, width: int, cell_types: list[CellType]) -> bool:
    """Whether a row above the data may be part of the header, rather than a title or bad data."""
    if _is_dated(row, cell_types) or row[0].lower().startswith("sep="):
        return False
    filled, mentions_time = sum(1 for cell in row if cell.strip()), _names_time(row)
    if filled == 1 and row[0].strip() and len(cell_types) > 1:
        return mentions_time and len(row) == width
    # A ticker may be a whole number, but no name has decimals.
    if not mentions_time and any(
        cell_type(c) is CellType.NUMBER and not c.strip().isalnum() for c in row[:20]
    ):
        return False
    return len(row) >= width - 1 or (mentions_time and len(row) > 1)


def _header_score(row: Row, cell_types: list[CellType]) -> tuple[bool, bool, bool, bool, int]:
    """Score how well a row would serve as the names of the columns."""
    over = [
        cell.strip()
        for cell, usual in zip(row, cell_types, strict=False)
        if usual is CellType.NUMBER
    ]
    return (
        2 * sum(map(bool, over)) >= len(over),
        any(parse_name(cell).role in _PRICES and not parse_name(cell).remainder for cell in over),
        any(parse_name(cell).mentions_time for cell in row[:_LOOKED_AT]),
        all(cell_type(cell) is not CellType.NUMBER for cell in over),
        len(set(over)),
    )


def _names(top: Row, below: list[Row], cell_types: list[CellType], width: int) -> Row:
    names = [cell.strip() for cell in top]
    names[0] = names[0].lstrip("# ")
    if len(names) == width - 1 and cell_types[-1] is not CellType.EMPTY:
        # R writes no name above its row names.
        dates = [i for i, usual in enumerate(cell_types) if usual is CellType.DATE]
        if dates and not any(
            parse_name(name).mentions_time for name in names[dates[0] : dates[0] + 1]
        ):
            names.insert(0, "")
    # Only the header, or only the rows, may end with a separator.
    if len(names) == width - 1 and cell_types[-1] is CellType.EMPTY:
        names.append("")
    elif len(names) == width + 1 and not names[-1]:
        names.pop()
    for row in below:
        for i, cell in enumerate(row[: len(names)]):
            if parse_name(cell).role is Role.TIME and not parse_name(names[i]).mentions_time:
                names[i] = cell.strip()
    return names


def _header_symbols(names: Row, others: list[Row]) -> Row | None:
    """Find the header row of symbols. It is labelled so, or it tells equal names apart."""
    uses = Counter(names)
    for row in others:
        cells = [cell.strip() for cell in (row + [""] * len(names))[: len(names)]]
        # A merged cell fills only its first column.
        header_symbols = cells.copy()
        for i in range(1, len(header_symbols)):
            header_symbols[i] = header_symbols[i] or header_symbols[i - 1]
        twins = [
            (name, header_symbol)
            for name, header_symbol in zip(names, header_symbols, strict=True)
            if name and uses[name] > 1
        ]
        is_labelled = Role.SYMBOL in (parse_name(cells[0]).role, parse_name(cells[-1]).role)
        if is_labelled or (twins and len(set(twins)) == len(twins)):
            return header_symbols
    return None
