"""What goes into the engine, and what comes out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Records
from monitor.live.events import Event
from monitor.live.snapshots.readings import Readings


class TickBatch(Protocol):
    """The columns of `connectors.ticks.Ticks`, which the core does not import."""

    @property
    def symbols(self) -> Sequence[str]: ...
    @property
    def codes(self) -> Ints: ...
    @property
    def times(self) -> Ints: ...
    @property
    def prices(self) -> Floats: ...
    @property
    def final(self) -> Bools: ...
    @property
    def fields(self) -> Mapping[str, Floats]: ...


@dataclass
class Output:
    """The result of one batch of ticks."""

    events: list[Event] = field(default_factory=list)
    """In the order in which they arose."""
    advanced: list[str] = field(default_factory=list)
    """The symbols and composites whose time moved on."""
    refused: int = 0
    """Ticks of symbols beyond `max_symbols`, or with the name of a composite."""
    bars: dict[str, Records] = field(default_factory=dict)
    """By symbol, the bars that closed, if they were asked for. See `aggregator.Bar`."""
    returns: dict[str, Records] = field(default_factory=dict)
    """Likewise the returns that became known. See `returns.Return`."""
    readings: list[Readings] = field(default_factory=list)
    """If they were asked for: those of each warm series of which a bar closed, oldest first."""


def by_row(rows: Ints) -> Iterator[tuple[int, slice]]:
    """Each run of equal rows, and where it is."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1)).tolist()
    return zip(rows[starts].tolist(), map(slice, starts, [*starts[1:], len(rows)]), strict=False)
