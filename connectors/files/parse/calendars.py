"""Rewrites the dates of other calendars as Gregorian ones.

Their years lie outside the Gregorian years that can be read, so no date is in doubt.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925}
"""The year before the first of each Japanese era."""
_NOWRUZ_1400 = date(2021, 3, 21)


class _Calendar(NamedTuple):
    pattern: re.Pattern[str]
    """Matches the part of a date that must be rewritten."""
    rewrite: Callable[[re.Match[str]], str]


def _days_before(year: int) -> int:
    """The Persian calendar has eight leap years in every 33."""
    return 365 * year + (8 * year + 21) // 33


def _persian(found: re.Match[str]) -> str:
    year, month, day = (int(part) for part in found.groups() if part)
    in_year = 31 * (month - 1) - max(month - 7, 0) + day - 1
    days = _days_before(year) + in_year
    if not (1 <= month <= 12 and 1 <= day <= 30 + (month < 7) and days < _days_before(year + 1)):
        return found[0]
    return (_NOWRUZ_1400 + timedelta(days - _days_before(1400))).isoformat()


_PERSIAN_YEAR = "([1۱][3۳]\\d\\d|[1۱][4۴][01۰۱]\\d)"
CALENDARS = {
    "Persian": _Calendar(
        re.compile(rf"^{_PERSIAN_YEAR}(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?!\d)"), _persian
    ),
    "Buddhist": _Calendar(
        re.compile(r"^2[45]\d\d(?=[-/.]\d\d?[-/.]|\d{4}\b)|(?<=[-/. ])2[45]\d\d(?= |$)"),
        lambda found: str(int(found[0]) - 543),
    ),
    "Minguo": _Calendar(
        re.compile(r"^(?:民國)?(1[0-4]\d|[6-9]\d)(?=[-/.年]\d\d?[-/.月]\d|\d{4}\b)"),
        lambda found: str(int(found[1]) + 1911),
    ),
    "Japanese": _Calendar(
        re.compile(rf"^({'|'.join(_ERAS)}) ?(\d\d?|元)(?=[-/.年]\d\d?[-/.月]\d)"),
        lambda found: str(_ERAS[found[1]] + int(found[2].replace("元", "1"))),
    ),
}


def to_gregorian(text: str, calendar: str) -> str:
    """A text that holds no date of this calendar stays as it is.

    >>> to_gregorian("1402/01/01", "Persian"), to_gregorian("03/01/2566 9:30", "Buddhist")
    ('2023-03-21', '03/01/2023 9:30')
    """
    return CALENDARS[calendar].pattern.sub(CALENDARS[calendar].rewrite, text.strip(), count=1)


def find_calendar(texts: Sequence[str]) -> str | None:
    """The calendar of most of these dates, unless it is the Gregorian."""
    for name, calendar in CALENDARS.items():
        found = [one for text in texts if (one := calendar.pattern.search(text.strip()))]
        # A year of two digits is Taiwan's only beside one of three.
        if 2 * len(found) > len(texts) and not all(re.fullmatch(r"\d\d", one[0]) for one in found):
            return name
    return None
