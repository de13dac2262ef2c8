"""Finds a table's header by the names that it should have, and hands over its columns as text."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from connectors.files.cells import Cells, read_cells
from connectors.files.errors import FileError, listed, quoted
from connectors.files.infer.column_roles import fold
from connectors.files.infer.delimiter import CellType, Row, cell_type

Names = Mapping[str, str]
"""For each kind of column, the names that it may have, the surest first and parted by commas."""

SYMBOL_NAMES = """symbol, ticker, symbols, tickers, ticker symbol, stock symbol, trading symbol,
    sym, tic, symbole, simbolo, kurzel, pattern, ric, code, instrument, financial instrument,
    security, asset, stock, pair, contract, underlying, security id, permno, isin, cusip, sedol,
    wkn, figi"""

_TITLE_ROWS = 50
_UNIT = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\])|[ _](in )?(usd|eur|gbp|chf|jpy|cad|utc|gmt|et)$")


@dataclass(frozen=True)
class NamedColumns:
    header: Row
    places: dict[str, list[int]]
    """For each kind of column that the header names, its places with the surest first."""
    lines: list[int]
    rows: list[Row]
    """Each is at least as long as the header."""
    cells: Cells

    def texts(self, kind: str) -> list[str]:
        """The cells of a column, which are all empty if the table lacks it."""
        if kind not in self.places:
            return [""] * len(self.rows)
        place = self.places[kind][0]
        return [row[place].strip() for row in self.rows]

    def codes(self, kind: str) -> list[str]:
        """The cells in the one spelling that the symbols of prices get too."""
        return [unicodedata.normalize("NFKC", text.strip("\0")) for text in self.texts(kind)]

    def name(self, kind: str) -> str:
        return self.header[self.places[kind][0]]

    def fault(self, row: int, cause: str) -> FileError:
        return FileError(f"line {self.lines[row]:,} {cause}")

    def lacks(self, what: str) -> FileError:
        return FileError(f"it has no column of {what}. Its header is {listed(self.header)}")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of an error."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def read_columns(path: Path, names: Names) -> NamedColumns:
    """The header is the first row with the most known names. A table without one has none."""
    ranks = {
        kind: {_key(name): rank for rank, name in enumerate(spellings.split(","))}
        for kind, spellings in names.items()
    }

    def places_in(row: Row) -> dict[str, list[int]]:
        keys = [_key(cell) for cell in row[:500]]
        ranked = {
            kind: sorted((known[key], place) for place, key in enumerate(keys) if key in known)
            for kind, known in ranks.items()
        }
        return {kind: [place for _, place in pairs] for kind, pairs in ranked.items() if pairs}

    def score(row: Row) -> int:
        if any(cell_type(cell) is CellType.DATE for cell in row[:500]):
            return 0
        return len({places[0] for places in places_in(row).values()})

    cells = read_cells(path, score)
    if not cells.rows:
        raise FileError("it is empty. Check that the export finished")
    scores = [score(row) for _, row in cells.rows[:_TITLE_ROWS]]
    top = scores.index(max(scores)) if max(scores) else -1
    header = [cell.strip() for cell in cells.rows[top][1]] if top >= 0 else []
    width = len(header) or len(cells.rows[-1][1])
    lines, rows, remarks = [], [], []
    for line, row in cells.rows[top + 1 :]:
        if row[0].startswith(("#", "```")) or (top >= 0 and row == cells.rows[top][1]):
            continue
        if not any(row[1:]) and _is_remark(row[0], width):
            remarks.append(line)
            continue
        if len(row) > width and any(map(str.strip, row[width:])):
            raise FileError(
                f"line {line:,} has more cells than the header: {quoted(' | '.join(row))}. "
                "Put quotes around a cell that holds the separator"
            )
        lines.append(line)
        rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
    note_lines(cells.notes, remarks, "remarks")
    return NamedColumns(header or [""] * width, places_in(header), lines, rows, cells)


def note_lines(notes: list[str], lines: Sequence[int], what: str) -> None:
    if lines:
        notes.append(f"{len(lines):,} left out as {what}, the first on line {lines[0]:,}")


def _key(name: str) -> str:
    """A name without its case, accents, punctuation and unit.

    >>> _key("Market_Value (USD)"), _key("% of NAV")
    ('marketvalue', '%ofnav')
    """
    return re.sub(r"[^\w%]|_", "", _UNIT.sub("", fold(name[:100].strip())))


def _is_remark(text: str, width: int) -> bool:
    """Whether a lone cell is prose or a heading, and no symbol or date whose row lacks the rest."""
    if cell_type(text) is not CellType.TEXT:
        return False
    is_prose = len(re.findall(r"[^\W\d]{2,}", text)) > 2 or text.rstrip().endswith(":")
    return is_prose or (width > 1 and bool(re.match(r"[A-Z][a-z]{3}", text)))
