"""Parses numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = math.nan
UNREADABLE = math.inf

_MISSING_MARKS = frozenset(
    [
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nan",
        "null",
        "none",
        "nil",
        "nd",
        "n/d",
        "n.d.",
        "nc",
        "k.a.",
        "b/d",
        "missing",
        "undefined",
        "\\n",
        "<na>",
    ]
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$¢£¤¥\u20a0-\u20c0]|[A-Z]{3}|zł|Kč|kr\.?|Ft|Rs\.?|Rp|Fr\.|TL|руб\.?|[円元원])"
)
_FORMATTED = re.compile(
    rf"([-+]?) ?{_CURRENCY}? ?([-+]?)([\d.,' ]*\d[.,]?)([eE][-+]?\d+)? ?(?:{_CURRENCY}|[p%])? ?(-?)"
)
_DIGITS = {
    # Groups of three, or of two and then three as in India.
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:\{mark}(\d*))?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = str.maketrans("−–’", "--'")


def is_missing(text: str) -> bool:
    """Whether a cell is empty or holds a mark for no value, such as N/A, a dash or #DIV/0!."""
    text = text.strip().lower()
    return not text.strip(".-–—?*:") or text in _MISSING_MARKS or text.startswith("#")


def parse_number(text: str, mark: str) -> float:
    """Return the value, `MISSING` or `UNREADABLE`. `mark` is the decimal mark.

    >>> parse_number("$1,234.50", "."), parse_number("(1.234,5 €)", ",")
    (1234.5, -1234.5)
    >>> parse_number("N/A", "."), parse_number("1,5", ".")
    (nan, inf)
    """
    if "_" not in text and (mark == "." or "." not in text):
        try:
            value = float(text if mark == "." else text.replace(",", "."))
        except ValueError:
            pass
        else:
            return UNREADABLE if math.isinf(value) else value
    if is_missing(text):
        return MISSING
    return _parse_formatted(text, mark) if len(text) <= 64 else UNREADABLE


def _parse_formatted(text: str, mark: str) -> float:
    """Parse a number that has a currency, thousands marks, brackets or a trailing minus."""
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).strip().strip("=\"'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    formatted = _FORMATTED.fullmatch(text)
    digits = formatted and _DIGITS[mark].fullmatch(formatted[3])
    if not formatted or not digits or len(sign := formatted[1] + formatted[2] + formatted[5]) > 1:
        return UNREADABLE
    whole = re.sub(r"\D", "", digits[1])
    value = float(f"{sign}{whole}.{digits[2] or 0}{formatted[4] or ''}")
    return UNREADABLE if math.isinf(value) else value


def is_number(text: str) -> bool:
    return math.isfinite(parse_number(text, ".")) or math.isfinite(parse_number(text, ","))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark under which more of the cells are numbers, if there is one."""
    lead = sum(
        math.isfinite(parse_number(cell, ".")) - math.isfinite(parse_number(cell, ","))
        for cell in cells
    )
    return None if lead == 0 else "." if lead > 0 else ","
