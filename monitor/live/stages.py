"""The kernel that takes ticks through every stage of a symbol.

    tick → filter → bars → ranges → returns → seasonality ┬→ test of volatility
                                                          ├→ window → reading
                                                          └→ shocks

One tick can release a held one, each of those can close two bars, and a bar can release many flat
returns. So each stage hands its results on through a queue, and the kernel always empties the
latest queue first. It stops wherever there is something to report, so that an event's figures hold
nothing that came later, and the next call goes on from there.
"""

import math
from typing import NamedTuple

from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live import breaches
from monitor.live.bars import aggregator, ranges, returns, spacing, tick_filter
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.boundaries import bar_start
from monitor.live.bars.moves import move_between
from monitor.live.bars.returns import LONGEST_RUN, Return
from monitor.live.bars.tick import DeclaredSplit, RawTick, Tick
from monitor.live.calendar import (
    closures,
    first_days,
    halts,
    seasonality,
    session_filter,
    trading_week,
    weekly_hours,
)
from monitor.live.calendar.zones import Zone, offset_at
from monitor.live.constants import Constants
from monitor.live.detection import scale_test
from monitor.live.detection.episodes import RISE, WARM_UP
from monitor.live.portfolios import row_input, scheduled
from monitor.live.portfolios.state import Joined
from monitor.live.row import Row
from monitor.live.schedule import stage as schedule
from monitor.live.series import gaps, recent, volatility_regime, window
from monitor.live.series.estimate import Estimate, Request
from monitor.live.series.ring import WindowBar
from monitor.live.series.volatility_estimate import estimate
from monitor.live.shocks import detector as shocks
from monitor.live.shocks.state import Report
from monitor.live.structs import Flag, Rows, Struct
from monitor.method.span.estimator import MIN_BARS
from monitor.times import DAY

DONE, TRANSITION, SHOCK, SPAN, LIMIT = range(5)
"""Why the kernel stopped: the ticks or the room ran out, the test of volatility made a transition,
the shock stage has a report, or the latest reading needs a span that no kernel can find.
`LIMIT` is for the breach of a limit that has begun or ended."""

ROOM = LONGEST_RUN + 4
"""The most bars or returns that one tick can bring."""


class Cursor(Struct):
    """How far the kernel has come. For each queue: how many items it holds, and how many left."""

    ticks: int
    ticks_done: int
    accepted: int
    accepted_done: int
    bars: int
    bars_done: int
    returns: int
    returns_done: int
    returns_closed: int  # Those of the bars that are done.
    readings: int
    wants_readings: Flag
    needs_span: Flag
    has_report: Flag
    has_breach: Flag
    report: Report


class Queues(NamedTuple):
    cursor: Rows[Cursor]
    ticks: Rows[RawTick]
    accepted: Rows[Tick]
    bars: Rows[Bar]
    returns: Rows[Return]
    readings: Rows[Estimate]
    forecasts: Floats
    joined: Rows[Joined]
    """The bars of a portfolio that the ticks stand for."""
    ahead: Floats
    """For each closed bar of a member, what its scheduled events will add. See `MemberBar`."""


class Shared(NamedTuple):
    """What is the same for all rows of a table."""

    constants: Rows[Constants]
    zone: Zone
    splits: Rows[DeclaredSplit]
    request: Request


@inlined
def advance(rows: Rows[Row], rings: list[Rows[WindowBar]], shared: Shared, queues: Queues) -> int:
    """Take the queued ticks as far as possible, and say why it stopped."""
    at, const = queues.cursor[0], shared.constants[0]
    while True:
        if at.returns_done < at.returns:
            latest = queues.returns[at.returns_done]
            at.returns_done += 1
            if _take_return(rows[latest.row], rings[latest.row], latest, shared.zone, const):
                return TRANSITION
        elif at.needs_span:
            at.needs_span = False
            return SPAN
        elif at.has_report:
            at.has_report = False
            return SHOCK
        elif at.has_breach:
            at.has_breach = False
            return LIMIT
        elif at.bars_done < at.bars:
            bar = queues.bars[at.bars_done]
            at.has_report = _finish_bar(rows[bar.row], rings[bar.row], bar, shared, queues)
        elif at.accepted_done < at.accepted:
            raw = queues.ticks[at.ticks_done - 1]
            at.has_report = _take_accepted(rows[raw.row], raw, shared, queues)
        elif at.ticks_done < at.ticks and max(at.bars, at.returns) + ROOM <= len(queues.bars):
            raw = queues.ticks[at.ticks_done]
            at.ticks_done += 1
            at.accepted_done, at.accepted = 0, _filter(rows[raw.row], raw, shared, queues)
        else:
            return DONE


