"""Takes the members' closed bars out of the first stage, and says how far its time has come."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.jit import compiled, inlined
from monitor.live.bars.aggregator import Bar
from monitor.live.calendar.zones import Zone, offset_at, zone_table
from monitor.live.constants import CONSTANTS
from monitor.live.handles import Handle
from monitor.live.portfolios import scheduled
from monitor.live.portfolios.member_bars import AHEAD, NEVER, MemberBar, MemberBars
from monitor.live.portfolios.roster import Roster
from monitor.live.series import ring
from monitor.live.stages import Cursor, Queues
from monitor.live.structs import Rows, Struct
from monitor.live.symbols import unpacked
from monitor.times import DAY


class Clock(Struct):
    watermark: int = NEVER
    setter: int = -1  # The member whose bar last moved it.
    member: int = -1  # That of the latest bar.
    run: int  # How many bars in a row were of that member.
    latest: int = NEVER  # When the latest bar was known.
    other: int = NEVER  # The same for the latest bar of any other member.


class Outlet:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._clock = roster, Clock.fresh()
        self._bars, self._count = MemberBar.empty(0), 0
        self._codes = np.zeros(0, np.int64)
        """By row, the member whose bars are collected, or -1."""
        self._is_daily, self._has_events = np.zeros(0, bool), np.zeros(0, bool)
        self._zone, self._has_members = zone_table("UTC"), False
        self._silence = int(CONSTANTS.portfolios.silence)

    @property
    def watermark(self) -> int:
        """If ticks come in order of time, no bar that is yet to close was known before this."""
        return int(self._clock[0].watermark)

    def watch(self, handles: Iterable[Handle]) -> None:
        """Name the rows, all of one pipeline, whose ticks the kernel is about to take."""
        self._has_members = False
        for handle in handles:
            if handle.row >= len(self._codes):
                self._codes = np.resize(self._codes, 2 * handle.row + 1)
                self._is_daily = np.resize(self._is_daily, len(self._codes))
                self._has_events = np.resize(self._has_events, len(self._codes))
            code = self._roster.code_of(handle.name) if handle.bar == handle.config.bar else -1
            self._codes[handle.row], self._is_daily[handle.row] = code, handle.bar >= DAY
            self._has_events[handle.row] = handle.hands_on_events
            if code >= 0 and not self._has_members:
                self._zone, self._has_members = zone_table(handle.config.timezone), True

    def collect(self, queues: Queues) -> None:
        """Keep the members' bars among those that the kernel has just closed."""
        if not self._has_members:
            return
        if self._count + len(queues.bars) > len(self._bars):
            kept, self._bars = self._bars, MemberBar.empty(2 * self._count + len(queues.bars))
            self._bars.view(np.uint8)[: kept.nbytes] = kept.view(np.uint8)
        rows = self._codes, self._is_daily, self._has_events, self._zone
        self._count = _collect(
            queues.cursor, queues.bars, queues.ahead, *rows, self._bars, self._count
        )

    def drain(self) -> MemberBars | None:
        """The bars that were collected, in the order of the ticks that closed them."""
        if not (count := self._count):
            return None
        self._count, ordered = 0, MemberBar.empty(count)
        _sort(self._bars, ordered, self._clock, self._silence)
        return MemberBars(self._roster.names, ordered)

    def window(self, lengths: Iterable[Handle]) -> Rows[MemberBar]:
        """The past bars of a member, as far as its window shows them."""
        handle = next(length for length in lengths if length.bar == length.config.bar)
        with unpacked([handle]):
            return _window_bars(handle, self._roster.code_of(handle.name))

    def notes(self) -> dict[str, Any]:
        """What must be stored for the watermark to go on as it would have."""
        notes: dict[str, Any] = dict(zip(Clock.fields, self._clock.tolist()[0], strict=True))
        for field in ("setter", "member"):
            notes[field] = self._roster.names[notes[field]] if notes[field] >= 0 else None
        return notes

    def restore(self, notes: Mapping[str, Any]) -> None:
        for field, value in notes.items():
            if value is not None:
                self._clock[field] = (
                    self._roster.code_of(value) if isinstance(value, str) else value
                )


