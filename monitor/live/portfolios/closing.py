"""Closes one bar of a composite, and makes a portfolio's past bars anew for other positions."""

import math

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.portfolios import sums, waiting
from monitor.live.portfolios.constants import PortfolioConstants
from monitor.live.portfolios.member_bars import NEVER
from monitor.live.portfolios.state import (
    BASKET,
    MARKET,
    QUANTITIES,
    VALUES,
    Join,
    Joined,
    Member,
    Pasts,
    Waiting,
)
from monitor.live.structs import Rows


@compiled
def close(
    join: Join,
    members: Rows[Member],
    order: Ints,
    pool: Rows[Waiting],
    times: Ints,
    pasts: Pasts,
    const: PortfolioConstants,
    out: Joined,
) -> None:
    """Close the earliest open bar, and write it to `out` if it is a result."""
    progress = join.progress
    out.tick, out.time, out.known_at = join.tick, join.next, NEVER
    if join.kind == BASKET:
        is_result = _close_basket(join, members, pool, const, out)
    else:
        for i in range(len(members)):
            _gather(join, members[i], pool, const, out)
        if len(times):
            _remember(progress.closes % len(times), members, out.time, times, pasts)
        is_result = _close_portfolio(join, members, order, const, out)
    join.written += is_result
    progress.closes, progress.closed = progress.closes + 1, join.next
    waiting.recount(join, members, pool, const)


@inlined
def _close_basket(
    join: Join, members: Rows[Member], pool: Rows[Waiting], const: PortfolioConstants, out: Joined
) -> bool:
    """A basket counts the bars that all its awaited members have, and each one's move since."""
    present = 0
    for i in range(len(members)):
        place = members[i].head
        while place >= 0 and pool[place].start < join.next:
            place = pool[place].next
        present += place >= 0 and pool[place].start == join.next
    is_shared = present > 1
    for i in range(len(members)):
        member, has_bar = members[i], False
        member.sent = 0
        if not waiting.is_awaited(join, member, pool, const):
            continue
        is_back = member.missed >= const.silence
        while member.waiting and pool[member.head].start <= join.next:
            has_bar = pool[member.head].start == join.next
            out.known_at = max(out.known_at, pool[member.head].known_at)
            waiting.pop(join, member, pool)
        if is_back:  # Its move covers another time than those of the others.
            member.moves, member.move = 0, 0.0
        member.missed = 0 if has_bar else member.missed + (present > 1)
        is_shared = is_shared and (has_bar or is_back)
    if not is_shared:
        return False
    progress = join.progress
    out.value, was_aligned, progress.is_aligned = sums.agreement(members), progress.is_aligned, True
    progress.bars, progress.time = progress.bars + 1, join.next
    return progress.bars > 1 and was_aligned != 0 and not math.isnan(out.value)


@inlined
def _gather(
    join: Join, member: Member, pool: Rows[Waiting], const: PortfolioConstants, out: Joined
) -> None:
    """Make a member's move in this bar of a portfolio, from its bars up to it."""
    member.sent = 0
    has_bars = member.waiting > 0 and pool[member.head].start <= join.next
    if not (has_bars and waiting.is_awaited(join, member, pool, const)):
        member.missed += member.reached != NEVER
        if join.kind == MARKET and member.missed > const.delisted and not member.waiting:
            member.reached, member.missed, member.seen = NEVER, 0, 0
            member.covariance = member.drive = member.recent = member.usual = 0.0
        return
    if join.kind == MARKET and member.missed >= const.silence:
        pool[member.head].move = math.nan  # Its move since long ago is not the market's of today.
    member.missed = 0
    while member.waiting and pool[member.head].start <= join.next:
        bar = pool[member.head]
        out.time, out.known_at = max(out.time, bar.time), max(out.known_at, bar.known_at)
        waiting.pop(join, member, pool)
    if member.moves > 1:  # Several late bars count as one bar of their size, and not as a shock.
        member.move, member.square = (
            member.move / math.sqrt(member.moves),
            member.square / member.moves,
        )
        member.extra, member.moves = member.extra / member.moves, 1
    if member.moves:
        square, member.seen = member.move**2, member.seen + 1
        member.recent += (square - member.recent) * max(1 - const.recent_decay, 1 / member.seen)
        member.usual += (square - member.usual) / min(member.seen, const.usual_bars)


@inlined
def _remember(slot: int, members: Rows[Member], time: int, times: Ints, pasts: Pasts) -> None:
    times[slot] = time
    for i in range(len(members)):
        member, past = members[i], pasts[slot * len(members) + i]
        past.move = member.move if member.moves else math.nan
        past.square, past.extra = member.square, member.extra


@compiled
def _close_portfolio(
    join: Join, members: Rows[Member], order: Ints, const: PortfolioConstants, out: Joined
) -> bool:
    progress, is_market = join.progress, join.kind == MARKET
    out.coverage = (
        sums.weigh_equally(members, const) if is_market else sums.coverage(members, order)
    )
    if is_market and progress.bars and 0 < out.coverage < const.least_market:
        return False  # A few members are not the market. Their moves wait for the others'.
    sums.add_up(join, members, order, const, out)
    is_result = out.coverage > 0
    if join.kind == QUANTITIES or not (is_market or progress.bars):
        net = sums.value(join, members, order)
        if not progress.bars and join.kind >= VALUES:
            out.value = progress.level = net
    if not progress.bars:  # The first bar has no move, and only gives the first price.
        for i in range(len(members)):
            is_result |= (is_market or members[i].size != 0) and not math.isnan(members[i].price)
    if is_result:
        progress.bars, progress.time = progress.bars + 1, out.time
        progress.coverage = out.coverage
    return is_result


@compiled
def restate(
    join: Join,
    members: Rows[Member],
    order: Ints,
    times: Ints,
    pasts: Pasts,
    const: PortfolioConstants,
    out: Rows[Joined],
) -> int:
    """Write the bars that the present positions would have had, and return their number."""
    progress, count = join.progress, 0
    level, net = progress.level, sums.value(join, members, order)
    progress.level = 1.0
    for i in range(len(members)):
        members[i].covariance = members[i].drive = 0.0
    for close in range(max(progress.closes - len(times), 0), progress.closes):
        slot, has_moves = close % len(times), False
        for i in range(len(members)):
            member, past = members[i], pasts[slot * len(members) + i]
            member.moves = not math.isnan(past.move)
            member.move = past.move if member.moves else 0.0
            member.square, member.extra = past.square, past.extra
            has_moves |= member.moves > 0 and member.exposure != 0
        into = out[count]
        into.time = into.known_at = times[slot]
        into.coverage = sums.coverage(members, order)
        sums.add_up(join, members, order, const, into)
        if has_moves or not count:
            count += 1
        elif count == 1:  # The first bar gives the price just before the first move.
            out[0] = into
    for k in range(count):  # The level ends where it stands now.
        if join.kind >= VALUES:
            out[k].value += net - progress.level
        else:
            out[k].value *= level / progress.level
    count = 0 if count == 1 else count
    progress.level, progress.bars = out[count - 1].value if count else level, count
    if count:
        progress.time, progress.coverage = out[count - 1].time, out[count - 1].coverage
    return count
