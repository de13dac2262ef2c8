"""What a portfolio's snapshot says of its positions."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Holdings:
    """The arrays have an item for each position that is held. NaN is unknown."""

    coverage: float | None
    """The share of the gross value that had a move in the latest bar."""
    symbols: tuple[str, ...]
    values: Floats
    betas: Floats
    risk_shares: Floats
    """They add up to 1."""
    own_moves: Floats
    is_missing: Bools
    breadth: float | None = None
    """The share of the members whose volatility is raised."""
    is_market: bool = False

    @property
    def missing(self) -> tuple[str, ...]:
        """The positions that had no move in the latest bar."""
        return tuple(compress(self.symbols, self.is_missing))

    def to_json(self, value_at_risk: float | None, most: int | None = None) -> dict[str, Any]:
        """The largest contribution comes first. `most` keeps the largest, of either sign."""
        risks = self.risk_shares * (math.nan if value_at_risk is None else value_at_risk)
        columns = self.values, self.betas, risks, self.own_moves
        kept = np.argsort(-np.abs(self.risk_shares), kind="stable")[:most]
        kept = kept[np.argsort(-self.risk_shares[kept], kind="stable")]
        rows = np.column_stack(columns)[kept].tolist()
        contributions = [
            {"symbol": self.symbols[i]}
            | {name: None if math.isnan(x) else x for name, x in zip(_FIELDS, row, strict=True)}
            for i, row in zip(kept.tolist(), rows, strict=True)
        ]
        return {"coverage": self.coverage, "missing": self.missing, "contributions": contributions}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Holdings) and self.to_json(1) == other.to_json(1)


_FIELDS = "value", "beta", "value_at_risk", "own_move"
