"""Parses the text of settings. A flag, a variable and the TOML file take the same text."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from connectors.errors import InputError
from connectors.notify.receiver import is_http_url
from connectors.zones import find_zone
from monitor.live.breaches import LIMITED
from monitor.live.config import EngineConfig, Split, SymbolConfig
from monitor.live.features.registry import VOLATILITY, Choice
from monitor.settings import sessions
from monitor.times import DAY, from_datetime, parse_duration

VARIANCE = "variance"


def _duration(text: object) -> int:
    return parse_duration(str(text))


def _bars(given: object) -> tuple[int, ...]:
    """
    >>> _bars("1s"), _bars("1s, 2s"), _bars(["1s", "2s"])
    ((1000000000,), (1000000000, 2000000000), (1000000000, 2000000000))
    """
    bars = tuple(map(parse_duration, _listed(given)))
    if not bars:
        raise InputError("give a length, such as 1m")
    return SymbolConfig(bars[0], further_bars=bars[1:]).bars


def _features(given: Any) -> tuple[Choice, ...]:
    """Each is a name, or in the library a function."""
    choices: list[Choice] = []
    for item in given if isinstance(given, list | tuple) else [given]:
        choices += [item] if callable(item) else _listed(item)
    if VARIANCE in choices and VOLATILITY in choices:
        raise InputError("volatility and variance are two ways to find the same span: name one")
    SymbolConfig(features=watched_for(choices))  # It refuses an unknown name.
    return tuple(choices)


def watched_for(choices: Iterable[Choice]) -> tuple[Choice, ...]:
    """The paper's `variance` is the series of volatility, with its span found from squares."""
    return tuple(VOLATILITY if choice == VARIANCE else choice for choice in choices)


