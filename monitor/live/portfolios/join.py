"""Joins the closed bars of a composite's members into bars of its own.

The earliest open bar closes as soon as one of these holds:

1. Every awaited member has reached it.
2. Most of them, and at least two, have closed a later bar. So time has passed it, and no single
   member's wrong time can say so.
3. Some have closed several later bars, while the others have sent nothing.

A member that has missed several bars is no longer awaited. Its next bar counts with the bar after,
and so does a late one, so no move is lost. Thus the order of bars with one time does not matter.
"""

from monitor.arrays import Ints
from monitor.jit import inlined
from monitor.live.constants import Constants
from monitor.live.portfolios import closing, waiting
from monitor.live.portfolios.member_bars import FOREVER, NEVER, MemberBar
from monitor.live.portfolios.state import (
    BASKET,
    UNKNOWN,
    Join,
    Joined,
    Member,
    Pasts,
    Waiting,
)
from monitor.live.structs import Rows
from monitor.times import DAY, HOUR, MINUTE, WEEK

DONE, NO_ROOM, WRITTEN, CHANGE = range(4)
"""Why the kernel stopped: the bars ran out, the room for waiting bars or for results did, or the
positions have changed."""

BACKLOG = 10_000
"""How many bars one member may run ahead before its oldest can no longer be shared."""

_SUNDAY, _MONDAY = 3, 4  # Day 0 of the epoch was a Thursday.


@inlined
def advance(
    joins: Rows[Join],
    members: Rows[Member],
    order: Ints,
    pool: Rows[Waiting],
    times: Ints,
    pasts: Pasts,
    bars: Rows[MemberBar],
    places: Ints,
    constants: Rows[Constants],
    out: Rows[Joined],
) -> int:
    """Take the bars as far as possible, and say why it stopped.

    `places` gives the member for each code, or -1. `times` and `pasts` are the ring of closed bars.
    """
    join, const = joins[0], constants[0].portfolios
    while True:
        while _is_due(join):
            if join.next >= join.change_at:
                return CHANGE
            if join.written == len(out):
                return WRITTEN
            closing.close(join, members, order, pool, times, pasts, const, out[join.written])
            if join.has_split:
                return CHANGE
        while join.taken < len(bars) and places[bars[join.taken].member] < 0:
            join.taken += 1
        if join.taken == len(bars):
            join.taken = 0
            return DONE
        if join.free < 0:
            return NO_ROOM
        bar = bars[join.taken]
        join.taken, join.tick = join.taken + 1, bar.tick
        _take(join, members, members[places[bar.member]], pool, bar, constants[0])


@inlined
def _is_due(join: Join) -> bool:
    if join.next == FOREVER or (join.kind == BASKET and join.arrived < 2):
        return False
    if join.next < join.progress.overdue:
        return True
    has_most = 2 * join.beyond > join.awaited
    if join.kind != BASKET and not join.progress.closes:  # Who the members are is not known yet.
        return has_most
    return (join.missing == 0 and join.awaited > 0) or (has_most and join.beyond > 1)


@inlined
def _take(
    join: Join,
    members: Rows[Member],
    member: Member,
    pool: Rows[Waiting],
    bar: MemberBar,
    constants: Constants,
) -> None:
    progress, const = join.progress, constants.portfolios
    start = _start(member, bar.time, join.bar)
    must_recount = progress.closed < start < join.next or member.waiting == BACKLOG
    if start < member.reached:
        waiting.set_back(join, members, member, pool, start)
        must_recount = True
    elif member.waiting == BACKLOG:  # Its move stays, since the next shared one must include it.
        waiting.pop(join, member, pool)
    waiting.count(join, member, pool, const, -1)
    if member.reached == NEVER and join.kind != BASKET and (progress.closes or start > join.next):
        member.missed = const.silence
    waiting.push(join, member, pool, bar, start)
    waiting.count(join, member, pool, const, 1)
    if must_recount:
        waiting.recount(join, members, pool, const)
    if join.kind == BASKET and join.arrived < 2:
        return
    member.sent += 1
    if member.sent > const.silence and start > join.next and _may_go_on(join, member, constants):
        progress.overdue = start


@inlined
def _may_go_on(join: Join, member: Member, const: Constants) -> bool:
    """Whether members that are several bars ahead of silent ones may be believed."""
    if join.beyond > 1:
        return True
    leap = float(member.reached) - float(join.progress.closed)
    is_leap = leap > const.bars.longest_closure + const.bars.long_gap * join.bar * member.sent
    return not is_leap and (join.awaited <= 2 or member.sent > const.portfolios.lone_bars)


@inlined
def _start(member: Member, time: int, bar: int) -> int:
    """The start of the composite's bar that a member's bar belongs to.

    Daily bars are joined by their dates. Midnight in Tokyo is 15:00 in UTC on the eve, but a close
    at 21:00 is on its own date. A weekend shows which a member has. Until then, a round time after
    10:00 counts as an eve.
    """
    if bar < DAY:
        return member.reached + bar if time - bar == member.reached else time // bar * bar
    day, hour = time // DAY, time % DAY
    if day - member.day == 3 and _SUNDAY <= day % 7 <= _MONDAY:
        member.is_eve = day % 7 == _SUNDAY
    member.day = day
    is_eve = hour % (15 * MINUTE) == 0 if member.is_eve == UNKNOWN else member.is_eve != 0
    date, origin = (day + (is_eve and hour >= 10 * HOUR)) * DAY, 0 if bar % WEEK else _MONDAY * DAY
    return date if bar == DAY else (date - origin) // bar * bar + origin
