"""The setting `portfolios`, and the positions in the files that it names."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import PlainValidator

from connectors.epoch import NO_TIME
from connectors.errors import InputError
from monitor.live.calendar.zones import instant_of, zone_table
from monitor.live.config import EngineConfig
from monitor.live.portfolios.positions import ALWAYS, Book, Position
from monitor.times import DAY

_LARGEST_SHARE = 10
"""A limit below this is taken for a share, such as a volatility of 150%, and not for money."""


def _portfolios(given: Any) -> Mapping[str, str | Book]:
    """
    >>> _portfolios("core=my book.csv hedge=b.xlsx")
    {'core': 'my book.csv', 'hedge': 'b.xlsx'}
    """
    items = re.split(r"\s+(?=[^\s=]+=)", given.strip()) if isinstance(given, str) else given
    if isinstance(items, list | tuple):
        pairs = [str(item).partition("=")[::2] for item in items]
    else:
        pairs = list(items.items()) if isinstance(items, Mapping) else [("", "")]
    files = {
        str(name): fspath(file) if isinstance(file, PathLike) else file for name, file in pairs
    }
    is_sound = all(name and file and isinstance(file, str | Book) for name, file in files.items())
    if len(files) < len(pairs) or not is_sound:
        raise InputError("write each portfolio once, as NAME=FILE, such as book=positions.csv")
    return files


Portfolios = Annotated[dict[str, Any], PlainValidator(_portfolios)]
"""By name, a file of positions or those that were read from one."""


def read_book(file: str | Book, name: str, engine: EngineConfig) -> Book:
    """The positions under their present names. Within a day, a date begins on its clock."""
    if isinstance(file, Book):
        return file
    from connectors.tables.positions import read_positions

    config = engine.for_symbol(name)
    table, sizes = read_positions(file, config.timezone), defaultdict[tuple[str, int], float](float)
    columns = table.symbols, table.sizes, table.start.times, table.start.has_clock
    for symbol, size, start, has_clock in zip(*(x.tolist() for x in columns), strict=True):
        if start != NO_TIME and not has_clock and config.bar < DAY:
            start = int(instant_of(zone_table(config.timezone), start))
        sizes[engine.renames.get(symbol, symbol), ALWAYS if start == NO_TIME else start] += size
    positions = [Position(symbol, size, start) for (symbol, start), size in sizes.items()]
    if not any(position.size for position in positions):
        raise InputError(f"{file}: every position is 0, so there is no portfolio to watch")
    return Book(table.kind, tuple(positions), (*table.notes, *_carried(file, positions)))


def with_book(
    engine: EngineConfig, name: str, book: Book, limited: Collection[str]
) -> EngineConfig:
    """Add a portfolio. One in money inherits no limit that is a share, since it would always page.

    `limited` are the figures that an override of its very name limits.
    """
    config = engine.for_symbol(name)
    shares = [
        figure
        for figure, level in config.limits
        if book.kind != "weight" and level < _LARGEST_SHARE and figure not in limited
    ]
    if shares:
        note = (
            f"the limit on {' and '.join(shares)} is a share, and so does not apply to {name}, "
            f"which is in money. Give it one in the setting overrides.{name}.limits"
        )
        book = replace(book, notes=(*book.notes, note))
        limits = tuple(limit for limit in config.limits if limit[0] not in shares)
        others = {pattern: each for pattern, each in engine.overrides.items() if pattern != name}
        engine = replace(engine, overrides={name: replace(config, limits=limits), **others})
    return replace(engine, portfolios={**engine.portfolios, name: book})


def _carried(file: str, positions: list[Position]) -> list[str]:
    """A note on the positions that the last date does not list, and that therefore stay."""
    latest = {held.symbol: held for held in sorted(positions, key=lambda held: held.start)}
    last = max(held.start for held in positions)
    symbols = [name for name, held in latest.items() if held.size and ALWAYS < held.start < last]
    text = f"{file}: the last date does not list {', '.join(symbols[:5])}, which are still held"
    return [f"{text}. A row with the size 0 closes a position"] if symbols else []


def as_plain(book: Book) -> dict[str, Any]:
    """Plain data that later releases can open."""
    return {"kind": book.kind, "positions": [tuple(position) for position in book.positions]}


def from_plain(plain: Mapping[str, Any]) -> Book:
    return Book(plain["kind"], tuple(Position(*position) for position in plain["positions"]))