@inlined
def _filter(row: Row, raw: RawTick, shared: Shared, queues: Queues) -> int:
    settings, accepted, joined = row.settings, queues.accepted, queues.joined
    days = shared.request.days
    has_session, is_trade = len(days) > 0 and not settings.is_portfolio, not raw.final
    if has_session and not session_filter.admit(
        row.session_filter, raw, settings.shortest_bar, days
    ):
        raw.start = session_filter.NO_BAR
        return 0
    raw.final = raw.final != 0 and settings.bar == settings.shortest_bar
    raw.start = bar_start(raw.time, raw.final != 0, settings.bar, shared.zone)
    if has_session and is_trade and settings.bar % DAY == 0:
        raw.start = session_filter.start_of_long_bar(raw, settings.bar, days, shared.zone)
    if settings.is_portfolio:
        scheduled.give(row.schedule, joined[raw.index])
        row_input.accept(row.tick_filter, raw, settings.bar, shared.constants[0].bars, accepted[0])
        return 1
    splits = shared.splits[settings.splits_start : settings.splits_stop]
    rules = tick_filter.Rules(settings.bar, settings.log != 0, splits, shared.constants[0].bars)
    return tick_filter.accept(row.tick_filter, raw, rules, accepted)


@inlined
def _take_accepted(row: Row, raw: RawTick, shared: Shared, queues: Queues) -> bool:
    """Close the bar before the next accepted tick, or else take that tick. True for a shock."""
    at, settings, const = queues.cursor[0], row.settings, shared.constants[0]
    tick = queues.accepted[at.accepted_done]
    closes_previous, is_shock = aggregator.is_over(row.bars, tick), False
    if not closes_previous:
        at.accepted_done += 1
        if math.isnan(row.bars.close) and schedule.is_on(row):
            stamp = tick.time if tick.final else tick.start
            schedule.open_bar(row, shared.request.events, stamp, shared.zone, const)
        aggregator.add(row.bars, tick)
        if settings.finds_shocks:
            limits, frozen = settings.limits, row.returns.frozen != 0
            _follow_pace(row, const)
            is_shock = shocks.take(row.shocks, tick, frozen, limits, const.shocks, at.report)
            if settings.breach_at[breaches.MOVE] < math.inf and not tick.final:
                move = _move_since(row, row.bars.previous, row.shocks.level)
                breaches.pass_limit(
                    row.breaches, settings.breach_at, breaches.MOVE, move, tick.start
                )
                at.has_breach = row.breaches.changed != 0
    if closes_previous or tick.final:
        _close_bar(row, raw, row.bars.start if closes_previous else tick.time, shared, queues)
    return is_shock


@inlined
def _follow_pace(row: Row, const: Constants) -> None:
    pace = spacing.pace(row.returns, row.settings.bar, const.bars)
    shocks.follow_pace(row.settings.limits, pace, const.shocks)


@inlined
def _close_bar(row: Row, raw: RawTick, stamp: int, shared: Shared, queues: Queues) -> None:
    """Queue the open bar, and the returns that become known with it."""
    at, length, log = queues.cursor[0], row.settings.bar, row.settings.log != 0
    bar, room, const = queues.bars[at.bars], queues.returns[at.returns :], shared.constants[0]
    bar.row, bar.tick, bar.time = raw.row, raw.index, stamp
    bar.known_at = raw.time + length if raw.final else raw.time
    aggregator.close(row.bars, bar)
    if row.settings.uses_ranges and not row.settings.is_portfolio:
        bar.size = ranges.size_of(row.ranges, bar, length, log, const.bars)
    bar.multiple, bar.excess = 1.0, 0.0
    if schedule.is_on(row):
        schedule.close_bar(row, bar, shared.zone, const)
    if row.settings.uses_ranges and row.settings.is_portfolio:
        bar.size = row_input.size_of(bar, queues.joined[raw.index], log, const.portfolios)
    bar.halted = _halted_bars(row, bar, shared.zone, const)
    count = returns.take(row.returns, bar, length, log, const.bars, room)
    recent.take(row.recent, bar, room[:count], length, log, const.window)
    if (count == 0 or room[count - 1].time != stamp) and row.returns.closes > 1:
        gaps.take(row.gaps, row.returns, bar, log)
    for k in range(count):
        room[k].row, room[k].bar = raw.row, at.bars
    at.bars, at.returns = at.bars + 1, at.returns + count


@inlined
def _halted_bars(row: Row, bar: Bar, zone: Zone, const: Constants) -> float:
    length, closure = row.settings.bar, row.closures
    if length >= DAY or not spacing.is_long_gap(
        row.returns, closure.last, bar.time, length, const.bars
    ):
        return 0.0
    square = move_between(bar.previous, bar.close, row.settings.log != 0) ** 2
    variance = row.recent.variance if recent.is_warm(row.recent) else 0.0
    local = _on_own_clock(row, bar.time, zone)
    return halts.covered_bars(
        closure, row.weekly_hours, bar.time, local, square, variance, length, const.calendar
    )


@inlined
def _on_own_clock(row: Row, time: int, zone: Zone) -> int:
    """The start of a bar in local time. A plain date is that day in any zone."""
    if row.settings.bar < DAY:
        return time + offset_at(zone, time) + row.seasonality.shift
    return time if time % DAY == 0 else (time + offset_at(zone, time)) // DAY * DAY


