"""What a user should know of their prices. A command prints it, and the library warns of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from monitor.live.bars import jumps
from monitor.live.calendar.sessions import Session
from monitor.live.config import MARKET
from monitor.live.engine import Engine
from monitor.live.snapshots.types import Snapshot
from monitor.times import DAY, show_time

REPEATEDLY = 3
"""Fewer prices of zero or less are taken for bad prints."""


def as_flag(setting: str, value: str) -> str:
    return f"--{'split' if setting == 'splits' else setting} {value}"


@dataclass(frozen=True)
class Note:
    """A finding, with the setting that would put it right if there is one."""

    text: str
    symbol: str | None = None
    time: int | None = None
    """When it happened, on bars of the length `bar`."""
    bar: int = DAY
    remedy: tuple[str, str] | None = None
    """The name and the value of a setting. It completes the sentence of `text`."""

    def sentence(
        self,
        spell: Callable[[str, str], str] = as_flag,
        show: Callable[[int, int], str] = show_time,
    ) -> str:
        """`spell` writes a setting, and `show` a time, in the terms of the reader's interface."""
        symbol = f"{self.symbol}: " if self.symbol else ""
        when = "" if self.time is None else f"on {show(self.time, self.bar)} "
        remedy = f" {spell(*self.remedy)}" if self.remedy else ""
        return f"{symbol}{when}{self.text}{remedy}"

    def __str__(self) -> str:
        return self.sentence()


def jump(symbol: str, bar: int, time: int, move: float) -> Note:
    """The note on a log return that may be a split or a change of unit.

    >>> print(jump("A", DAY, DAY, -0.6931))  # doctest: +NORMALIZE_WHITESPACE
    A: on 1970-01-02 the price was divided by 2, as at a 2-for-1 split.
    If that is a split or a change of unit, declare it with --split A@1970-01-02=2
    """
    text, split = jumps.advice(symbol, time, move)
    return Note(text, symbol, time, bar, ("splits", split))


def not_positive(symbol: str, count: int) -> Note:
    text = (
        f"{count:,} prices are zero or less, and have no log return. If they are returns, give "
        "the prices instead. If they are real, as for a rate or a spread, pass"
    )
    return Note(text, symbol, remedy=("returns", "difference"))


def of_engine(engine: Engine, refused: int = 0) -> Iterator[Note]:
    """The notes on all that an engine has seen. `refused` counts the ticks that it turned away."""
    named = {split.symbol for split in engine.config.splits}.union(*engine.config.baskets.values())
    for symbol in sorted(named.difference(engine.symbols())):
        yield Note(f"a split or a basket names {symbol}, which is not among the prices")
    yield from of_portfolios(engine)
    snapshots = engine.snapshots()
    latest = {now.symbol: now.time for now in snapshots if now.time is not None}
    yield from map(Note, engine.config.calendar.findings(latest))
    for snapshot in snapshots:
        yield from _of_symbol(snapshot)
    if refused:
        yield Note(f"{refused:,} ticks were refused: raise the setting max_symbols")


def of_portfolios(engine: Engine) -> Iterator[Note]:
    """The notes on their files, and on the positions that their latest figures leave out."""
    config = engine.config
    if config.market and MARKET not in engine:
        yield Note(f"the market has no bar: no symbol with log returns matches {config.market}")
    for name, book in config.portfolios.items():
        yield from (Note(text) for text in book.notes)
        holdings = engine.snapshot(name).holdings if name in engine else None
        if missing := holdings.missing if holdings else book.symbols:
            more = f" and {len(missing) - 10:,} more" if len(missing) > 10 else ""
            text = f"its figures leave out {', '.join(missing[:10])}{more}, for lack of prices"
            yield Note(text, name)


def _of_symbol(snapshot: Snapshot) -> Iterator[Note]:
    symbol, faults = snapshot.symbol, snapshot.faults
    # A held tick is in the end either believed or counted under another reason.
    if skipped := [f"{n:,} {why.replace('_', ' ')}" for why, n in faults.items() if why != "held"]:
        yield Note(f"some prices were skipped: {', '.join(skipped)}", symbol)
    if isinstance(session := snapshot.hours, Session):
        if faults.get("outside_session", 0) > snapshot.bars:
            text = f"most prices lie outside the session {session.name}. If its hours or the"
            text += " prices' times are local, name their zone, as in"
            zone = "America/New_York" if session.zone == "UTC" else session.zone
            yield Note(text, symbol, remedy=("timezone", zone))
        if session.holidays_until and (snapshot.time or 0) >= session.holidays_until:
            text = f"the known holidays of {session.name} run out: upgrade exchange_calendars"
            yield Note(text, symbol, session.holidays_until)
    if snapshot.held:
        yield Note("the last price awaits another to confirm it", symbol)
    if faults.get("not_positive", 0) < REPEATEDLY:  # A series that nears zero jumps by nature.
        for time, move in snapshot.suspect_jumps:
            yield jump(symbol, snapshot.bar, time, move)
