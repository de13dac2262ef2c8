"""A Parquet file as its layout and its blocks of rows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

import polars as pl

from connectors.files.bulk import parse_frame
from connectors.files.bulk_times import as_text
from connectors.files.cells import Row
from connectors.files.choices import Choices
from connectors.files.layout import find_layout
from connectors.files.limits import FileError, check_expansion, check_symbols
from connectors.files.rows import Rows
from connectors.files.sources import Progress, Source
from connectors.files.table import Table, describe

_SAMPLE_CELLS = 100_000
_BLOCK_CELLS = 4_000_000


def open_parquet(
    file: BufferedReader, choices: Choices, any_values: bool, advance: Progress
) -> Source:
    size = os.fstat(file.fileno()).st_size
    with _decoding():
        scan = pl.scan_parquet(file)
        schema = scan.collect_schema()
        check_symbols(len(schema) - 1, "columns")
        names = [name for name, dtype in schema.items() if not dtype.is_nested()]
        height = scan.select(pl.len()).collect().item()
        if not height or not names:
            raise FileError("it has no rows, or only nested columns. Write a flat table")
        check_expansion(8 * height, size)
        flat = [i for i, dtype in enumerate(schema.dtypes()) if not dtype.is_nested()]
        scan = scan.select(pl.nth(i).alias(str(place)) for place, i in enumerate(flat))
        head = scan.head(max(60, _SAMPLE_CELLS // len(names) // 4)).collect()
        rows = _as_rows(head)

    def later_rows() -> list[Row]:
        with _decoding():
            sample = scan.gather_every(height // 5000 + 1).collect()
            return _as_rows(sample)

    layout = find_layout(Table(describe(names, rows)), choices, any_values, ",", later_rows)
    used = layout.used
    check_expansion(height * len(used), size)

    def blocks() -> Iterator[Rows]:
        step = max(1000, _BLOCK_CELLS // len(used))
        for start in range(0, height, step):
            with _decoding():
                frame = scan.select(map(str, used)).slice(start, step).collect()
                rows = parse_frame(frame, layout, range(start + 1, start + 1 + frame.height))
            yield rows
            advance(size * frame.height // height)

    return Source("Parquet", layout, blocks())


def _as_rows(frame: pl.DataFrame) -> list[Row]:
    return [list(row) for row in zip(*map(as_text, frame), strict=True)]


@contextmanager
def _decoding() -> Iterator[None]:
    """On some damage Polars panics, and writes a Rust backtrace straight to standard error."""
    stderr = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0][:100]
        raise FileError(f"it is damaged or cut short ({cause!r}). Fetch it again") from None
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
