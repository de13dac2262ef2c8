"""The columnar batch in which every source hands over its ticks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

BAR_FIELDS = ("open", "high", "low")
"""The fields that make a whole bar of a close."""
FIELDS = (*BAR_FIELDS, "split", "contract")
"""The fields that files and messages carry.

`split` is the number of new shares for one old share, on the first tick after the split.
`contract` is the `contract_id` of a futures contract.
"""
QUOTE_FIELDS = ("bid", "ask")


def source_fields(names: Iterable[str]) -> list[str]:
    """What a source reads, beyond `FIELDS`, for the fields that a user watches.

    >>> source_fields(["volume", "high", "spread"])
    ['volume', 'spread', 'bid', 'ask']
    """
    wanted = [name for name in names if name not in FIELDS]
    return list(dict.fromkeys([*wanted, *(QUOTE_FIELDS if "spread" in wanted else ())]))


@dataclass(frozen=True, slots=True)
class Ticks:
    """Ticks in order of arrival. Tick i belongs to `symbols[codes[i]]`."""

    symbols: Sequence[str]
    codes: NDArray[np.int64]
    times: NDArray[np.int64]
    """Nanoseconds since the epoch, UTC."""
    prices: NDArray[np.float64]
    """The price of a trade, the mid of a quote, or the close of a bar."""
    final: NDArray[np.bool_]
    """True for the close of a finished bar, False for a trade or a quote."""
    fields: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """Further columns by name, such as `open`, `high` and `low`. A missing value is NaN."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.int64]) -> "Ticks":
        return Ticks(
            symbols=self.symbols,
            codes=self.codes[rows],
            times=self.times[rows],
            prices=self.prices[rows],
            final=self.final[rows],
            fields={name: column[rows] for name, column in self.fields.items()},
        )

    @classmethod
    def concatenate(cls, symbols: Sequence[str], parts: Sequence["Ticks"]) -> "Ticks":
        """Join batches whose codes all refer to `symbols`. A field that one lacks is NaN there."""
        names = dict.fromkeys(name for part in parts for name in part.fields)
        return cls(
            symbols=symbols,
            codes=np.concatenate([part.codes for part in parts]),
            times=np.concatenate([part.times for part in parts]),
            prices=np.concatenate([part.prices for part in parts]),
            final=np.concatenate([part.final for part in parts]),
            fields={name: np.concatenate([part.column(name) for part in parts]) for name in names},
        )

    def without_empty_fields(self) -> "Ticks":
        """The same ticks, without the fields that are NaN throughout."""
        kept = {name: one for name, one in self.fields.items() if not np.isnan(one).all()}
        return self if len(kept) == len(self.fields) else replace(self, fields=kept)

    def gives(self, name: str) -> bool:
        """Whether the batch has this field. A bid and an ask give the spread."""
        return name in self.fields or (name == "spread" and {*QUOTE_FIELDS} <= self.fields.keys())

    def column(self, name: str) -> NDArray[np.float64]:
        """One of `fields`, or all NaN if the batch does not have it."""
        return self.fields[name] if name in self.fields else np.full(len(self), np.nan)
