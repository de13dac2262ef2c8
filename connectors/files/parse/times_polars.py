"""Parses whole columns of times with Polars. The results equal those of `TimeFormat.times`."""

import re
import string
from datetime import date
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.epoch import LIMIT, NO_TIME
from connectors.files.parse.datetimes import DAY, midnight
from connectors.files.parse.time_format import MODERN, TimeFormat, epoch_unit

_WRITTEN = re.compile(
    r"(?P<date> *(?:\d{8}|\d{1,4}([-./ ])(?:\d\d?|[A-Z][a-z]{2})\2\d{1,4}))"
    r"(?:(?P<gap>[ T_;-]?)(?P<hour>\d\d?)(?P<colon>:?)\d\d(?P<second>(?P=colon)\d\d)?"
    r"(?P<fraction>\.?\d+)?(?P<half> ?[AP]M)?(?P<zone>Z|(?: [A-Z]{2,4})? ?(?:[-+][\d:]+)?))?"
)
_TRIES = 6


def as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Time:
        column = column.dt.to_string("%H:%M:%S%.f")
    elif column.dtype == pl.Duration:
        column = (pl.Series([0], dtype=pl.Datetime("us")) + column).dt.to_string("%H:%M:%S%.f")
    elif column.dtype == pl.Binary:  # Older writers do not mark text as such.
        column = pl.Series(
            [(cell or b"").decode(errors="replace") for cell in column], dtype=pl.String
        )
    return column.cast(pl.String, strict=False).fill_null("")


def read_times(frame: pl.DataFrame, time_format: TimeFormat) -> NDArray[np.int64]:
    columns = [frame[str(i)] for i in time_format.columns]
    source = columns[0]
    if len(columns) == 1 and source.dtype in (pl.Date, pl.Datetime):
        local = source.dtype == pl.Datetime and getattr(source.dtype, "time_zone", None) is None
        times = _nanoseconds(source, time_format, local)
    elif len(columns) == 1 and time_format.unit not in (None, DAY):
        times = _epochs(source, time_format)
    else:
        source = _joined(columns, time_format.template)
        times = _parse_runs(source, time_format)
    if not times.has_nulls():
        return times.to_numpy()
    result, unparsed = times.fill_null(NO_TIME).to_numpy(writable=True), times.is_null()
    result[unparsed.to_numpy()] = time_format.times(as_text(source.filter(unparsed)).to_list())
    return result


def _joined(columns: list[pl.Series], template: str) -> pl.Series:
    """Join the columns into one text, as `TimeFormat.text` does for a row."""
    if template == "{}":
        return as_text(columns[0])
    parts, remaining = [], iter(columns)
    for literal, slot, spec, _ in string.Formatter().parse(template):
        parts.append(pl.lit(literal))
        if slot is not None:
            text = pl.lit(as_text(next(remaining))).str.strip_chars()
            if spec and spec.startswith("."):
                text = text.str.head(int(spec[1:]))
            elif spec:
                text = text.str.pad_start(int(spec[2:]), "0")
            parts.append(text)
    return pl.select(pl.concat_str(parts)).to_series()


def _within(values: pl.Series, low: int, high: int) -> pl.Series:
    """Replace each value outside the range with null."""
    least, most = values.min(), values.max()
    if isinstance(least, int) and isinstance(most, int) and low <= least and most < high:
        return values
    return values.set(~values.is_between(low, high, closed="left").fill_null(False), None)


