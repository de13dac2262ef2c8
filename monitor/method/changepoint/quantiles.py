"""Look up the critical values q_α(u): quantiles of the curve's maximum when nothing changes.

The scale is taken as known. One table then serves every case, because q_α(u) = √u·q_α(1), and
K whitened features are independent. `python -m benchmarks.quantile_table` makes the table.
"""

import math
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats

TABLE = Path(__file__).with_name("quantiles.csv")
"""A row for each T and a column for each tail probability."""


def require_probability(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise InputError(f"alpha is a probability and must lie between 0 and 1, not {alpha}")


def quantiles(length: int, alpha: float, features: int = 1) -> Floats:
    """q_α(n/T) for n = 1…T."""
    step = quantile(length, alpha, features) / math.sqrt(length)
    path: Floats = np.sqrt(np.arange(1.0, length + 1)) * step
    return path


@lru_cache(maxsize=4096)
def quantile(length: int, alpha: float, features: int = 1) -> float:
    """q_α(1): what the maximum of √T·D̂ exceeds with probability α, for standard normals.

    >>> round(quantile(500, 0.1), 2)
    1.32
    """
    require_probability(alpha)
    lengths, tails, table = _table()
    tail = -math.expm1(math.log1p(-alpha) / features)
    # A discrete walk falls short of the continuous one in proportion to 1/√T, so the rows
    # are close to linear in that, and the last row holds the limit.
    row = [np.interp(-(max(length, 1) ** -0.5), -(lengths**-0.5), column) for column in table.T]
    if tail < tails[-1]:  # A Brownian bridge's maximum has the tail exp(−2q²).
        return math.sqrt(row[-1] ** 2 + math.log(tails[-1] / tail) / 2)
    return float(np.interp(math.sqrt(-math.log(tail)), np.sqrt(-np.log(tails)), row))


def by_length(alpha: float) -> tuple[Floats, Floats]:
    """−1/√T for the table's lengths, and q_α(1) at each. Between them q is linear in the former."""
    lengths = _table()[0]
    # The last row is the limit, for which any huge length stands.
    row = [quantile(int(min(length, 1e18)), alpha) for length in lengths]
    return -(lengths**-0.5), np.array(row)


@cache
def _table() -> tuple[Floats, Floats, Floats]:
    header, *rows = (line.split(",") for line in TABLE.read_text().splitlines())
    numbers = np.array(rows, dtype=np.float64)
    return numbers[:, 0], np.array(header[1:], dtype=np.float64), numbers[:, 1:]
