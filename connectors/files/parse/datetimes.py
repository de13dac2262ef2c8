"""Parses one date or time, in the many ways that it is written."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from connectors.files.infer.column_roles import fold

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1685, 2255)
"""What nanoseconds in 64 bits can hold."""
FIRST_YEAR = 1950
"""Two-digit years lie in the hundred years from this one, unless a file shows otherwise."""

_EPOCH = datetime(1970, 1, 1)
_EPOCH_DAY = _EPOCH.toordinal()
_MONTHS = """january januar jänner janvier enero gennaio janeiro januari stycznia ocak января
    february februar février febrero febbraio fevereiro februari lutego luty şubat февраля
    march märz maerz mrz mars marzo março maart mrt marca marzec marts mart maret марта
    april avril abril aprile kwietnia kwiecień nisan апреля
    may mai mayo maggio maio mei maja mayıs мая май
    june juni juin junio giugno junho czerwca czerwiec haziran июня июнь
    july juli juillet julio luglio julho lipca lipiec temmuz июля июль
    august août agosto augustus augusti agustus sierpnia sierpień ağustos августа
    september septembre septiembre settembre setembro września wrzesień eylül сентября
    october oktober octobre octubre ottobre outubro października ekim октября
    november novembre noviembre novembro listopada kasım ноября
    december dezember décembre diciembre dicembre dezembro desember grudnia aralık декабря"""
_IGNORED_WORDS = """
    monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
    st nd rd th er de del of at um uhr t m г года 年 月 日 년 월 일"""
ZONES = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "WET"), 0.0),
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "BST": 1,
    "WEST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "SAST": 2,
    "MSK": 3,
    "IST": 5.5,
    "HKT": 8,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "BRT": -3,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
"""Hours east of UTC."""
SHARED_ZONES = {"CST": "US Central time", "IST": "India's time"}
"""Abbreviations that other markets use too."""
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "PT": "America/Los_Angeles"}

_TIME_OF_DAY = re.compile(
    r"(?:(?<![\d:])(\d\d?)[:h](\d\d?)(?::(\d\d?)(?:[.,:](\d{1,9})\d*)?)?"
    r"|(?<=\d{4}[ T])(\d\d?)\.(\d\d)\.(\d\d)()"
    r"|(?:(?<=\d{8})|(?<=\d{8}[ T_;-])|(?<=\d{4}-\d\d-\d\d[ T])|(?<=\d\d[./]\d\d[./]\d{4} )"
    r"|(?<=\d\d[./]\d\d[./]\d\d )|(?<=^\d{6} ))(\d\d)(\d\d)(?:(\d\d)(?:[. ]?(\d{3,9}))?)?)"
    r"(?!\d)(?: ?([AaPp])\.? ?[Mm]\b\.?)?"
)
_HALVES = {"午前": "AM", "上午": "AM", "오전": "AM", "午後": "PM", "下午": "PM", "오후": "PM"}
_EASTERN_HALF = re.compile(rf"({'|'.join(_HALVES)}) *(\d[\d:.]*)")
_EASTERN_CLOCK = re.compile(r"(\d\d?)[時时点點시](?: ?(\d\d?)[分분](?: ?(\d\d?)[秒초])?)?")
_EASTERN_WEEKDAY = re.compile(
    r"\([^\x00-\x7f]{1,3}\)|(?:星期|[周週])[一二三四五六日天]|[月火水木金土日]曜日?|[월화수목금토일]요일"
    r"|(?<=[, ])[一二三四五六日月火水木金土월화수목금토일](?= |$)"
)
_SCIENTIFIC = re.compile(r"^\d[.,]\d+[eE]\+?[01]?\d")
_BARE_HOUR = re.compile(r"(?<=\d )(\d\d?)[- ]?(?=[AaPp][Mm]$)")
_ZONE = re.compile(
    r" ?\[?([A-Za-z]+(?:/[A-Za-z_]+)+|[A-Z]{1,4}\b)?\]? ?(?:([-+])(\d\d?):?(\d\d)?(?!\d))?"
    r"(?: ?\(.*\)|\[.*\]| [A-Z]{3,4}$)?"
)


class ParsedTime(NamedTuple):
    wall: int
    """Nanoseconds since 1970 on the writer's clock."""
    offset: int | None
    """How far that clock is ahead of UTC, where the text says."""
    has_time_of_day: bool


