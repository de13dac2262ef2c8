"""Parses the rows of long files with Polars. What Polars cannot parse is parsed in Python."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.files.infer.delimiter import Row
from connectors.files.infer.read_plan import ReadPlan
from connectors.files.parse.numbers import parse_number
from connectors.files.parse.rows_python import Rows, TextColumn
from connectors.files.parse.times_polars import as_text, read_times


class BlockParser:
    """Parses the blocks of one text file."""

    def __init__(self, plan: ReadPlan, separator: str) -> None:
        self._plan, self._separator = plan, separator
        width = len(plan.table.columns)
        self._texts: dict[str, type[pl.DataType]] = {str(i): pl.String for i in range(width)}
        numbers = plan.numeric if plan.mark == "." else []
        self._typed = self._texts | {str(i): pl.Float64 for i in numbers}
        if (
            (time_format := plan.time_format)
            and time_format.unit is not None
            and len(time_format.columns) == 1
        ):
            column = plan.table.columns[time_format.columns[0]]
            if all(cell.isdecimal() for cell in column.cells[:50]):
                self._typed[str(column.index)] = pl.Int64

    def parse(self, block: bytes, first_line: int, lines: int) -> Rows | None:
        """Parse a block, or return None if Polars might cut it otherwise than `split` does."""
        width, separator = len(self._texts), self._separator
        if separator == " " or not 0 < lines * width <= 2 * len(block):
            return None
        quotes = b'"' in block
        # Polars panics at some open quotes, and takes one that follows a space for text.
        if quotes and (block.count(b'"') % 2 or f'{separator} "'.encode() in block):
            return None
        # Polars notices a row with too many cells only if it reads every column. There can be
        # no such row if the count of separators is right and no row is short.
        used, frame = sorted({*self._plan.used, width - 1}), None
        if (
            len(used) < width
            and not quotes
            and block.count(separator.encode()) == lines * (width - 1)
        ):
            frame = self._read(block, used)
        if frame is None or frame[:, -1].has_nulls():
            frame = self._read(block, None)
        if frame is None or frame.height != lines:
            return None
        numbers: range | NDArray[np.int64] = range(first_line, first_line + lines)
        if frame[:, -1].has_nulls():
            is_empty = pl.all().cast(pl.String).fill_null("").str.strip_chars() == ""
            blank = frame.select(pl.all_horizontal(is_empty)).to_series().to_numpy()
            frame, numbers = frame.filter(~blank), first_line + np.flatnonzero(~blank)
        return parse_frame(frame, self._plan, numbers)

    def _read(self, block: bytes, columns: list[int] | None) -> pl.DataFrame | None:
        for schema in (self._typed, self._texts):
            try:
                frame = pl.read_csv(
                    block,
                    has_header=False,
                    separator=self._separator,
                    schema=schema,
                    columns=columns,
                )
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
                continue
            self._typed = schema
            return frame
        return None


def parse_frame(frame: pl.DataFrame, plan: ReadPlan, lines: range | NDArray[np.int64]) -> Rows:
    """Convert a frame to rows. Its columns are named by their index, and have any type."""
    times = read_times(frame, plan.time_format) if plan.time_format else np.array(lines, np.int64)
    values = {i: _numbers(frame[str(i)], plan.mark) for i in plan.numeric}
    texts = {i: _encoded(frame[str(i)]) for i in plan.textual}

    def cells(row: int) -> Row:
        found = {name: as_text(frame[name].slice(row, 1))[0] for name in frame.columns}
        return [found.get(str(i), "") for i in range(len(plan.table.columns))]

    own_times = {one: read_times(frame, one) for one in plan.own_times}
    return Rows(lines, times, values, texts, cells, own_times=own_times)


def _encoded(column: pl.Series) -> TextColumn:
    """Number the distinct texts in order of appearance."""
    names = as_text(column)
    distinct = names.unique(maintain_order=True)
    codes = names.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
    return TextColumn(distinct.to_list(), codes.to_numpy())


def _numbers(column: pl.Series, mark: str) -> NDArray[np.float64]:
    if column.dtype.is_numeric():
        return column.cast(pl.Float64).to_numpy()
    texts = as_text(column)
    # Swapping the marks makes a thousands point fail here, rather than pass for a decimal one.
    plain = texts if mark == "." else texts.str.replace_many([",", "."], [".", ","])
    values = plain.cast(pl.Float64, strict=False)
    if values.has_nulls():
        left = texts.filter(values.is_null())
        distinct = left.unique()
        parsed = pl.Series([parse_number(text, mark) for text in distinct], dtype=pl.Float64)
        values = values.scatter(values.is_null().arg_true(), left.replace_strict(distinct, parsed))
    return values.to_numpy()
