"""How settings are written. A flag, a variable and the TOML file take the same text."""

import re
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from monitor.live.rules import Split
from monitor.live.times import from_datetime, parse_duration


def _duration(text: object) -> int:
    return parse_duration(str(text))


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone: write one such as America/New_York") from None
    return name


def _split(text: object) -> Split:
    """
    >>> _split("NVDA@1970-01-02=10")
    Split(symbol='NVDA', time=86400000000000, ratio=10.0)
    """
    match = re.fullmatch(r"(.+)@([^@=]+)=([^@=]+)", str(text))
    try:
        if match:
            return Split(match[1], from_datetime(datetime.fromisoformat(match[2])), float(match[3]))
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a split: write SYMBOL@TIME=RATIO, as in NVDA@2024-06-10=10")


def _address(text: object) -> tuple[str, int]:
    """
    >>> _address("[::1]:80"), _address(9464)
    (('::1', 80), ('127.0.0.1', 9464))
    """
    match = re.fullmatch(r"(?:(\[[^\]]+\]|[^:\[\]]*):)?([0-9]{1,5})", str(text))
    if not match or int(match[2]) >= 2**16:
        raise ValueError(f"{text!r} is not an address: write HOST:PORT, as in 127.0.0.1:9464")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])


def _reset(text: object) -> tuple[str, int]:
    """
    >>> _reset("NVDA=2"), _reset("GC=F")
    (('NVDA', 2), ('GC=F', 1))
    """
    match = re.fullmatch(r"(.+)=([0-9]{1,9})", str(text))
    return (match[1], int(match[2])) if match else (str(text), 1)


def _words(given: Any) -> Any:
    return given.split() if isinstance(given, str) else given


def _one_or_more(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _names(given: Any) -> Any:
    if isinstance(given, str):
        return [name.strip() for name in given.split(",") if name.strip()]
    return given


def _baskets(given: Any) -> Any:
    """
    >>> _baskets("metals=GC=F,SI=F")
    {'metals': 'GC=F,SI=F'}
    """
    items = _words(given)
    if not isinstance(items, list):
        return items
    baskets = {name: rest for name, _, rest in (str(item).partition("=") for item in items)}
    if len(baskets) < len(items) or not all(baskets) or not all(baskets.values()):
        raise ValueError("write each basket once, as NAME=SYMBOL,SYMBOL")
    return baskets


Duration = Annotated[int, PlainValidator(_duration)]
Zone = Annotated[str, AfterValidator(_zone)]
Address = Annotated[tuple[str, int], PlainValidator(_address)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Places = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]
Baskets = Annotated[dict[str, Names], BeforeValidator(_baskets)]
Splits = Annotated[tuple[Annotated[Split, PlainValidator(_split)], ...], BeforeValidator(_words)]
Resets = Annotated[
    tuple[Annotated[tuple[str, int], PlainValidator(_reset)], ...], BeforeValidator(_words)
]
