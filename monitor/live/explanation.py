"""Gives an event its figures: the volatility since its onset and before, and the move of price."""

import math
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Floats, Record, Records
from monitor.live.bars import boundaries
from monitor.live.bars.moves import RESCALING, move_between
from monitor.live.events import Cause, Event
from monitor.live.shocks.limits import SESSION
from monitor.live.shocks.state import CAUSES, SUBSIDED

_BEFORE = (120, 60, 30, 15)
"""The bars before an onset that give the level before. A shorter stretch is taken where a longer
one holds an earlier storm or lull, and so would hide the change that the event is about."""
_CLEAR = 1.2


@dataclass(frozen=True)
class Context:
    """A symbol as it was on the tick that raised an event."""

    symbol: str
    window: Records
    """Oldest bar first."""
    bars_per_year: float
    bar: int
    log: bool
    stamp: int
    """The time that names the tick's bar."""
    known_at: int
    zone: ZoneInfo


def with_figures(event: Event, now: Context) -> Event:
    """An event of an episode, with the figures that the window gives for it."""
    window = now.window
    start = min(_first_since(window, event.onset), len(window) - 1)
    move = _change(window["price"][max(start - 1, 0)], window["price"][-1], now.log)
    event = replace(event, bar=now.bar, known_at=now.known_at, move=move)
    return _with_volatilities(event, now, start, _rms(window["value"][start:]))


def from_report(report: Record, storm: Event | None, now: Context) -> Event | None:
    """The event for one record of the shock stage. `storm` is the open storm's first shock."""
    if report["cause"] == SUBSIDED:
        if storm is None:
            return None
        ended = replace(storm, kind="subsided", severity="minor", cause=None, page=False)
        return with_figures(replace(ended, time=now.stamp, ratio=float(report["size"])), now)
    cause: Cause = CAUSES[report["cause"]]
    onset, start = _onset(int(report["onset"]), now)
    event = Event(
        symbol=now.symbol,
        feature="volatility",
        kind="shock",
        direction="rise",
        severity="major",
        time=now.stamp,
        began=storm.began if storm and report["number"] else now.stamp,
        onset=onset,
        onset_interval=(onset, onset),
        ratio=float(report["size"]),
        bar=now.bar,
        known_at=now.known_at,
        move=_change(report["from_price"], report["price"], now.log),
        cause=cause,
        number=int(report["number"]),
    )
    return _with_volatilities(event, now, start, _volatility_of_shock(report, cause, start, now))


def _onset(time: int, now: Context) -> tuple[int, int]:
    """The bar that holds the tick of this time, and the place in the window from that bar on."""
    is_finished_bar = time == now.stamp or time in now.window["time"][-300:]
    onset = min(time if is_finished_bar else _start_of_bar(time, now), now.stamp)
    return onset, _first_since(now.window, onset)


def _start_of_bar(time: int, now: Context) -> int:
    return int(boundaries.starts(np.array([time]), np.zeros(1, bool), now.bar, now.zone)[0])


def _volatility_of_shock(report: Record, cause: Cause, start: int, now: Context) -> float:
    """Per bar. The window lacks the open bar, a gap and a rescaling, so their move is added."""
    values = now.window["value"][start:]
    whole = move_between(report["from_price"], report["price"], now.log)
    if cause == "gap":
        return abs(whole) / math.sqrt(max(SESSION / now.bar, 1))
    if not len(values) or (now.log and abs(whole) > RESCALING):
        return abs(whole) / math.sqrt(len(values) + 1)
    rest = move_between(now.window["price"][-1], report["price"], now.log)
    return _rms(np.append(values, rest) if now.window["time"][-1] < now.stamp and rest else values)


def _with_volatilities(event: Event, now: Context, start: int, since: float) -> Event:
    values, before = now.window["value"], math.nan
    if levels := [_rms(values[max(start - bars, 0) : start]) for bars in _BEFORE if start]:
        rose = event.direction == "rise"
        clear = (x for x in levels if (since > _CLEAR * x if rose else x > _CLEAR * since))
        has_ended = event.kind in ("ended", "subsided")
        before = levels[0] if has_ended else next(clear, min(levels) if rose else max(levels))
    since, before = (level * math.sqrt(now.bars_per_year) for level in (since, before))
    return replace(event, volatility_since=_known(since), volatility_before=_known(before))


def _first_since(window: Records, time: int) -> int:
    """The place after the last bar that is earlier than `time`."""
    earlier = np.flatnonzero(window["time"] < time)
    return int(earlier[-1]) + 1 if len(earlier) else 0


def _change(was: float, price: float, log: bool) -> float | None:
    return _known(float(price) / float(was) - 1 if log else float(price) - float(was))


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
