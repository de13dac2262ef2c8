"""The columnar batch in which every source hands over its ticks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Columns = tuple[
    Sequence[str], NDArray[np.int64], NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]
]


@dataclass(frozen=True, slots=True)
class Ticks:
    """Ticks in order of arrival. Tick i belongs to `symbols[codes[i]]`."""

    symbols: Sequence[str]
    codes: NDArray[np.int64]
    times: NDArray[np.int64]
    """Nanoseconds since the epoch, UTC."""
    prices: NDArray[np.float64]
    final: NDArray[np.bool_]
    """True for the close of a finished bar, False for a trade or a quote."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> "Ticks":
        return Ticks(
            self.symbols, self.codes[rows], self.times[rows], self.prices[rows], self.final[rows]
        )

    @property
    def columns(self) -> Columns:
        """The fields in order, for a caller that takes plain arrays."""
        return self.symbols, self.codes, self.times, self.prices, self.final
