"""What a portfolio holds, as plain values."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

ALWAYS = -(2**63)
"""The start of a position that has no date."""


class Position(NamedTuple):
    symbol: str
    size: float
    """Negative for a short position."""
    start: int = ALWAYS
    """It is held from this time until the start of the symbol's next position."""


@dataclass(frozen=True)
class Book:
    kind: Literal["quantity", "value", "weight"]
    positions: tuple[Position, ...]
    notes: tuple[str, ...] = ()
    """On how its file was read."""

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return tuple(sorted({position.symbol for position in self.positions}))
