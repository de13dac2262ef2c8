"""Infers whether a file's decimal mark is the point or the comma."""

import math
import re

from connectors.files.errors import quoted
from connectors.files.infer.delimiter import CellType
from connectors.files.infer.header import Column, sample_evenly
from connectors.files.infer.price_columns import PriceSeries
from connectors.files.parse.numbers import parse_number, proven_mark


def find_mark(
    series: list[PriceSeries], others: list[Column], separator: str, notes: list[str]
) -> str:
    """Find the mark that the prices prove, or else the other columns. A guess gets a note."""
    prices = [column for one in series[:50] for column in one.columns]
    marked = [cell for column in prices for cell in column.cells if "." in cell or "," in cell]
    mark = proven_mark(sample_evenly(marked, 50)) or proven_mark(marked)
    numeric = [column for column in others[:50] if column.cell_type is CellType.NUMBER]
    mark = mark or proven_mark(cell for c in numeric for cell in sample_evenly(c.cells, 100))
    unsure = [cell for cell in sample_evenly(marked, 100) if math.isfinite(parse_number(cell, "."))]
    if mark or not unsure:
        return mark or ("," if separator == ";" else ".")
    # Every mark has three digits after it. Beside a plain 998, 1.002 is a thousand and two.
    seen = "." if "." in unsure[0] else ","
    thousands = any(re.fullmatch(r"\D*[1-9]\d\d\D*", cell) for cell in prices[0].cells)
    thousands = thousands and abs(parse_number(min(unsure, key=len), seen)) < 100
    if seen == "." and separator == "," and not thousands:
        return "."
    mark = ".,".replace(seen, "") if thousands or (seen == "," and separator != ";") else seen
    other = "comma" if mark == "." else "point"
    notes.append(
        f"{quoted(unsure[0])} is read as {parse_number(unsure[0], mark):g}. "
        f"If that is wrong, pass --decimal {other}"
    )
    return mark