@inlined
def _take_return(
    row: Row, ring: Rows[WindowBar], latest: Return, zone: Zone, const: Constants
) -> bool:
    """True if the test of volatility made a transition."""
    settings, local = row.settings, latest.time + offset_at(zone, latest.time)
    latest.value, latest.season, latest.season_error = latest.move, 1.0, 1.0
    if settings.bar < DAY:
        season = row.seasonality
        factor = seasonality.take(season, local, latest.move, settings.bar, const.calendar)
        latest.value, latest.size = latest.move / factor, latest.size / factor
        latest.season, latest.season_error = season.season, season.season_error
    trading_week.take(row.trading_week, local, latest.steps, settings.bar, const.calendar)
    window.take(row.window, ring, latest, settings.log != 0, const.window)
    test, thresholds = row.detection, row.thresholds
    if settings.tests_volatility:
        is_strong = scale_test.observe(test, thresholds, const.detection, latest)
        may_begin = True, True
        if is_strong and first_days.is_learning(row.seasonality, settings.bar, const.calendar):
            may_begin = first_days.may_begin(row.seasonality, test, settings.bar, const.calendar)
        scale_test.conclude(test, thresholds, const.detection, latest, is_strong, may_begin)
    volatility_regime.follow(row.regime, row.window, ring, test, thresholds, const.window)
    return test.transitions != 0


@inlined
def _finish_bar(row: Row, ring: Rows[WindowBar], bar: Bar, shared: Shared, queues: Queues) -> bool:
    """Take a closed bar whose returns have been taken. True if the shock stage has a report."""
    at, const, settings = queues.cursor[0], shared.constants[0], row.settings
    bar_returns = queues.returns[at.returns_closed : at.returns]
    at.bars_done, at.returns_closed = at.bars_done + 1, at.returns
    if settings.bar < DAY:
        _follow_closures(row, bar, const)
    if settings.hands_on_events:
        scheduled.look_ahead(row, shared.request, const, queues.ahead[at.bars_done - 1])
    if not bar.frozen:
        local = _on_own_clock(row, bar.time, shared.zone)
        weekly_hours.take(row.weekly_hours, local, settings.bar, const.calendar)
    is_warm = row.window.bars >= WARM_UP and row.window.filled >= MIN_BARS
    is_read = (
        at.wants_readings != 0 and settings.tests_volatility != 0 and is_warm and not bar.frozen
    )
    if is_read:
        reading = queues.readings[at.readings]
        estimate(row, ring, shared.request, const, 0, reading, queues.forecasts[at.readings])
        reading.row, reading.tick, reading.time = bar.row, bar.tick, bar.time
        reading.status, reading.paging = 0, False
        at.readings, at.needs_span = at.readings + 1, settings.defers_span
    _check_limits(row, ring, bar, is_warm and not bar.frozen, is_read, shared, queues)
    if not settings.finds_shocks:
        return False
    _follow_pace(row, const)
    is_major = row.detection.major != 0 and row.detection.direction == RISE
    return shocks.close_bar(
        row.shocks, bar_returns, is_major, settings.limits, const.shocks, at.report
    )


@inlined
def _follow_closures(row: Row, bar: Bar, const: Constants) -> None:
    closure, count, square = row.closures, row.closures.gaps, row.closures.gap_square
    closures.take(closure, bar, row.settings.bar, row.settings.log != 0, const.calendar)
    row.recent.gap_variance = square * bar.multiple if closure.opened == bar.time else 0.0
    if bar.multiple > 1:  # A scheduled gap says nothing of an ordinary night.
        closure.gaps, closure.gap_square = count, square


@inlined
def _check_limits(
    row: Row,
    ring: Rows[WindowBar],
    bar: Bar,
    is_warm: bool,
    is_read: bool,
    shared: Shared,
    queues: Queues,
) -> None:
    """`is_read` says that the bar's reading is the latest in the queue."""
    at, const, state, levels = (
        queues.cursor[0],
        shared.constants[0],
        row.breaches,
        row.settings.breach_at,
    )
    if breaches.is_watched(state, levels, breaches.MOVE):
        move = _move_since(row, bar.previous, bar.close)
        breaches.close_bar(state, levels, breaches.MOVE, move, bar.time, const.window)
    place = at.readings - 1 if is_read else at.readings
    reading, log = queues.readings[place], row.settings.log != 0
    for figure in (breaches.VOLATILITY, breaches.VALUE_AT_RISK):
        if is_warm and breaches.is_watched(state, levels, figure):
            if not is_read:
                estimate(row, ring, shared.request, const, 0, reading, queues.forecasts[place])
                is_read = True
            risk = breaches.without_night(reading.value_at_risk, reading.night_share, log)
            value = reading.level if figure == breaches.VOLATILITY else risk
            breaches.close_bar(state, levels, figure, value, bar.time, const.window)
    at.has_breach = state.changed != 0


@inlined
def _move_since(row: Row, was: float, price: float) -> float:
    return price / was - 1 if row.settings.log else price - was
