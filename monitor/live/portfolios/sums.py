"""Makes one bar of a composite from its members' moves, in time that is linear in their number.

With w the exposures and r the moves, a portfolio moves by Σ w·r. Its bar has the size
√(Σ w²·s² + c·(Σ w·r)²), where s are the members' sizes. The window scales sizes to returns, and so
learns the part of the correlations without a matrix of them.

Sums run over the members in order of name, so that they do not depend on which came first.
"""

import math

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.portfolios.constants import PortfolioConstants
from monitor.live.portfolios.member_bars import AHEAD
from monitor.live.portfolios.state import (
    DRIVERS,
    QUANTITIES,
    VALUES,
    Join,
    Joined,
    Member,
)
from monitor.live.structs import Rows

_WORST = -0.85
"""An index must stay above zero, and a larger fall would pass for a change of unit."""


@inlined
def agreement(members: Rows[Member]) -> float:
    """Of the pairs in which both members moved, the share that moved the same way, or NaN."""
    up = down = 0
    for i in range(len(members)):
        member = members[i]
        if member.moves:
            up, down = up + (member.move > 0), down + (member.move < 0)
        _clear(member)
    pairs = (up + down) * (up + down - 1)
    return (up * (up - 1) + down * (down - 1)) / pairs if pairs else math.nan


@inlined
def weigh_equally(members: Rows[Member], const: PortfolioConstants) -> float:
    """Share the market among the members that have a move, and return their share of all."""
    moved = listed = 0
    for i in range(len(members)):
        moved += members[i].moves > 0
        listed += members[i].moves > 0 or 0 < members[i].missed < const.silence
    for i in range(len(members)):
        members[i].exposure = 1 / moved if members[i].moves else 0.0
    return moved / listed if listed else 0.0


@inlined
def coverage(members: Rows[Member], order: Ints) -> float:
    """The share of the gross value that has a move. An unknown value counts as the mean one."""
    gross = covered = 0.0
    held = valued = 0
    for i in order:
        member = members[i]
        if member.size != 0:
            held, valued = held + 1, valued + (member.exposure != 0)
            gross += abs(member.exposure)
            covered += abs(member.exposure) if member.moves else 0.0
    return covered / gross * (valued / held) if gross > 0 else 0.0


@compiled
def add_up(
    join: Join, members: Rows[Member], order: Ints, const: PortfolioConstants, out: Joined
) -> None:
    """Write a portfolio's bar, and learn how each member moves with it."""
    move = squares = extra = 0.0
    out.ahead[:] = 0.0
    for i in order:
        member = members[i]
        if member.moves:
            move += member.exposure * member.move
            squares += member.exposure**2 * member.square
            extra += member.exposure**2 * member.extra
            for k in range(AHEAD if member.ahead[0] + member.ahead[AHEAD - 1] > 0 else 0):
                out.ahead[k] += member.exposure**2 * member.ahead[k]
    progress = join.progress
    progress.move = move
    progress.level += move if join.kind >= VALUES else progress.level * max(move, _WORST)
    out.value, out.squares, out.extra = progress.level, squares, extra

    raised = known = 0
    for place in range(DRIVERS):
        out.drivers[place] = -1
    for i in order:
        member = members[i]
        member.latest = member.move if member.moves else math.nan
        # A scheduled jump says little of the ordinary bars to come.
        weight = member.usual / (member.usual + member.extra) if member.extra > 0 else 1.0
        member.covariance = const.beta_decay * member.covariance + weight * member.move * move
        member.drive = const.recent_decay * member.drive + member.exposure * member.move * move
        if member.exposure != 0 and member.missed < const.silence:
            known, raised = known + 1, raised + (member.recent > const.raised**2 * member.usual)
        if member.drive > 0:
            _rank(members, i, out.drivers)
        _clear(member)
    out.breadth = raised / known if known else 0.0


@inlined
def _rank(members: Rows[Member], i: int, drivers: Ints) -> None:
    place = DRIVERS
    while place and (
        drivers[place - 1] < 0 or members[drivers[place - 1]].drive < members[i].drive
    ):
        place -= 1
        if place + 1 < DRIVERS:
            drivers[place + 1] = drivers[place]
    if place < DRIVERS:
        drivers[place] = i


@inlined
def _clear(member: Member) -> None:
    member.moves, member.move, member.square, member.extra = 0, 0.0, 0.0, 0.0


@compiled
def value(join: Join, members: Rows[Member], order: Ints) -> float:
    """Set each member's exposure from its position and its price, and return their net value."""
    net = 0.0
    for i in order:
        member = members[i]
        worth = member.size
        if join.kind == QUANTITIES:
            worth = 0.0 if np.isnan(member.price) else worth * member.shares * member.price
        member.exposure = worth if member.log else member.size
        net += worth
    return net