def parse_time(
    text: str, order: str, zone: ZoneInfo | None = None, first_year: int = FIRST_YEAR
) -> ParsedTime | None:
    """Parse a time, or return None. `order` settles 03/04/24, and `zone` settles CST or IST.

    >>> parse_time("Fri, 2 Jan 1970 1:00 AM CET", "mdy") == (DAY + HOUR, HOUR, True)
    True
    """
    text = spelled_out(text.strip())
    if len(text) > 80:
        return None
    if not text.isascii():
        text = _in_western_form(unicodedata.normalize("NFKC", text))
    if text[-1:] in "Mm":  # An hour alone, as in "2 PM".
        text = _BARE_HOUR.sub(r"\1:00 ", text)
    time_of_day = _TIME_OF_DAY.search(text) if len(text) > 10 else None
    if time_of_day is None:
        day = parse_day(text, order, first_year)
        return None if day is None else ParsedTime(day, None, False)
    suffix = _ZONE.match(text, time_of_day.end())
    assert suffix  # Each of its parts is optional.
    before = text[: time_of_day.start()].rstrip("_-;")
    day = parse_day(
        re.sub(r"(?<=\d)[TD]$", "", before) + " " + text[suffix.end() :], order, first_year
    )
    time = _time_of_day(time_of_day)
    if day is None or time is None:
        return None
    try:
        return ParsedTime(day + time, _offset(suffix, day + time, zone), True)
    except (KeyError, ValueError, OSError):  # No such zone.
        return None


def parse_by_pattern(text: str, pattern: str) -> ParsedTime | None:
    """Parse a time as `strptime` does, or return None."""
    try:
        moment = datetime.strptime(text.strip(), pattern)
    except (ValueError, re.error):
        return None
    offset, microsecond = moment.utcoffset(), timedelta(microseconds=1)
    parsed = ParsedTime(
        (moment.replace(tzinfo=None) - _EPOCH) // microsecond * 1000,
        None if offset is None else offset // microsecond * 1000,
        bool(re.search("%[HIXc]", pattern)),
    )
    return parsed if moment.year in YEARS else None


def spelled_out(text: str) -> str:
    """Write out a date that was saved as a float with an exponent.

    >>> spelled_out("2.023010300000000000e+07"), spelled_out("2.5e+00")
    ('20230103', '2.5')
    """
    number = _SCIENTIFIC.match(text)
    return f"{float(number[0].replace(',', '.')):.15g}{text[number.end() :]}" if number else text


def _in_western_form(text: str) -> str:
    """Drop an East Asian weekday, and write the time of day with colons and AM or PM.

    >>> _in_western_form("2023年1月3日(火) 午後3時5分")
    '2023年1月3日 3:5 PM'
    """
    text = _EASTERN_CLOCK.sub(
        lambda found: " " + ":".join(filter(None, [found[1], found[2] or "00", found[3]])),
        _EASTERN_WEEKDAY.sub(" ", text),
    )
    text = _EASTERN_HALF.sub(lambda found: f" {found[2]} {_HALVES[found[1]]}", text)
    return " ".join(text.split())


def is_time_of_day(text: str) -> bool:
    """Whether the text is a time of day without a date."""
    return ":" in text[:6] and parse_time("2000-01-01 " + text, "ymd") is not None


def _time_of_day(time_of_day: re.Match[str]) -> int | None:
    *fields, half = time_of_day.groups()
    hour, minute, second, fraction = next(fields[i : i + 4] for i in (0, 4, 8) if fields[i])
    hours = int(hour)
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half in "Pp")
    seconds = hours * 3600 + int(minute) * 60 + int(second or 0)
    if seconds > 86400 or int(minute) > 59 or int(second or 0) > 60:
        return None
    return seconds * SECOND + int((fraction or "").ljust(9, "0"))


