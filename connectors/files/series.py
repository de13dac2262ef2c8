"""Which columns hold the prices."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from connectors.files.cells import Kind
from connectors.files.limits import FileError, listed, quoted
from connectors.files.names import Role, fold
from connectors.files.shapes import Numbers, are_quotes, find_close, is_counter, is_price_like
from connectors.files.table import Column

_RANKED = (Role.ADJUSTED, Role.CLOSE, Role.SETTLEMENT, Role.PRICE, Role.MID)
_NOT_SERIES = (Role.OTHER, Role.OPEN, Role.HIGH, Role.LOW)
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
    long: bool
    """Whether a column gives the symbols."""

    def pick(self) -> list[Series]:
        numeric = [column for column in self.columns if column.kind is Kind.NUMBER]
        if not numeric:
            raise FileError("it has no column of numbers. Check the export, or pass --column")
        if not self.long and _are_tickers(numeric):
            series = self._wide(numeric)
        else:
            series = self._by_name(numeric) or self._by_shape(numeric) or self._unnamed(numeric)
        if len(series) > 1:
            symbols = listed([one.symbol for one in series])
            self.notes.append(f"{symbols} are each read as a symbol. To choose, pass --column")
        return series

    def _by_name(self, numeric: list[Column]) -> list[Series]:
        # A vendor fills a column that does not apply with zeros.
        filled = [c for c in numeric if c.says.role in _RANKED and self.numbers(c).any()]
        ranks = [[c for c in filled if c.says.role is role] for role in _RANKED]
        best = next((rank for rank in ranks if rank), None)
        if best is None:
            return _quotes(numeric)
        # "close" beats "close_sma", and so does a plain "price".
        plain = [c for rank in ranks for c in rank if not c.says.rest]
        bars = any(column.says.role is Role.HIGH for column in numeric)
        if not (plain or bars or best[0].says.role in _RANKED[:3]):
            return []  # "Gold price" may be one series of several, or a bar's open.
        symbols = [column.tag or column.says.rest for column in best]
        if len(best) > 1 and all(symbols) and len(set(symbols)) == len(symbols):
            return [Series((c,), symbol) for c, symbol in zip(best, symbols, strict=True)]
        if best[0].says.role is Role.ADJUSTED and len(best) == 1:
            plain = best
        chosen, *peers = [c for c in plain if c.says.role is plain[0].says.role] or best
        if rivals := [c for c in peers if c.cells != chosen.cells]:
            raise _undecided([chosen, *rivals])
        lesser = ranks[2:] if chosen.says.role is Role.ADJUSTED else ranks
        rivals = [c for rank in lesser for c in rank if c.cells != chosen.cells]
        if not bars:
            unknown = [c for c in numeric[:20] if c.says.role is None and len(set(c.cells)) > 1]
            rivals += filter(self._is_price, unknown)
        if rivals:
            self._note(chosen, f", not {listed([column.label for column in rivals])}")
        return [Series((chosen,), chosen.tag)]

    def _by_shape(self, numeric: list[Column]) -> list[Series]:
        if not 4 <= len(numeric) <= 16:
            return []
        prices = [c for c in numeric if c.says.role is not Role.OTHER and self._is_price(c)]
        found = find_close(list(map(self.numbers, prices)), trust_order=not numeric[0].name)
        if found is None or prices[found].says.role in (Role.OPEN, Role.HIGH, Role.LOW):
            return []
        self._note(prices[found], ", which moves like the close of a bar")
        return [Series((prices[found],))]

    def _unnamed(self, numeric: list[Column]) -> list[Series]:
        """One series, or one for each symbol, where no name plainly says "price"."""
        numeric = [c for c in numeric if not is_counter(self.numbers(c))] or numeric
        free = [column for column in numeric if column.says.role not in _NOT_SERIES]
        signed = not free or any((self.numbers(column) < 0).any() for column in free[:20])
        if self.any_values and signed and not any(c.says.role in _RANKED for c in free):
            likely = free or numeric
        else:
            likely = [column for column in free if self._is_price(column)] or free
        if not likely and len(numeric) == 1 and self._is_price(numeric[0]):
            likely = numeric
        if not likely:
            raise _undecided(numeric)
        if not likely[0].name and not self.any_values:
            likely = [column for column in likely if len(set(column.cells)) > 1] or likely
            if len(likely) > 1:
                return self._headless(likely)
        left = [column.label for column in numeric if column not in likely]
        if len(likely) > 1:
            if left:
                self.notes.append(f"{listed(left)}: left out, as no prices. {_OTHERWISE}")
            return self._wide(likely)
        if left or not (free or self.any_values):
            self._note(likely[0], f", not {listed(left)}" if left else "")
        return [Series((likely[0],), likely[0].tag)]

    def _headless(self, likely: list[Column]) -> list[Series]:
        first, second = likely[:2]
        if not are_quotes(self.numbers(first), self.numbers(second)):
            raise _undecided(likely)
        series = Series((first, second))
        self.notes.append(f"prices are the {series.label}, which move like quotes. {_OTHERWISE}")
        return [series]

    def _wide(self, numeric: list[Column]) -> list[Series]:
        # A symbol may have its first price after the rows that were looked at.
        late = [c for c in self.columns if c.kind is Kind.EMPTY and c.name]
        columns = sorted(numeric + late, key=lambda column: column.index)
        symbols = [column.tag or column.label for column in columns]
        if len(set(symbols)) < len(symbols):
            symbols = [column.label for column in columns]
        if len(uses := Counter(symbols)) < len(symbols):
            raise _undecided([column for column in columns if uses[column.label] > 1])
        return [Series((c,), symbol) for c, symbol in zip(columns, symbols, strict=True)]

    def _note(self, column: Column, why: str) -> None:
        self.notes.append(f"prices are read from {quoted(column.label)}{why}. {_OTHERWISE}")

    def _is_price(self, column: Column) -> bool:
        return is_price_like(self.numbers(column))


def _quotes(numeric: list[Column]) -> list[Series]:
    sides: dict[str, dict[Role | None, Column]] = {}
    for column in numeric:
        if column.says.role in (Role.BID, Role.ASK):
            # Numbers and words such as "best" name levels of a book, of which the first counts.
            symbol = column.tag or (column.says.rest if column.says.rest.isupper() else "")
            sides.setdefault(symbol, {}).setdefault(column.says.role, column)
    return [Series(tuple(pair.values()), symbol) for symbol, pair in sides.items()]


def _are_tickers(numeric: Sequence[Column]) -> bool:
    """Many names in capitals are tickers, though some may be words: LOW, BID, NAV."""
    unknown = [column for column in numeric if column.says.role is None]
    roles = {column.says.role for column in numeric}
    return (
        len(unknown) >= max(5, 0.7 * len(numeric))
        and all(column.name and column.name == column.name.upper() for column in numeric)
        and Role.CLOSE not in roles
        and not {Role.HIGH, Role.LOW, Role.OPEN} <= roles
        and not any(c.says.role is Role.PRICE and len(c.name) > 4 for c in numeric)
    )


def _undecided(columns: list[Column]) -> FileError:
    labels = [column.label for column in columns]
    if len(set(map(fold, labels))) < len(labels):
        labels = [f"{column.label} (column {column.index + 1})" for column in columns]
    return FileError(
        f"it is unclear which column holds the price, if any of {listed(labels)}. "
        "Pass --column with a name or a number"
    )
