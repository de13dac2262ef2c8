"""Where the table is among a file's first rows, and what its columns are called."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from connectors.files.cells import Kind, Row, kind
from connectors.files.limits import FileError, listed, quoted
from connectors.files.names import LETTERS, Meaning, Role, fold, meaning

T = TypeVar("T")

_LOOKED_AT = 200
"""So many columns are enough to tell a header from data."""
_PRICES = (Role.ADJUSTED, Role.CLOSE, Role.PRICE, Role.BID, Role.ASK, Role.OPEN)


def spread(items: Sequence[T], count: int) -> Sequence[T]:
    """About `count` of the items, evenly apart."""
    return items[:: max(1, len(items) // count)]


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    """Empty where the file has no header."""
    tag: str
    """The symbol that another header row gives it, if any."""
    says: Meaning
    rows: Sequence[Row]

    @cached_property
    def cells(self) -> list[str]:
        return [row[self.index].strip() if self.index < len(row) else "" for row in self.rows]

    @cached_property
    def kind(self) -> Kind:
        return _usual_kind(self.cells)

    @property
    def label(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    """The columns, each with the cells of the first rows."""

    columns: list[Column]
    header_lines: tuple[int, ...] = ()
    first_line: int = 1

    def named(self, name: str) -> list[Column]:
        """The columns of this name, or else the one of this number."""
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


def _usual_kind(cells: Sequence[str]) -> Kind:
    kinds = Counter(kind(cell) for cell in spread(cells, 25))
    if kinds[Kind.EMPTY] > 0.8 * kinds.total():
        marks = {cell for cell in set(cells) if kind(cell) is Kind.EMPTY}
        kinds = Counter(map(kind, spread([cell for cell in cells if cell not in marks], 25)))
    del kinds[Kind.EMPTY]
    return max(Kind, key=kinds.__getitem__)


def find_table(numbered: list[tuple[int, Row]]) -> Table:
    """Tell the data from the titles and header rows above it."""
    rows = [row for _, row in numbered]
    data = [row for row in spread(rows, 40) if _is_data(row)] or list(filter(_is_data, rows))
    if not data:
        raise FileError(
            f"it has no rows of numbers: line {numbered[-1][0]} is {quoted(' '.join(rows[-1]))}. "
            "Check that the export finished, and that it is a table of times and prices"
        )
    width = Counter(map(len, reversed(data))).most_common(1)[0][0]
    body = [row[:_LOOKED_AT] for row in data if len(row) == width]
    kinds = [_usual_kind(cells) for cells in zip(*body[-15:], strict=True)]
    start = _first_data(rows, kinds)
    above = [i for i in range(max(0, start - 12), start) if _may_name(rows[i], width, kinds)]
    if not above:
        while start and _is_data(rows[start - 1]):
            start -= 1
        return Table(describe([""] * width, rows[start:]), (), numbered[start][0])
    top = max(above, key=lambda i: (*_naming(rows[i], kinds), i))
    others = [i for i in above if i > top or (i < top and len(rows[i]) == len(rows[top]))]
    names = _names(rows[top], [rows[i] for i in others if i > top], kinds, width)
    if len(names) * len(rows) > 10**6 + 20 * sum(map(len, rows)):
        raise FileError(f"its header has {len(names):,} columns, which its rows do not fill")
    start = max(above) + 1
    columns = describe(names, rows[start:], _tags(names, [rows[i] for i in others]))
    return Table(columns, tuple(numbered[i][0] for i in sorted([top, *others])), numbered[start][0])


def _first_data(rows: list[Row], kinds: list[Kind]) -> int:
    fits = (i for i, row in enumerate(rows) if _fits(row, kinds))
    start = next(fits, None)
    if start is None:
        raise FileError("no row has both a time and a price. Check that it is a table of these")
    # A title may hold a date and a number too, but the header then follows it.
    for i in range(start + 1, min(start + 6, len(rows) - 1)):
        if _names_time(rows[i]) and not any(map(_names_time, rows[:i])):
            start = next((later for later in fits if later > i), start)
            break
    while start and _is_data(rows[start - 1]) and _has_date(rows[start - 1]):  # With no price yet.
        start -= 1
    return start


def _has_date(row: Row) -> bool:
    return any(kind(cell) is Kind.DATE for cell in row[:_LOOKED_AT])


def _names_time(row: Row) -> bool:
    says = map(meaning, row[:_LOOKED_AT])
    return any(one.timely and not one.rest for one in says) and not _has_date(row)


def describe(names: Row, rows: Sequence[Row], tags: Row | None = None) -> list[Column]:
    # O, H, L and C are also tickers, so they count as words only together.
    terse = len(names) < 15 and {"o", "h", "l", "c"} <= set(map(fold, names))
    return [
        Column(i, name, tag, meaning(LETTERS.get(fold(name), name) if terse else name), rows)
        for i, (name, tag) in enumerate(zip(names, tags or [""] * len(names), strict=True))
    ]


def _is_data(row: Row) -> bool:
    kinds = [kind(cell) for cell in row[:_LOOKED_AT]]
    dated = Kind.DATE in kinds and Kind.TEXT not in kinds and len(row) > 1
    return (Kind.NUMBER in kinds or dated) and not row[0].startswith("#")


def _fits(row: Row, kinds: list[Kind]) -> bool:
    """Whether the row has the body's date, and mostly numbers where the body has them."""
    pairs = [(usual, kind(cell)) for usual, cell in zip(kinds, row, strict=False)]
    numbers = [found for usual, found in pairs if usual is Kind.NUMBER]
    if Kind.DATE in kinds:
        dated = (Kind.DATE, Kind.DATE) in pairs
        return dated and (Kind.NUMBER in numbers or Kind.NUMBER not in kinds)
    return numbers.count(Kind.NUMBER) > numbers.count(Kind.TEXT) and (
        numbers[0] is Kind.NUMBER and 2 * len(pairs) > len(kinds)
    )