def _window_bars(handle: Handle, code: int) -> Rows[MemberBar]:
    row = handle.pipeline.rows[handle.row]
    window = ring.in_order(row.window, handle.pipeline.table["ring"][handle.row])
    times, closes, sizes = window["time"], window["price"], window["size"]
    sizes = sizes * np.sqrt(window["share"])
    if len(window) and row.returns.close_stamp > times[-1]:  # A flat bar, or one after a break.
        times = np.append(times, row.returns.close_stamp)
        closes, sizes = np.append(closes, row.returns.close), np.append(sizes, np.nan)
    bars, zone = MemberBar.fresh(len(times)), zone_table(handle.config.timezone)
    bars["member"], bars["time"], bars["close"], bars["size"] = code, times, closes, sizes
    bars["previous"] = np.append(np.nan, closes)[:-1]
    bars["known_at"] = bars["due"] = times + handle.bar
    if handle.bar >= DAY:
        bars["time"] += zone["offset"][np.searchsorted(zone["since"], times, side="right") - 1]
    if row.settings.hands_on_events and len(window):
        bars["extra"][: len(window)] = (window["multiple"] - 1) * np.mean(window["value"] ** 2)
        request = handle.pipeline.series[0].windows.request
        scheduled.look_ahead(row, request, CONSTANTS, bars["ahead"][-1])
    return bars


@inlined
def _collect(
    cursor: Rows[Cursor],
    bars: Rows[Bar],
    ahead: Floats,
    codes: Ints,
    is_daily: Bools,
    has_events: Bools,
    zone: Zone,
    out: Rows[MemberBar],
    count: int,
) -> int:
    for k in range(cursor[0].bars):
        bar = bars[k]
        if codes[bar.row] < 0:
            continue
        into, count = out[count], count + 1
        into.member, into.tick, into.known_at = codes[bar.row], bar.tick, bar.known_at
        into.time = bar.time + (offset_at(zone, bar.time) if is_daily[bar.row] else 0)
        into.close, into.previous, into.size = bar.close, bar.previous, bar.size
        into.extra = bar.excess
        if bar.excess > 0 or bar.share != 1:
            into.size *= math.sqrt(bar.share / (bar.multiple if bar.excess > 0 else 1.0))
        for h in range(AHEAD):
            into.ahead[h] = ahead[k, h] if has_events[bar.row] else 0.0
    return count


@compiled
def _sort(bars: Rows[MemberBar], out: Rows[MemberBar], clock: Rows[Clock], silence: int) -> None:
    """A stable counting sort by tick, after which each bar moves the watermark on."""
    last = 0
    for k in range(len(out)):
        last = max(last, bars[k].tick)
    places = np.zeros(last + 2, np.int64)
    for k in range(len(out)):
        places[bars[k].tick + 1] += 1
    for tick in range(last):
        places[tick + 1] += places[tick]
    for k in range(len(out)):
        out[places[bars[k].tick]] = bars[k]
        places[bars[k].tick] += 1
    for k in range(len(out)):
        _follow(clock[0], out[k], silence)


@inlined
def _follow(clock: Clock, bar: MemberBar, silence: int) -> None:
    """A time counts once two members have reached it, or one has long been the only one."""
    if bar.member == clock.setter and math.isnan(bar.previous):  # Its clock may have been set back.
        clock.watermark = min(clock.watermark, bar.known_at)
    bar.due = max(bar.known_at, clock.watermark)
    if bar.member != clock.member:
        clock.member, clock.run, clock.other = bar.member, 0, clock.latest
    clock.run, clock.latest = clock.run + 1, bar.known_at
    reached = bar.known_at if clock.run > silence else min(bar.known_at, clock.other)
    if reached > clock.watermark:
        clock.watermark, clock.setter = reached, bar.member
