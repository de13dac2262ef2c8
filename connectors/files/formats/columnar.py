"""Opens a Parquet or Feather file or a frame, and reads it in blocks of rows."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BufferedReader

import polars as pl

from connectors.files.errors import FileError, quoted
from connectors.files.formats.arrow_types import usable
from connectors.files.formats.opened import OpenedFile, Progress
from connectors.files.formats.unpacked_size import of_feather, of_parquet
from connectors.files.infer.delimiter import Row
from connectors.files.infer.header import Layout, describe, split_levels
from connectors.files.infer.read_plan import make_plan
from connectors.files.limits import MAX_CELL, check_expansion, check_symbols
from connectors.files.options import ReadOptions
from connectors.files.parse.rows_polars import parse_frame
from connectors.files.parse.rows_python import Rows
from connectors.files.parse.times_polars import as_text

_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_SAMPLE_CELLS = 100_000
_SAMPLE_TEXT = 200
_BLOCK_CELLS = 4_000_000


def open_columnar(
    file: BufferedReader, options: ReadOptions, any_values: bool, advance: Progress
) -> OpenedFile:
    kind, scan, names, size = _scanned(file)
    return replace(_open_table(scan, names, options, any_values, size, advance), format=kind)


def columnar_rows(file: BufferedReader) -> list[Row]:
    """The names and then all rows, as text."""
    _, scan, names, size = _scanned(file)
    scan, names, height = _flat(scan, names, size)
    check_expansion(height * len(names), size)
    with _decoding():
        frame = scan.collect()
        check_expansion(sum(map(_text_bytes, frame, names)), size)
        return [names, *_as_rows(frame)]


def _scanned(file: BufferedReader) -> tuple[str, pl.LazyFrame, list[str], int]:
    """The format, the table, its names and the file's size."""
    size = os.fstat(file.fileno()).st_size
    is_parquet = file.peek(4).startswith(b"PAR1")
    check_expansion((of_parquet if is_parquet else of_feather)(file), size)
    with _decoding():
        scan = pl.scan_parquet(file) if is_parquet else pl.scan_ipc(file)
        return "Parquet" if is_parquet else "Feather", scan, scan.collect_schema().names(), size


def open_frame(columns: Sequence[tuple[object, pl.Series]], options: ReadOptions) -> OpenedFile:
    """Open named columns that are in memory already, so that no limit on their size applies."""
    frame = pl.DataFrame({str(i): column for i, (_, column) in enumerate(columns)})
    names = [str(name) for name, _ in columns]
    return _open_table(frame.lazy(), names, options, False, sys.maxsize, lambda size: None)


def _open_table(
    scan: pl.LazyFrame,
    names: list[str],
    options: ReadOptions,
    any_values: bool,
    size: int,
    advance: Progress,
) -> OpenedFile:
    scan, names, height = _flat(scan, names, size)
    with _decoding():
        head = scan.head(max(60, _SAMPLE_CELLS // len(names) // 4)).collect()
        rows = _as_rows(head)

    def later_rows() -> list[Row]:
        with _decoding():
            sample = scan.gather_every(height // 5000 + 1).collect()
            return _as_rows(sample)

    names, symbols = split_levels(names)
    table = Layout(describe(names, rows, symbols), later_rows=later_rows)
    plan = make_plan(table, options, any_values)
    used = plan.used
    check_expansion(height * len(used), size)
    check_expansion(sum(_text_bytes(head[:, i], names[i]) for i in used), size)

    def blocks() -> Iterator[Rows]:
        step, text = max(1000, _BLOCK_CELLS // len(used)), 0
        for start in range(0, height, step):
            with _decoding():
                frame = scan.select(map(str, used)).slice(start, step).collect()
                for column in frame:
                    text += _text_bytes(column, names[int(column.name)])
                check_expansion(text, size)
                rows = parse_frame(frame, plan, range(start + 1, start + 1 + frame.height))
            yield rows
            advance(size * frame.height // height)

    return OpenedFile("frame", plan, blocks())


def _flat(scan: pl.LazyFrame, names: list[str], size: int) -> tuple[pl.LazyFrame, list[str], int]:
    """The columns that can be read, each named by its place. Also their names and their height."""
    check_symbols(len(names) - 1, "columns")
    with _decoding():
        kinds = enumerate(scan.collect_schema().dtypes())
        flat = {i: c for i, kind in kinds if (c := usable(pl.nth(i), kind, names[i])) is not None}
        height = scan.select(pl.len()).collect().item()
        if not height or not flat:
            raise FileError("it has no rows, or only nested columns. Write a flat table")
        check_expansion(8 * height, size)
        scan = scan.select(column.alias(str(place)) for place, column in enumerate(flat.values()))
    return scan, [names[i] for i in flat], height


def _text_bytes(column: pl.Series, name: str) -> int:
    """How much text a column holds once each row has its own copy. The file may hold one."""
    if column.dtype == pl.String:
        lengths = column.str.len_bytes()
    elif column.dtype == pl.Binary:
        lengths = column.bin.size()
    elif column.dtype in (pl.Categorical, pl.Enum):
        lengths = column.cat.len_bytes()
    else:
        return 0
    if (lengths > MAX_CELL).any():
        raise FileError(
            f"a cell of {quoted(name)} has more than {MAX_CELL:,} bytes, which is the limit. "
            "Check that the column holds what its name says"
        )
    return int(lengths.cast(pl.Int64).sum())


def _as_rows(frame: pl.DataFrame) -> list[Row]:
    """A sample to make the plan from. Only the start of a long text is in it."""

    def start(column: pl.Series) -> pl.Series:
        if column.dtype in (pl.Categorical, pl.Enum):
            return column.cat.slice(0, _SAMPLE_TEXT)
        if column.dtype == pl.Binary:
            return column.bin.head(_SAMPLE_TEXT)
        return column.str.head(_SAMPLE_TEXT) if column.dtype == pl.String else column

    return [list(row) for row in zip(*(as_text(start(one)) for one in frame), strict=True)]


@contextmanager
def _decoding() -> Iterator[None]:
    """Turn Polars' errors into a `FileError`, and let it accept a zone such as +05:30."""
    was_set = _ANY_ZONE in os.environ
    os.environ.setdefault(_ANY_ZONE, "1")
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0][:100]
        raise FileError(
            f"it is damaged or cut short, or holds a type that cannot be read ({cause!r}). "
            "Fetch it again, or write it as CSV"
        ) from None
    finally:
        if not was_set:
            os.environ.pop(_ANY_ZONE, None)