def _may_name(row: Row, width: int, kinds: list[Kind]) -> bool:
    """Whether a row above the data may be part of the header, rather than a title or bad data."""
    if _has_date(row) or row[0].lower().startswith("sep="):
        return False
    filled, timely = sum(1 for cell in row if cell.strip()), _names_time(row)
    if filled == 1 and row[0].strip() and len(kinds) > 1:
        return timely and len(row) == width
    # A ticker may be a whole number, but no name has decimals.
    if not timely and any(kind(c) is Kind.NUMBER and not c.strip().isalnum() for c in row[:20]):
        return False
    return len(row) >= width - 1 or (timely and len(row) > 1)


def _naming(row: Row, kinds: list[Kind]) -> tuple[bool, bool, bool, bool, int]:
    """How well a row names the columns."""
    over = [cell.strip() for cell, usual in zip(row, kinds, strict=False) if usual is Kind.NUMBER]
    return (
        2 * sum(map(bool, over)) >= len(over),
        any(meaning(cell).role in _PRICES and not meaning(cell).rest for cell in over),
        any(meaning(cell).timely for cell in row[:_LOOKED_AT]),
        all(kind(cell) is not Kind.NUMBER for cell in over),
        len(set(over)),
    )


def _names(top: Row, below: list[Row], kinds: list[Kind], width: int) -> Row:
    names = [cell.strip() for cell in top]
    names[0] = names[0].lstrip("# ")
    if len(names) == width - 1 and kinds[-1] is not Kind.EMPTY:
        # R writes no name above its row names.
        dates = [i for i, usual in enumerate(kinds) if usual is Kind.DATE]
        if dates and not any(meaning(name).timely for name in names[dates[0] : dates[0] + 1]):
            names.insert(0, "")
    # Only the header, or only the rows, may end with a separator.
    if len(names) == width - 1 and kinds[-1] is Kind.EMPTY:
        names.append("")
    elif len(names) == width + 1 and not names[-1]:
        names.pop()
    for row in below:
        for i, cell in enumerate(row[: len(names)]):
            if meaning(cell).role is Role.TIME and not meaning(names[i]).timely:
                names[i] = cell.strip()
    return names


def _tags(names: Row, others: list[Row]) -> Row | None:
    """The header row that gives symbols: one that says so, or that tells equal names apart."""
    uses = Counter(names)
    for row in others:
        cells = [cell.strip() for cell in (row + [""] * len(names))[: len(names)]]
        # A merged cell fills only its first column.
        tags = cells.copy()
        for i in range(1, len(tags)):
            tags[i] = tags[i] or tags[i - 1]
        twins = [
            (name, tag) for name, tag in zip(names, tags, strict=True) if name and uses[name] > 1
        ]
        says_so = Role.SYMBOL in (meaning(cells[0]).role, meaning(cells[-1]).role)
        if says_so or (twins and len(set(twins)) == len(twins)):
            return tags
    return None