def _listed(given: Any) -> tuple[str, ...]:
    """The items of a list, or of a text with commas between them."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    texts = map(str, given if is_list else [given])
    return tuple(name for text in texts for name in _names(text))


def _zone(name: str) -> str:
    find_zone(name)
    return name


@dataclass(frozen=True)
class DeclaredSplit:
    """A split as the user wrote it. Its time may name no zone. A ratio of NaN is a roll."""

    symbol: str
    moment: datetime
    ratio: float

    def resolve(self, config: SymbolConfig) -> Split:
        """Fix the split's time. One that names no zone is in the symbol's zone."""
        if self.moment.tzinfo:
            return Split(self.symbol, from_datetime(self.moment), self.ratio)
        start = from_datetime(self.moment.replace(tzinfo=find_zone(config.timezone)))
        as_written = from_datetime(self.moment)
        if min(config.bars) >= DAY and as_written % DAY == 0:
            # A daily file's plain dates are read as midnight UTC, whatever the zone. West of
            # Greenwich that is before the local day begins, and that bar must count as split.
            start = min(start, as_written)
        return Split(self.symbol, start, self.ratio)


def _split(text: object) -> DeclaredSplit:
    """
    >>> _split("NVDA@1970-01-02=10").resolve(SymbolConfig())
    Split(symbol='NVDA', time=86400000000000, ratio=10.0)
    """
    match = re.fullmatch(r"(.+)@([^@=]+)=([^@=]+)", str(text))
    with suppress(ValueError):
        if match and (match[3] == "roll" or 0 < float(match[3]) < math.inf):
            ratio = math.nan if match[3] == "roll" else float(match[3])
            moment = datetime.fromisoformat(match[2])
            if 1678 < moment.year < 2262:  # The range of nanoseconds in 64 bits.
                return DeclaredSplit(match[1], moment, ratio)
    raise InputError(
        f"{text!r} is not a split: write SYMBOL@TIME=RATIO, as in NVDA@2024-06-10=10, "
        "or SYMBOL@TIME=roll for a future"
    )


def _shock(text: object) -> float:
    """
    >>> _shock("12"), _shock("off")
    (12.0, inf)
    """
    if text == "off":
        return math.inf
    with suppress(ValueError):
        if 1 < (size := float(str(text))) < math.inf:
            return size
    raise InputError(f"{text!r} is not the size of a shock: give a number above 1, or off")


def _limits(given: Any) -> tuple[tuple[str, float], ...]:
    """
    >>> _limits("move=8% volatility=off"), _limits({"value_at_risk": 0.05})
    ((('move', 0.08), ('volatility', inf)), (('value_at_risk', 0.05),))
    """
    if isinstance(given, dict):
        given = [f"{name}={level}" for name, level in given.items()]
    limits: dict[str, float] = {}
    for item in map(str, given if isinstance(given, list | tuple) else str(given).split()):
        name, _, text = (part.strip() for part in item.lower().partition("="))
        if (name := name.replace("-", "_")) not in LIMITED:
            raise InputError(f"{name!r} can have no limit: choose from {', '.join(LIMITED)}")
        if name in limits:
            raise InputError(f"the limit on {name} is given twice")
        limits[name] = math.inf if text == "off" else 0.0
        with suppress(ValueError):
            limits[name] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if not limits[name] > 0:
            raise InputError(f"{item!r} is not a limit: give a level above 0, as in {name}=8%")
    return tuple(limits.items())


def _horizons(given: object) -> tuple[int, ...]:
    """
    >>> _horizons("10, 1"), _horizons([1, 10, 1]), _horizons(5)
    ((1, 10), (1, 10), (5,))
    """
    try:
        counts = sorted({int(text.removesuffix(".0")) for text in _listed(given)})
    except ValueError:
        raise InputError(f"{given!r} is not counts of bars: write them as in 1,10") from None
    return EngineConfig(horizons=tuple(counts)).horizons


def _confidence(level: float) -> float:
    return EngineConfig(confidence=level).confidence


def _address(text: object) -> tuple[str, int]:
    """
    >>> _address("[::1]:80"), _address(9464)
    (('::1', 80), ('127.0.0.1', 9464))
    """
    match = re.fullmatch(r"(?:(\[[^\]]+\]|[^:\[\]]*):)?([0-9]{1,5})", str(text))
    if not match or int(match[2]) >= 2**16:
        raise InputError(f"{text!r} is not an address: write HOST:PORT, as in 127.0.0.1:9464")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])


def _public_url(text: str) -> str:
    if not is_http_url(text) or set(text) & set("?#"):
        raise InputError("write the address of the web UI, as in https://risk.example.com/volspan")
    return text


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
    places = given if isinstance(given, list | tuple) else [given]
    return [fspath(place) if isinstance(place, PathLike) else place for place in places]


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
        raise InputError("write each basket once, as NAME=SYMBOL,SYMBOL")
    return baskets


def _renames(given: Any) -> dict[str, str]:
    """The present name of each former one. A name that holds `=` needs the form of a table.

    >>> _renames("FB=MVRS MVRS=META"), _renames({"GC=F": "GOLD"})
    ({'FB': 'META', 'MVRS': 'META'}, {'GC=F': 'GOLD'})
    """
    items = _words(given)
    if isinstance(items, Mapping):
        pairs = [[str(old), str(new)] for old, new in items.items()]
    else:
        pairs = [str(item).split("=") for item in _one_or_more(items)]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise InputError('write OLD=NEW, or in the file a table such as { "GC=F" = "GOLD" }')
    renames = dict(sorted((old.strip(), new.strip()) for old, new in pairs))
    for _ in renames:
        renames = {old: renames.get(new, new) for old, new in renames.items()}
    if len(renames) < len(pairs) or renames.keys() & renames.values():
        raise InputError("give each old name one new name, and rename nothing back to itself")
    return renames


Duration = Annotated[int, PlainValidator(_duration)]
Bars = Annotated[tuple[int, ...], PlainValidator(_bars)]
Features = Annotated[tuple[Choice, ...], PlainValidator(_features)]
Listed = Annotated[tuple[str, ...], PlainValidator(_listed)]
Shock = Annotated[float, PlainValidator(_shock)]
Limits = Annotated[tuple[tuple[str, float], ...], PlainValidator(_limits)]
Horizons = Annotated[tuple[int, ...], PlainValidator(_horizons)]
Confidence = Annotated[float, AfterValidator(_confidence)]
Zone = Annotated[str, AfterValidator(_zone)]
Session = Annotated[str, AfterValidator(sessions.checked)]
Address = Annotated[tuple[str, int], PlainValidator(_address)]
PublicUrl = Annotated[str, AfterValidator(_public_url)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Places = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]
Baskets = Annotated[dict[str, Names], BeforeValidator(_baskets)]
Renames = Annotated[dict[str, str], PlainValidator(_renames)]
Splits = Annotated[
    tuple[Annotated[DeclaredSplit, PlainValidator(_split)], ...], BeforeValidator(_words)
]
Resets = Annotated[
    tuple[Annotated[tuple[str, int], PlainValidator(_reset)], ...], BeforeValidator(_words)
]
