"""Picks the columns that hold the prices."""

from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from connectors.files.errors import FileError, listed, quoted
from connectors.files.infer.column_roles import Role, fold, names_factor
from connectors.files.infer.delimiter import CellType
from connectors.files.infer.header import Column
from connectors.files.infer.price_heuristics import (
    Numbers,
    are_quotes,
    find_bar,
    is_counter,
    is_previous_close,
    is_price_like,
    is_rate_beside_returns,
    is_surely_the_close,
)
from connectors.files.parse.numbers import is_missing, parse_number, proven_mark
from connectors.files.parse.time_format import TimeFormat

_CLOSES = (Role.ADJUSTED, Role.CLOSE, Role.SETTLEMENT)
PRICE_ROLES = (*_CLOSES, Role.PRICE, Role.MID)
"""The roles of names that give a price, best first."""
_LIVE = (Role.PRICE, Role.MID, Role.BID, Role.ASK)
_NOT_SERIES = (Role.OTHER, Role.OPEN, Role.HIGH, Role.LOW)
EACH_A_SYMBOL = "are each read as a symbol. To choose, pass --column"
_OTHERWISE = "To read another, pass --column"


@dataclass(frozen=True)
class PriceSeries:
    """The columns that give one symbol's prices, or those of every symbol in a long file."""

    columns: tuple[Column, ...]
    """One column, or a bid and an ask."""
    symbol: str = ""
    """Empty where the file does not say."""
    bar: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    """The columns of the open, high and low, each in the form of `columns`."""
    unadjusted: Column | None = None
    """The close that goes with `bar`, where the price is adjusted and `bar` is not."""
    split: Column | None = None
    contract: Column | None = None
    further: Mapping[str, Column] = field(default_factory=dict)
    """The column of each field that the user asked for, and of each kind of payout."""
    time_format: TimeFormat | None = None
    """Of its own column of times, in a file where each series has one."""

    @property
    def label(self) -> str:
        return _label(self.columns)

    @property
    def text_fields(self) -> dict[str, Column]:
        """The columns that are read as text, by the field that they give."""
        columns = {"split": self.split, "contract": self.contract}
        return {name: column for name, column in columns.items() if column}

    @property
    def numeric(self) -> list[Column]:
        """The columns that are read as numbers."""
        bar = [column for columns in self.bar.values() for column in columns]
        return [*self.columns, *bar, *self.further.values(), *filter(None, [self.unadjusted])]

    def field_labels(self, wanted: Container[str]) -> dict[str, str]:
        """Where each of the wanted fields comes from, in words."""
        scaled = ", adjusted" if self.unadjusted else ""
        labels = {name: _label(columns) + scaled for name, columns in self.bar.items()}
        labels |= {name: column.label for name, column in self.text_fields.items()}
        labels |= {name: column.label for name, column in self.further.items()}
        return {name: label for name, label in labels.items() if name in wanted}


def _label(columns: Sequence[Column]) -> str:
    labels = " and ".join(column.label for column in columns)
    return labels if len(columns) == 1 else f"mid of {labels}"


