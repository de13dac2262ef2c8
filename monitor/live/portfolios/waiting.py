"""Each member's bars that wait for the join, and the count of the members that it waits for.

The bars of all members share one pool, in which each member has a linked list.
"""

import math

from monitor.jit import compiled, inlined
from monitor.live.bars.moves import RESCALING
from monitor.live.portfolios.constants import PortfolioConstants
from monitor.live.portfolios.member_bars import AHEAD, FOREVER, NEVER, MemberBar
from monitor.live.portfolios.state import (
    BASKET,
    QUANTITIES,
    Join,
    Member,
    Waiting,
)
from monitor.live.structs import Rows
from monitor.times import DAY

_FACTOR = math.exp(RESCALING)


@inlined
def is_awaited(join: Join, member: Member, pool: Rows[Waiting], const: PortfolioConstants) -> bool:
    if member.reached == NEVER and join.kind != BASKET:
        return False
    return member.missed < const.silence or (
        member.waiting > 0 and pool[member.head].start < join.next
    )


@inlined
def count(
    join: Join, member: Member, pool: Rows[Waiting], const: PortfolioConstants, sign: int
) -> None:
    join.arrived += sign * (member.reached >= join.next)
    if is_awaited(join, member, pool, const):
        join.awaited += sign
        join.missing += sign * (member.reached < join.next)
        join.beyond += sign * (member.reached > join.next)


@inlined
def push(join: Join, member: Member, pool: Rows[Waiting], bar: MemberBar, start: int) -> None:
    place = join.free
    into, join.free = pool[place], pool[place].next
    into.start, into.known_at, into.close, into.next = start, bar.known_at, bar.close, -1
    into.time = bar.time if join.bar < DAY and join.kind != BASKET else start
    move = bar.close - bar.previous
    if member.log and join.kind == BASKET:
        move = math.log(bar.close / bar.previous)
    elif member.log:
        is_rescaled = bar.close > _FACTOR * bar.previous or bar.previous > _FACTOR * bar.close
        move = math.nan if is_rescaled else move / bar.previous
    into.move, into.extra = move, bar.extra
    for k in range(AHEAD):
        into.ahead[k] = bar.ahead[k]
    # A close alone cannot tell an event from the rest of its bar, which is then taken as usual.
    into.square = bar.size**2
    if math.isnan(bar.size):
        into.square = math.nan if bar.extra > 0 else move**2
    is_split = member.log and abs(member.close - bar.previous) > 1e-6 * bar.previous
    into.split = member.close / bar.previous if is_split else 1.0
    if member.waiting:
        pool[member.tail].next = place
    else:
        member.head = place
    member.tail, member.waiting = place, member.waiting + 1
    member.reached, member.close = start, bar.close


@inlined
def pop(join: Join, member: Member, pool: Rows[Waiting]) -> None:
    """Add a member's oldest waiting bar to the move that its next result will count."""
    place = member.head
    bar = pool[place]
    member.head, member.waiting = bar.next, member.waiting - 1
    bar.next, join.free = join.free, place
    if join.kind == QUANTITIES and member.log and math.isnan(member.price):
        member.exposure = member.size * member.shares * bar.close
    member.price = bar.close
    for k in range(AHEAD):
        member.ahead[k] = bar.ahead[k]
    if bar.split != 1 and join.kind == QUANTITIES:
        if member.is_dated:
            member.shares *= bar.split
        elif member.size != 0:
            join.has_split = True
    if not math.isnan(bar.move):
        compounds = member.log and join.kind != BASKET
        member.move += bar.move * (1 + member.move) if compounds else bar.move
        member.square += member.recent if math.isnan(bar.square) else bar.square
        member.extra += bar.extra
        member.moves += 1


@compiled
def set_back(
    join: Join, members: Rows[Member], member: Member, pool: Rows[Waiting], start: int
) -> None:
    """Drop a member's bars whose times have proved wrong. If it led the join, that goes back."""
    place, member.waiting = member.head, 0
    while place >= 0 and pool[place].start < start:
        member.tail, member.waiting, place = place, member.waiting + 1, pool[place].next
    if member.waiting:
        pool[member.tail].next = -1
    else:
        member.head = -1
    while place >= 0:
        pool[place].next, join.free, place = join.free, place, pool[place].next
    progress, member.reached = join.progress, start
    progress.is_aligned, progress.overdue = False, NEVER
    for i in range(len(members)):
        if members[i].reached >= progress.closed:
            return
    progress.closed = start - 1


@compiled
def recount(
    join: Join, members: Rows[Member], pool: Rows[Waiting], const: PortfolioConstants
) -> None:
    """Find the earliest open bar, and count the members against it."""
    join.next = FOREVER
    for i in range(len(members)):
        place = members[i].head
        while place >= 0 and pool[place].start <= join.progress.closed:
            place = pool[place].next
        if place >= 0:
            join.next = min(join.next, pool[place].start)
    join.awaited = join.missing = join.beyond = join.arrived = 0
    for i in range(len(members) if join.next < FOREVER else 0):
        count(join, members[i], pool, const, 1)


@inlined
def copy_out(members: Rows[Member], pool: Rows[Waiting], out: Rows[Waiting]) -> None:
    """Write the waiting bars member by member, each one's oldest first."""
    written = 0
    for i in range(len(members)):
        place = members[i].head
        for _ in range(members[i].waiting):
            out[written] = pool[place]
            out[written].next, place, written = -1, pool[place].next, written + 1
