"""Turns a report of the shock stage into a change."""

from monitor.arrays import Ints
from monitor.live.bars import jumps
from monitor.live.bars.boundaries import bar_start
from monitor.live.calendar.zones import Zone
from monitor.live.constants import CONSTANTS
from monitor.live.events.change import Cause, Change
from monitor.live.row import Row
from monitor.live.shocks.state import SETTLED, SUBSIDED, Report, Shocks
from monitor.times import show_time

_CAUSES: tuple[Cause, ...] = ("move", "gap", "burst")


def split_advice(symbol: str, row: Row) -> str:
    """The sentence that follows a shock's summary if its move may be a split, or else nothing."""
    if not row.settings.log:
        return ""
    if not (jump := jumps.of_latest_move(row.returns, row.bars, CONSTANTS.bars)):
        return ""
    text, split = jumps.advice(symbol, *jump)
    return f"On {show_time(jump[0], int(row.settings.bar))} {text} --split {split}"


def change_of(
    state: Shocks, report: Report, stamp: int, times: Ints, bar: int, zone: Zone
) -> Change:
    """`stamp` names the bar of the tick that raised it, and `times` the bars of the window."""
    size, number = float(report.size), int(report.number)
    if report.cause in (SUBSIDED, SETTLED):
        began, onset = int(state.storm_began), int(state.storm_onset)
        interval, settled = (onset, onset), bool(report.cause == SETTLED)
        return Change("subsided", "rise", "minor", stamp, began, onset, interval, size, settled)
    onset = int(report.onset)
    if onset != stamp and onset not in times:  # It is the time of a tick, and not of a bar.
        onset = int(bar_start(onset, False, bar, zone))
    onset = min(onset, stamp)
    if number == 0:
        state.storm_began, state.storm_onset = stamp, onset
    began, cause = int(state.storm_began), _CAUSES[report.cause]
    return Change(
        "shock", "rise", "major", stamp, began, onset, (onset, onset), size, False, cause, number
    )