@dataclass(frozen=True)
class PriceColumnPicker:
    """Picks the price columns from those that hold neither times nor symbols."""

    columns: list[Column]
    numbers: Callable[[Column], Numbers]
    """A stretch of one symbol's values in a column, oldest first."""
    notes: list[str]
    any_values: bool
    """Whether returns and other values are as welcome as prices."""
    long: bool
    """Whether a column gives the symbols."""

    def pick(self) -> list[PriceSeries]:
        numeric = [column for column in self.columns if column.cell_type is CellType.NUMBER]
        numeric = [column for column in numeric if not names_factor(column.name)] or numeric
        if not numeric:
            raise FileError("it has no column of numbers. Check the export, or pass --column")
        if not self.long and _are_tickers(numeric):
            series = self._by_shape(numeric, rivals=[]) or self._wide(numeric)
        else:
            series = self._by_name(numeric) or self._by_shape(numeric) or self._unnamed(numeric)
        if len(series) > 1:
            symbols = listed([one.symbol for one in series])
            self.notes.append(f"{symbols} {EACH_A_SYMBOL}")
        return series

    def _by_name(self, numeric: list[Column]) -> list[PriceSeries]:
        """The series that the names give: a close, a last price, a mid, or a bid and an ask."""
        # A vendor fills a column that does not apply with zeros.
        named = [c for role in PRICE_ROLES for c in _having(numeric, role) if self.numbers(c).any()]
        live = [c for c in numeric if c.role in _LIVE and not c.name_info.remainder]
        for close in [column for column in named if column.role in _CLOSES and live]:
            if any(is_previous_close(self.numbers(close), self.numbers(c)) for c in live):
                self.notes.append(
                    f"{quoted(close.label)} is left out, as a past close. {_OTHERWISE}"
                )
                named.remove(close)
        if not named:
            quotes = _quotes(numeric)
            return (len(quotes) == 1 and self._by_shape(numeric, rivals=[])) or quotes
        best = _having(named, named[0].role)
        # A close under an unknown name beats a mid, and may beat a last price.
        may_lose = best[0].role not in _CLOSES and len(best) == 1
        closes = self._by_shape(numeric, _having(named, Role.PRICE)) if may_lose else []
        return closes or self._best_named(best, named, numeric)

    def _best_named(
        self, best: list[Column], named: list[Column], numeric: list[Column]
    ) -> list[PriceSeries]:
        """Choose among the `named` prices, of which those in `best` have the best role."""
        # "close" beats "close_sma", and so does a plain "price".
        plain = [column for column in named if not column.name_info.remainder]
        has_bars = bool(_having(numeric, Role.HIGH))
        if not (plain or has_bars or best[0].role in _CLOSES):
            return []  # "Gold price" may be one series of several, or a bar's open.
        symbols = [column.header_symbol or column.name_info.remainder for column in best]
        if len(best) > 1 and all(symbols) and len(set(symbols)) == len(symbols):
            return [PriceSeries((c,), symbol) for c, symbol in zip(best, symbols, strict=True)]
        is_adjusted = best[0].role is Role.ADJUSTED and len(best) == 1
        chosen, *peers = _having(plain, plain[0].role) if plain and not is_adjusted else best
        if unequal := [c for c in peers if c.cells != chosen.cells]:
            raise _undecided([chosen, *unequal])
        rivals = [c for c in named if c.cells != chosen.cells]
        if chosen.role is Role.ADJUSTED:  # Nobody expects the traded close in its place.
            rivals = [c for c in rivals if c.role not in (Role.ADJUSTED, Role.CLOSE)]
        if not has_bars:
            unknown = [c for c in _having(numeric[:20], None) if len(set(c.cells)) > 1]
            rivals += filter(self._is_price, unknown)
        if rivals:
            self._note(chosen, f", not {listed([column.label for column in rivals])}")
        return [PriceSeries((chosen,), chosen.header_symbol)]

    def _by_shape(
        self, numeric: list[Column], rivals: list[Column] | None = None
    ) -> list[PriceSeries]:
        """The close of four columns that move as a bar.

        With `rivals`, names give another answer. A close then needs an unknown name, and the
        numbers must clearly favour it over those columns.
        """
        if not 4 <= len(numeric) <= 16:
            return []
        unfit = (Role.OTHER,) if rivals is None else (Role.OTHER, Role.BID, Role.ASK)
        prices = [c for c in numeric if c.role not in unfit and self._is_price(c)]
        every = list(map(self.numbers, numeric))
        bar = find_bar(list(map(self.numbers, prices)), not numeric[0].name, every)
        if bar is None or (close := prices[bar[-1]]).role in _NOT_SERIES:
            return []
        if rivals is not None:
            others = list(map(self.numbers, rivals))
            opens, closes = self.numbers(prices[bar[0]]), self.numbers(close)
            if close.role or not is_surely_the_close(closes, opens, others, every):
                return []
        self._note(close, ", which moves like the close of a bar")
        return [PriceSeries((close,))]

    def _unnamed(self, numeric: list[Column]) -> list[PriceSeries]:
        """Pick one series, or one for each symbol, where no name plainly says "price"."""
        numeric = [c for c in numeric if not is_counter(self.numbers(c))] or numeric
        free = [column for column in numeric if column.role not in _NOT_SERIES]
        signed = not free or any((self.numbers(column) < 0).any() for column in free[:20])
        if self.any_values and signed and not any(c.role in PRICE_ROLES for c in free):
            likely = free or numeric
        else:
            likely = [c for c in free if self._is_price(c) or self._lists_late(c)] or free
        if not likely and len(numeric) == 1 and self._is_price(numeric[0]):
            likely = numeric
        if not likely:
            raise _undecided(numeric)
        if not likely[0].name and not self.any_values:
            likely = [column for column in likely if len(set(column.cells)) > 1] or likely
            if len(likely) > 1:
                return self._unnamed_quotes(likely)
        others = [self.numbers(column) for column in numeric[:20] if column not in likely]
        if len(likely) == 1 and is_rate_beside_returns(self.numbers(likely[0]), others):
            raise FileError(
                f"its columns look like returns, not prices, beside the rate "
                f"{quoted(likely[0].label)}. Give prices, or pass --column"
            )
        left = [column.label for column in numeric if column not in likely]
        if len(likely) > 1:
            if left:
                self.notes.append(f"{listed(left)}: left out, as no prices. {_OTHERWISE}")
            return self._wide(likely)
        if left or not (free or self.any_values):
            self._note(likely[0], f", not {listed(left)}" if left else "")
        return [PriceSeries((likely[0],), likely[0].header_symbol)]

    def _unnamed_quotes(self, likely: list[Column]) -> list[PriceSeries]:
        """Take two unnamed columns for a bid and an ask, if they move like quotes."""
        first, second = likely[:2]
        if not are_quotes(self.numbers(first), self.numbers(second)):
            raise _undecided(likely)
        series = PriceSeries((first, second))
        self.notes.append(f"prices are the {series.label}, which move like quotes. {_OTHERWISE}")
        return [series]

    def _wide(self, numeric: list[Column]) -> list[PriceSeries]:
        # A symbol may have its first price after the rows that were looked at.
        late = [c for c in self.columns if c.cell_type is CellType.EMPTY and c.name]
        columns = sorted(numeric + late, key=lambda column: column.index)
        symbols = [column.header_symbol or column.label for column in columns]
        if len(set(symbols)) < len(symbols):
            symbols = [column.label for column in columns]
        if len(uses := Counter(symbols)) < len(symbols):
            raise _undecided([column for column in columns if uses[column.label] > 1])
        return [PriceSeries((c,), symbol) for c, symbol in zip(columns, symbols, strict=True)]

    def _note(self, column: Column, why: str) -> None:
        self.notes.append(f"prices are read from {quoted(column.label)}{why}. {_OTHERWISE}")

    def _lists_late(self, column: Column) -> bool:
        """Whether a column that has no numbers yet in the sample has prices further down."""
        if not column.name or np.isfinite(self.numbers(column)).sum() > 1:
            return False
        cells = [cell for cell in column.cells if not is_missing(cell)][:200]
        mark = proven_mark(cells) or "."
        return is_price_like(np.array([parse_number(cell, mark) for cell in cells]))

    def _is_price(self, column: Column) -> bool:
        return is_price_like(self.numbers(column))