def _nanoseconds(moments: pl.Series, time_format: TimeFormat, local: bool) -> pl.Series:
    """Convert to UTC. An hour that a zone repeats or skips gives null, and is left to Python."""
    unit = {"ns": 1, "us": 10**3, "ms": 10**6, "": DAY}[getattr(moments.dtype, "time_unit", "")]
    times = _within(moments.to_physical().cast(pl.Int64), -LIMIT // unit, LIMIT // unit) * unit
    if not (local and time_format.zone):
        return times
    zoned = times.cast(pl.Datetime("ns")).dt.replace_time_zone(
        time_format.zone.key, ambiguous="null", non_existent="null"
    )
    return zoned.to_physical()


def _epochs(column: pl.Series, time_format: TimeFormat) -> pl.Series:
    fraction = None
    if not column.dtype.is_integer():
        parts = as_text(column).str.extract_groups(r"^(\d+)(?:\.(\d+))?$").struct.unnest()
        column = parts[:, 0]
        fraction = (
            parts[:, 1].fill_null("").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False)
        )
    whole = column.cast(pl.Int64, strict=False)
    middle = whole[len(whole) // 2] if len(whole) else None
    unit = time_format.unit or epoch_unit(middle or 0) or 1
    low, high = (-LIMIT, LIMIT) if time_format.unit else MODERN
    times = _within(whole, low // unit, high // unit) * unit
    return times if fraction is None else times + fraction // (10**9 // unit)


def _parse_runs(texts: pl.Series, time_format: TimeFormat) -> pl.Series:
    """Parse each run of equal texts once. The rows of many symbols often share a time."""
    sample = texts.slice(len(texts) // 2, 1000)
    if 4 * len(sample.rle()) >= len(sample):
        return _parse_texts(texts, time_format)
    runs = texts.rle().struct.unnest()
    return _parse_texts(runs["value"], time_format).gather(np.arange(len(runs)).repeat(runs["len"]))


def _parse_texts(texts: pl.Series, time_format: TimeFormat) -> pl.Series:
    """Parse all texts in the format of the first, then the rest in the format of their first."""
    times = pl.repeat(None, len(texts), dtype=pl.Int64, eager=True)
    left, places = texts, None
    for attempt in range(_TRIES if len(texts) else 0):
        parsed = _in_format_of(left[attempt * len(left) // _TRIES], left, time_format)
        if parsed is None:
            continue
        times = parsed if places is None else times.scatter(places, parsed)
        if times.null_count() < 100:
            break
        places = times.is_null().arg_true()
        left = texts.gather(places)
    return times


def _in_format_of(example: str, texts: pl.Series, time_format: TimeFormat) -> pl.Series | None:
    written = _WRITTEN.fullmatch(example)
    moment = time_format.parse(example)
    is_special = time_format.unit is not None or time_format.calendar or time_format.pattern
    if not written or not moment or is_special:
        return None
    pattern = _pattern(written, time_format.order)
    unit: Literal["ns", "us"] = "ns" if len(written["fraction"] or "") > 7 else "us"

    def parse(texts: pl.Series) -> pl.Series:
        return texts.str.to_datetime(
            pattern, time_unit=unit, strict=False, cache=not moment.has_time_of_day
        )

    try:
        if parse(pl.Series([example])).dt.epoch("ns")[0] != moment.wall:
            return None
        times = _nanoseconds(
            parse(texts), time_format, moment.has_time_of_day and moment.offset is None
        )
    except pl.exceptions.PolarsError:
        return None
    if "%y" in pattern:  # Polars puts the years up to 68 in the future, and accepts one digit.
        whole = texts.str.contains(
            r"^ *\d\d" if time_format.order == "ymd" else r"^ *\d+\W\w+\W\d\d"
        )
        times = _within(
            times.set(~whole, None), 0, midnight(date(time_format.first_year + 100, 1, 1))
        )
    return times - moment.offset if moment.offset else times


def _pattern(written: re.Match[str], order: str) -> str:
    """Build the strptime pattern. A zone stays literal, which Polars parses five times as fast."""
    day, mark = written["date"].lstrip(), written[2] or ""
    fields = (
        day.split(mark) if mark else ["0000", "00", "00"] if order == "ymd" else ["", "", "0000"]
    )
    codes = {
        "y": "%Y" if 4 in (len(fields[0]), len(fields[2])) else "%y",
        "m": "%b" if fields[1].isalpha() else "%m",
        "d": "%d",
    }
    order = "ymd" if len(fields[0]) == 4 else "dmy" if fields[1].isalpha() else order
    pattern = written["date"].removesuffix(day) + mark.join(codes[field] for field in order)
    if written["hour"] is None:
        return pattern
    colon, fraction = written["colon"], written["fraction"] or ""
    pattern += f"{written['gap']}{'%I' if written['half'] else '%H'}{colon}%M"
    pattern += f"{colon}%S" if written["second"] else ""
    if len(digits := fraction.lstrip(".")) in (3, 6, 9):
        pattern += f"{fraction.removesuffix(digits)}%{len(digits)}f"
    elif fraction:
        pattern += "%.f"
    return pattern + re.sub("[AP]M", "%p", written["half"] or "") + (written["zone"] or "")
