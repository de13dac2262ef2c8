"""The closed bars of members, which are all that the second stage learns of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.arrays import Floats
from monitor.live.storage import codec
from monitor.live.structs import Float32, Rows, Struct, array

NEVER, FOREVER = -(2**63), 2**63 - 1
AHEAD = 6
"""A bar looks ahead over so many horizons. Any further one gets the figure of the last."""


class MemberBar(Struct):
    member: int  # A place among the names of its batch.
    tick: int  # The place of the tick that closed it. It only orders the events of a batch.
    due: int  # Its place in event time among all inputs: `known_at`, or its input's watermark.
    time: int  # For bars of a day or longer, on the member's own clock.
    known_at: int
    close: float
    previous: float  # The close before, in this bar's shares, or NaN.
    size: Float32 = np.nan  # Of the OHLC bar without its events and a lone gap, or NaN.
    extra: Float32  # The variance that scheduled events were expected to add to this bar.
    ahead: Floats = array("<f4", AHEAD)  # The same over the risk horizon, and those asked for.


@dataclass(frozen=True, eq=False)
class MemberBars:
    """Bars in the order in which they closed."""

    names: Sequence[str]
    records: Rows[MemberBar]

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, places: slice) -> Self:
        return type(self)(self.names, self.records[places])

    def to_bytes(self) -> bytes:
        """A checked form whose fields load by name. It lists only the names that it uses."""
        records = self.records.copy()
        codes, records["member"] = np.unique(records["member"], return_inverse=True)
        names = [self.names[code] for code in codes.tolist()]
        return codec.encode(codec.Dump(0, {"bars": records}, {"names": names}))

    @classmethod
    def from_bytes(cls, blob: bytes) -> Self:
        """Raises StateError if the bytes are damaged, or of a newer format."""
        codec.version_of("members' bars", blob)
        dump = codec.decode(blob)
        return cls(dump.notes["names"], MemberBar.from_stored(dump.sections["bars"]))


def joined(parts: Sequence[Rows[MemberBar]]) -> Rows[MemberBar]:
    """The records of all parts. As plain bytes they copy many times faster."""
    whole = MemberBar.empty(sum(map(len, parts)))
    np.concatenate([part.view(np.uint8) for part in (whole[:0], *parts)], out=whole.view(np.uint8))
    return whole
