"""The ring that holds the latest bars of a series, and the records in it."""

from typing import TypeVar, cast

import numpy as np

from monitor.jit import inlined
from monitor.live.structs import Float32, Rows, Struct


class Position(Struct):
    bars: int  # Seen so far.
    head: int  # The slot that the next one takes.
    filled: int


class Dated(Struct):
    time: int


class WindowBar(Dated):
    """A bar in the window of volatility. See `returns.Return`."""

    price: float
    value: float
    steps: Float32
    size: Float32 = np.nan
    multiple: Float32 = 1.0
    share: Float32 = 1.0


class Sample(Dated):
    """One value of any other feature."""

    row: int
    bar: int  # The place of the closed bar with which it became known.
    value: float  # What is tested. It is finite and has light tails.
    shown: float  # The same in the units that people see. Its mean is the level.


_Bar = TypeVar("_Bar", bound=Dated)


@inlined
def advance(state: Position, length: int) -> None:
    """Move on, once the slot at `head` is written."""
    state.bars += 1
    state.filled = min(state.filled + 1, length)
    state.head = state.head + 1 if state.head + 1 < length else 0


def in_order(state: Position, ring: Rows[_Bar]) -> Rows[_Bar]:
    """A copy of the window's bars, oldest first."""
    return ring[np.arange(state.head - state.filled, state.head)]


def restore(state: Position, stored: Rows[_Bar], ring: Rows[_Bar]) -> None:
    """Fill a fresh ring from a stored one. If its length differs, the latest bars that fit stay."""
    if len(stored) != len(ring):
        stored = in_order(state, stored)[-len(ring) :]
        state.head, state.filled = len(stored) % len(ring), len(stored)
    cast(np.ndarray, ring)[: len(stored)] = stored
