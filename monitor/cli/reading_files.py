"""Writes readings as they come: as CSV, JSON lines or Parquet."""

import gzip
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from io import TextIOWrapper
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, TextIO, TypeAlias

import polars as pl

from connectors.errors import InputError
from monitor.batch import reading_stream
from monitor.cli.output import finite
from monitor.cli.whole_files import written_whole
from monitor.library.clock import as_frame
from monitor.live.config import EngineConfig
from monitor.live.snapshots.readings import Readings

Format: TypeAlias = Literal["csv", "json", "parquet"]

_TEXTS: dict[str, Format] = {".csv": "csv", ".json": "json", ".jsonl": "json", ".ndjson": "json"}
_FORMULA = r"^(\s*[-=+@\uff0d\uff1d\uff0b\uff20]|[\t\r\n])"
_ROWS_A_GROUP = 20_000
"""Parquet's writer holds a few groups of rows in memory."""


def format_of(out: Path | None, as_json: bool) -> Format:
    """The name decides. A name with no suffix, such as that of a pipe, gets what stdout would."""
    usual: Format = "json" if as_json else "csv"
    name = out.name.lower() if out else ""
    suffix = Path(name.removesuffix(".gz")).suffix
    found = "parquet" if name.endswith((".parquet", ".pq")) else _TEXTS.get(suffix)
    if suffix and not found:
        raise InputError(f"--out {out}: end the name in .csv, .csv.gz, .parquet or .jsonl")
    if as_json and found not in (None, "json"):
        raise InputError(f"--json writes JSON lines, so name the file .jsonl and not {suffix}")
    return found or usual


def write(
    pieces: Iterable[list[Readings]], config: EngineConfig, out: Path | None, form: Format
) -> None:
    """To `out`, or else to standard output."""
    with written_whole("--out", out) if out else nullcontext() as draft:
        if draft and form == "parquet":
            try:
                _write_parquet(_frames(pieces, config), draft)
            except pl.exceptions.ComputeError as error:  # As Polars reports a full disk.
                raise OSError(str(error)) if "os error" in str(error) else error from None
            return
        with _open_text(draft) as file:
            for text in _json_lines(pieces) if form == "json" else _csv(_frames(pieces, config)):
                file.write(text)
                file.flush()


def _open_text(out: Path | None) -> AbstractContextManager[TextIO]:
    if out is None:
        if isinstance(sys.stdout, TextIOWrapper):  # A redirect on Windows has a code page.
            sys.stdout.reconfigure(encoding="utf-8")
        return nullcontext(sys.stdout)
    if out.suffix.lower() == ".gz":
        return gzip.open(out, "wt", compresslevel=1, encoding="utf-8", newline="")
    return out.open("w", encoding="utf-8", newline="")


def _frames(pieces: Iterable[list[Readings]], config: EngineConfig) -> Iterator[pl.DataFrame]:
    """The first has no row, so that a file without readings still has its columns."""

    def frame(found: list[Readings]) -> pl.DataFrame:
        columns: pl.DataFrame = as_frame(reading_stream.table(found, config), is_pandas=False)
        return columns.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("UTC"))

    yield frame([])
    yield from map(frame, pieces)


def _csv(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """An apostrophe keeps text from being run as a formula by a spreadsheet."""
    as_text = (
        pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String).str.replace(_FORMULA, "'$0")
    )
    for number, frame in enumerate(frames):
        yield frame.with_columns(as_text).write_csv(
            include_header=number == 0, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ"
        )


def _json_lines(pieces: Iterable[list[Readings]]) -> Iterator[str]:
    for found in pieces:
        yield "".join(json.dumps(finite(row)) + "\n" for one in found for row in one.to_json())


def _write_parquet(frames: Iterable[pl.DataFrame], out: Path) -> None:
    """Parquet cannot be appended to. So the parts go to disk, and are joined at the end."""
    with TemporaryDirectory(prefix=".volspan-", dir=out.parent) as folder:
        parts = []
        for number, frame in enumerate(frames):
            parts.append(Path(folder, str(number)))
            frame.write_parquet(parts[-1], compression="lz4", statistics=False)
        pl.scan_parquet(parts, glob=False, low_memory=True).sink_parquet(
            out, row_group_size=_ROWS_A_GROUP
        )
