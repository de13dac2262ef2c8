"""Reads columns in which each cell is a time, a date alone, or empty."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import NO_TIME
from connectors.files.errors import FileError, quoted
from connectors.files.infer.header import Layout, describe, sample_evenly
from connectors.files.infer.time_column import find_time_format
from connectors.files.options import ReadOptions
from connectors.files.parse.numbers import is_missing
from connectors.files.parse.time_format import TimeFormat
from connectors.tables.named_columns import NamedColumns

_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")
_ZONE_IN_NAME = re.compile(
    r"(?<![A-Za-z])(UTC|GMT|[ECP]T|CES?T|JST|[A-Z][a-z]+/[A-Z]\w+_\w+)\b(?![+-])"
)
_NO_DIGITS = str.maketrans("123456789", "0" * 9)
_MANY = 5000
"""From this many distinct texts on, Polars parses them."""


@dataclass(frozen=True)
class Moments:
    times: NDArray[np.int64]
    """Nanoseconds since 1970 in UTC, or `NO_TIME`. A date alone is midnight UTC in every zone."""
    has_clock: NDArray[np.bool_]
    """False for a date alone, and for an empty cell."""


def read_moments(
    table: NamedColumns, columns: Sequence[tuple[str, list[str]]], zone: str | None
) -> list[Moments]:
    """Read named columns of text together, so that one order of day and month holds for all."""
    texts = [_plain(name, cells) for name, cells in columns]
    distinct = [text for text in dict.fromkeys(text for cells in texts for text in cells) if text]
    times, has_clock = np.full(len(distinct) + 1, NO_TIME), np.zeros(len(distinct) + 1, np.bool_)
    if distinct and (time_format := _format_of(distinct, table, zone)):
        times[1:] = _parsed(distinct, time_format)
        # Texts that differ only in their digits either all have a time of day, or none has.
        shapes = [text.translate(_NO_DIGITS) for text in distinct]
        examples = dict(zip(shapes, distinct, strict=True))
        parsed = {shape: time_format.parse(text) for shape, text in examples.items()}
        clocked = {shape for shape, moment in parsed.items() if moment and moment.has_time_of_day}
        has_clock[1:] = [shape in clocked for shape in shapes]
    places = {text: place for place, text in enumerate(["", *distinct])}
    moments = []
    for (_, written), cells in zip(columns, texts, strict=True):
        codes = np.array([places[text] for text in cells], np.int64)
        for row in np.flatnonzero((codes > 0) & (times[codes] == NO_TIME))[:1].tolist():
            raise table.fault(row, f"has {quoted(written[row])}, which is not a date or a time")
        moments.append(Moments(times[codes], has_clock[codes]))
    return moments


def _plain(name: str, cells: list[str]) -> list[str]:
    """Drop the midnight that a spreadsheet gives a date, and add the zone that the header names."""
    zone = stated[1] if (stated := _ZONE_IN_NAME.search(name)) else ""

    def plain(text: str) -> str:
        if ":" not in text:
            return "" if is_missing(text) else text
        text = _MIDNIGHT.sub("", text) if "0:00" in text or "2:00" in text else text
        is_local = zone and re.search(r":\d\d(\.\d+)?( ?[AaPp][Mm])?$", text) and "+" not in text
        return f"{text} {zone}" if is_local and not re.search(r":\d\d-\d\d:", text) else text

    spelled = {text: plain(text) for text in set(cells)}
    return [spelled[text] for text in cells]


def _format_of(texts: list[str], table: NamedColumns, zone: str | None) -> TimeFormat | None:
    column = describe(["time"], [[text] for text in sample_evenly(texts, 2000)])
    layout, notes = Layout(column, is_1904=table.cells.is_1904), list[str]()
    try:
        time_format = find_time_format(layout, ReadOptions(timezone=zone), notes)
    except FileError as error:  # The flags that it names are those of price files.
        cause = re.split(r"\. (?:Pass|Mend)", str(error))[0]
        raise FileError(f"{cause}. Write them as in 2024-03-31") from None
    table.cells.notes.extend(note.partition(". If not")[0] for note in notes)
    return time_format


def _parsed(texts: list[str], time_format: TimeFormat) -> NDArray[np.int64]:
    if len(texts) < _MANY:
        return time_format.times(texts)
    import polars as pl

    from connectors.files.parse.times_polars import read_times

    return read_times(pl.DataFrame({"0": texts}), time_format)