def _having(columns: list[Column], role: Role | None) -> list[Column]:
    return [column for column in columns if column.role is role]


def _quotes(numeric: list[Column]) -> list[PriceSeries]:
    """Pair the bid and ask columns of each symbol."""
    sides: dict[str, dict[Role | None, Column]] = {}
    for column in numeric:
        if column.role in (Role.BID, Role.ASK):
            # Numbers and words such as "best" name levels of a book, of which the first counts.
            symbol = column.header_symbol or (
                column.name_info.remainder if column.name_info.remainder.isupper() else ""
            )
            sides.setdefault(symbol, {}).setdefault(column.role, column)
    return [
        PriceSeries(tuple(pair[role] for role in (Role.BID, Role.ASK) if role in pair), symbol)
        for symbol, pair in sides.items()
    ]


def _are_tickers(numeric: Sequence[Column]) -> bool:
    """Whether the names are tickers in capitals, even if some are words too: LOW, BID, NAV."""
    unknown = [column for column in numeric if column.role is None]
    roles = {column.role for column in numeric}
    return (
        len(unknown) >= max(5, 0.7 * len(numeric))
        and all(column.name and column.name == column.name.upper() for column in numeric)
        and Role.CLOSE not in roles
        and not {Role.HIGH, Role.LOW, Role.OPEN} <= roles
        and not any(c.role is Role.PRICE and len(c.name) > 4 for c in numeric)
    )


def _undecided(columns: list[Column]) -> FileError:
    labels = [column.label for column in columns]
    if len(set(map(fold, labels))) < len(labels):
        labels = [f"{column.label} (column {column.index + 1})" for column in columns]
    return FileError(
        f"it is unclear which column holds the price, if any of {listed(labels)}. "
        "Pass --column with a name or a number"
    )
