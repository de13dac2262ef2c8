"""Lines into cells, and which separator does it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from connectors.files.dates import is_clock, parse_time
from connectors.files.limits import FileError, check_symbols
from connectors.files.numbers import is_missing, is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""In order of preference: a comma or a space may also stand inside a number or a date."""
ONE_COLUMN = "\x1f"

Row = list[str]


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_number(cell) and not re.fullmatch(r"\s*[A-Za-z]{3} ?\d+\s*", cell):
        return Kind.NUMBER
    if is_clock(cell.strip()):
        return Kind.CLOCK
    dated = any(parse_time(cell, order) for order in ("ymd", "mdy", "dmy"))
    return Kind.DATE if dated else Kind.TEXT


def count(block: bytes, character: str) -> int:
    """As `bytes.count`, several times as fast."""
    data, step = np.frombuffer(block, np.uint8), 2**18
    return sum(
        int(np.count_nonzero(data[i : i + step] == ord(character)))
        for i in range(0, len(data), step)
    )


def split(text: str, separator: str, first_line: int = 1) -> Iterator[tuple[int, Row]]:
    """Each row that holds anything, with its line number."""
    if separator == " ":
        text = re.sub(r"(?m)(?<! ) +(?=\r?$)", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            following = first_line + reader.line_num
            if following > line + 1 and _swallows_rows(row, separator):
                raise csv.Error
            if any(map(str.strip, row)):
                yield line, row
            line = following
    except csv.Error:
        raise FileError(
            f"line {line} opens a quote that it does not close, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Mend that line"
        ) from None


def _swallows_rows(row: Row, separator: str) -> bool:
    """Whether a quoted cell of several lines holds rows of data, rather than a remark."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        sum(kind(cell) in (Kind.NUMBER, Kind.DATE) for cell in line.split(separator)[:50])
        >= (1 if separator == ONE_COLUMN else 2)
        for line in inner
    )


def find_separator(text: str) -> str:
    """The separator that cuts the lines into the most even rows of dates and numbers."""
    if declared := re.match(r'"?sep=([ -/:-@|~^\t])(?<!")', text, re.IGNORECASE):
        return declared[1]
    lines = [line for line in text.split("\n", 2000)[:2000] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    longest = max(lines, key=len)
    check_symbols(max(map(longest.count, SEPARATORS)), "columns")
    probe = lines[:: max(1, len(lines) // 30)]
    scores = {separator: _evenness(probe, separator) for separator in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] == 0:
        return ONE_COLUMN
    # "0,25" under a header without a comma is one number.
    alone = all(is_number(line) for line in probe[1:] if best in line)
    return ONE_COLUMN if alone and best not in lines[0] else best


def _evenness(lines: list[str], separator: str) -> float:
    """The share of lines that have the usual width and hold data. A date counts double."""
    rows = []
    for line in lines:
        try:
            rows += [row for _, row in split(line[:2000], separator) if len(row) > 1]
        except FileError:
            continue
    if not rows:
        return 0
    long = any(len(line) > 2000 for line in lines)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    score = 0.0
    for row in rows:
        kinds = [kind(cell) for cell in row[:40] + row[40:][-3:]]
        if Kind.NUMBER in kinds or (Kind.DATE in kinds and Kind.EMPTY in kinds):
            stray = any(other in cell for cell in row for other in "\t;|")
            score += (
                (1 + (Kind.DATE in kinds)) / (1 + stray) * (1 if long or len(row) == width else 0.8)
            )
    return score / len(lines)