def _offset(suffix: re.Match[str], wall: int, zone: ZoneInfo | None) -> int | None:
    name, sign, hours, minutes = suffix.groups()
    if sign:
        if int(hours) > 14:
            raise InputError(hours)
        return int(f"{sign}{int(hours) * 60 + int(minutes or 0)}") * 60 * SECOND
    if name is None:
        return None
    if name in SHARED_ZONES and zone and zone.tzname(to_datetime(wall)) == name:
        return zone_offset(zone, wall)
    if name in ZONES:
        return int(ZONES[name] * 3600) * SECOND
    return zone_offset(ZoneInfo(_REGIONS.get(name, name)), wall)


def to_datetime(wall: int) -> datetime:
    return _EPOCH + timedelta(microseconds=wall // 1000)


def zone_offset(zone: ZoneInfo, wall: int, again: bool = False) -> int:
    """The zone's offset from UTC. `again` picks the second pass of an hour that repeats."""
    offset = zone.utcoffset(to_datetime(wall).replace(fold=again))
    return int(offset.total_seconds()) * SECOND if offset else 0


def midnight(day: date) -> int:
    return (day.toordinal() - _EPOCH_DAY) * DAY


@lru_cache(maxsize=4096)
def parse_day(text: str, order: str, first_year: int) -> int | None:
    """Parse a day, a month or a quarter, and return its start."""
    fields = _fields(fold(text).strip(" ,'=\""), order)
    if fields is None:
        return None
    year, month, day = fields
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number = first_year + (number - first_year) % 100
    try:
        return midnight(date(number, int(month), int(day))) if number in YEARS else None
    except (ValueError, OverflowError):
        return None


def _fields(text: str, order: str) -> tuple[str, str, str] | None:
    if re.fullmatch(r"\d{8}|\d{6}", text):
        return _compact(text, order)
    if quarter := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- /]?(\d{4})", text):
        return quarter[1] or quarter[4], str(3 * int(quarter[2] or quarter[3]) - 2), "1"
    if re.search(r"[^\w\s.,/()'-]", text):
        return None
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]+", text)
    months, ignored = _words()
    if any(word not in months and word not in ignored for word in words):
        return None
    if named := [months[word] for word in words if word in months]:
        return _around_month(numbers, named[-1], order)  # In Spanish, "mar" is also Tuesday.
    if len(numbers) == 2 and re.fullmatch(r"\d{4}(-m|[-/m年])\d\d?月?|\d\d?[-/]\d{4}", text):
        return max(numbers, key=len), min(numbers, key=len), "1"
    if len(numbers) != 3 or re.search(r"\d,\d", text):
        return None
    a, b, c = numbers
    if len(a) == 4 or order == "ymd":
        return a, b, c
    return (c, b, a) if order == "dmy" else (c, a, b)


def _compact(text: str, order: str) -> tuple[str, str, str]:
    if order == "ymd":
        return text[:-4], text[-4:-2], text[-2:]
    return (text[4:], text[2:4], text[:2]) if order == "dmy" else (text[4:], text[:2], text[2:4])


def _around_month(numbers: list[str], month: str, order: str) -> tuple[str, str, str] | None:
    if len(numbers) == 1:
        return numbers[0], month, "1"
    if len(numbers) != 2:
        return None
    a, b = numbers
    return (a, month, b) if len(a) == 4 or (order == "ymd" and len(b) < 4) else (b, month, a)


@cache
def _words() -> tuple[dict[str, str], set[str]]:
    """The month of each name and abbreviation, and the words that may stand around a date."""
    found: dict[str, set[int]] = {}
    for month, names in enumerate(fold(_MONTHS).splitlines(), 1):
        for name in names.split():
            for size in range(3, len(name) + 1):
                found.setdefault(name[:size], set()).add(month)
    months = {name: str(min(numbers)) for name, numbers in found.items() if len(numbers) == 1}
    ignored = fold(_IGNORED_WORDS).split()
    return months, {word[:size] for word in ignored for size in (2, 3, 4, 5, len(word))}
