"""Which columns hold the prices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from connectors.files.cells import Kind
from connectors.files.limits import FileError, listed, quoted
from connectors.files.names import Role, fold
from connectors.files.shapes import Series as Numbers
from connectors.files.shapes import are_quotes, find_close, is_price_like
from connectors.files.table import Column

_RANKED = (Role.ADJUSTED, Role.CLOSE, Role.PRICE, Role.MID)
_OTHERWISE = "To read another, pass --column"


@dataclass(frozen=True)
class Series:
    columns: tuple[Column, ...]
    """One column, or a bid and an ask."""
    symbol: str = ""
    """Empty where the file does not say."""

    @property
    def label(self) -> str:
        labels = " and ".join(column.label for column in self.columns)
        return labels if len(self.columns) == 1 else f"mid of {labels}"


@dataclass(frozen=True)
class Picker:
    """Picks among the columns that are neither time nor symbol."""

    columns: list[Column]
    numbers: Callable[[Column], Numbers]
    """A stretch of one symbol's values in a column, oldest first."""
    notes: list[str]
    any_values: bool
    """Whether returns and other values are as welcome as prices."""

    def pick(self) -> list[Series]:
        numeric = [column for column in self.columns if column.kind is Kind.NUMBER]
        if _are_tickers(numeric):
            return self._wide([c for c in self.columns if c.kind in (Kind.NUMBER, Kind.EMPTY)])
        named = self._by_name(numeric)
        plain = any(s.symbol or not s.columns[0].says.rest for s in named)
        if plain and not (
            len(named) > 1 and len(numeric) < 8 and self._by_shape(numeric, quiet=True)
        ):
            return named
        return self._by_shape(numeric) or self._unnamed(numeric, named)

    def _by_name(self, numeric: list[Column]) -> list[Series]:
        ranks = [[c for c in numeric if c.says.role is role] for role in _RANKED]
        best = next((rank for rank in ranks if rank), None)
        if best is None:
            return self._quotes(numeric)
        symbols = [column.tag or column.says.rest for column in best]
        if len(best) > 1 and all(symbols) and len(set(symbols)) == len(symbols):
            self._note_wide(symbols)
            return [Series((c,), symbol) for c, symbol in zip(best, symbols, strict=True)]
        # "close" beats "close_sma", and so does a plain "price".
        plain = [c for rank in ranks for c in rank if not c.says.rest]
        chosen, *peers = [c for c in plain if c.says.role is plain[0].says.role] or best
        if rivals := [c for c in peers if c.cells != chosen.cells]:
            raise _undecided([chosen, *rivals])
        lesser = ranks[2:] if chosen.says.role is Role.ADJUSTED else ranks
        rivals = [c for rank in lesser for c in rank if c.cells != chosen.cells]
        if not any(column.says.role is Role.HIGH for column in numeric) and not chosen.says.rest:
            rivals += [c for c in numeric[:20] if c.says.role is None and self._is_price(c)]
        if rivals and not chosen.says.rest:
            self.notes.append(
                f"prices are read from {quoted(chosen.label)}, not "
                f"{listed([c.label for c in rivals])}. {_OTHERWISE}"
            )
        return [Series((chosen,), chosen.tag)]

    def _quotes(self, numeric: list[Column]) -> list[Series]:
        sides: dict[str, dict[Role | None, Column]] = {}
        for column in numeric:
            if column.says.role in (Role.BID, Role.ASK):
                symbol = column.tag or column.says.rest
                # Numbers and words such as "best" name levels of a book, of which the first counts.
                symbol = symbol if column.tag or symbol.isupper() else ""
                sides.setdefault(symbol, {}).setdefault(column.says.role, column)
        return [Series(tuple(pair.values()), symbol) for symbol, pair in sides.items()]

    def _by_shape(self, numeric: list[Column], quiet: bool = False) -> list[Series]:
        if not 4 <= len(numeric) <= 16:
            return []
        prices = [c for c in numeric if c.says.role is not Role.OTHER and self._is_price(c)]
        found = find_close(list(map(self.numbers, prices)), trust_order=not numeric[0].name)
        if found is None or prices[found].says.role in (Role.OPEN, Role.HIGH, Role.LOW):
            return []
        if not quiet:
            self.notes.append(
                f"prices are read from {quoted(prices[found].label)}, which moves like the close "
                f"of a bar. {_OTHERWISE}"
            )
        return [Series((prices[found],))]

    def _unnamed(self, numeric: list[Column], named: list[Series]) -> list[Series]:
        """One series, or one for each symbol, where no name plainly says "price"."""
        if len(named) > 1 or (named and any(c.says.role is Role.HIGH for c in numeric)):
            return named
        if len(numeric) == 1 and (self.any_values or numeric[0].says.role is not Role.OTHER):
            return [Series((numeric[0],), numeric[0].tag)]
        open_roles = (None, Role.VALUE, Role.LABEL, Role.SYMBOL, *_RANKED)
        free = [c for c in numeric if c.says.role in open_roles]
        if self.any_values and not named:
            free = [c for c in numeric if c.name or not self._counts(c)] if not free else free
            likely = [column for column in free if not self._counts(column)]
        else:
            likely = [column for column in free if self._is_price(column)]
        likely = likely or free
        if not likely:
            if not numeric:
                raise FileError("it has no column of numbers. Check the export, or pass --column")
            raise _undecided(numeric)
        if len(likely) > 1 and not likely[0].name and not self.any_values:
            return self._headless(likely)
        if left := [column.label for column in free if column not in likely and column.name]:
            self.notes.append(f"{listed(left)}: left out, as unlike prices. {_OTHERWISE}")
        if len(likely) > 1:
            return self._wide(likely + [c for c in self.columns if c.kind is Kind.EMPTY and c.name])
        if not likely[0].name:
            self.notes.append(f"prices are read from {quoted(likely[0].label)}. {_OTHERWISE}")
        return [Series((likely[0],))]

    def _headless(self, likely: list[Column]) -> list[Series]:
        first, second = likely[:2]
        if not are_quotes(self.numbers(first), self.numbers(second)):
            raise _undecided(likely)
        series = Series((first, second))
        self.notes.append(f"prices are the {series.label}, which move like quotes. {_OTHERWISE}")
        return [series]

    def _wide(self, columns: list[Column]) -> list[Series]:
        columns = [c for c in columns if c.name or (c.kind is Kind.NUMBER and c.index)] or columns
        symbols = [column.tag or column.label for column in columns]
        if len(set(symbols)) < len(symbols):
            symbols = [column.label for column in columns]
        if len(set(symbols)) < len(symbols):
            raise _undecided([c for c in columns if symbols.count(c.label) > 1])
        self._note_wide(symbols)
        return [Series((c,), symbol) for c, symbol in zip(columns, symbols, strict=True)]

    def _note_wide(self, symbols: list[str]) -> None:
        self.notes.append(f"{listed(symbols)} are each read as a symbol. To choose, pass --column")

    def _is_price(self, column: Column) -> bool:
        return is_price_like(self.numbers(column))

    def _counts(self, column: Column) -> bool:
        """Whether the column numbers the rows."""
        cells = column.cells[:50]
        return len(cells) > 2 and any(
            cells == [str(first + i) for i in range(len(cells))] for first in (0, 1)
        )


def _are_tickers(numeric: Sequence[Column]) -> bool:
    """Many names in capitals are tickers, though some may be words: LOW, BID, NAV."""
    unknown = [column for column in numeric if column.says.role is None]
    roles = {column.says.role for column in numeric}
    return (
        len(unknown) >= max(5, 0.7 * len(numeric))
        and all(column.name and column.name == column.name.upper() for column in numeric)
        and Role.CLOSE not in roles
        and Role.PRICE not in {column.says.role for column in numeric if len(column.name) > 4}
    )


def _undecided(columns: list[Column]) -> FileError:
    labels = [column.label for column in columns]
    if len(set(map(fold, labels))) < len(labels):
        labels = [f"{column.label} (column {column.index + 1})" for column in columns]
    return FileError(
        f"it is unclear which column holds the price: {listed(labels)}. "
        "Pass --column with a name or a number"
    )
