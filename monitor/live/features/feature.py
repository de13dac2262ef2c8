"""A feature f(X): what a series watches, beside volatility."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.live.bars.tick_filter import Columns
from monitor.live.detection import mean_test
from monitor.live.detection.episode_events import SequentialTest
from monitor.live.state_table import Section

SAMPLE = np.dtype(
    [
        ("row", "<i8"),
        ("bar", "<i8"),  # The closed bar of the batch with which it became known.
        ("time", "<i8"),
        ("value", "<f8"),  # What is tested. It is finite and has light tails.
        ("shown", "<f8"),  # The same in the units that people see. Its mean is the level.
    ]
)

_STATELESS = Section(np.dtype([("unused", "i1")]))


class Batch(NamedTuple):
    """What the earlier stages have made of some ticks."""

    runs: Records
    order: Ints
    columns: Columns
    """These three are as for `tick_filter.accept`."""
    fields: Mapping[str, Floats]
    bars: Records
    returns: Records
    length: int
    zone: ZoneInfo


@dataclass(frozen=True)
class Feature:
    name: str
    samples: Callable[[Records, Batch], Records] = lambda states, batch: np.zeros(0, SAMPLE)
    """Given the feature's own states and a batch, the values of f as records of `SAMPLE`."""
    section: Section = _STATELESS
    """What `samples` remembers about each symbol."""
    min_change: float | None = None
    """The default ratio for the smallest change, if the values are logarithms. Others have none."""
    level: Callable[[Floats], Floats] = lambda means: means
    """Turns means of `shown` into levels."""
    test: SequentialTest = mean_test.TEST


def samples_of(returns: Records) -> Records:
    """A sample for each return, still without its values."""
    samples = np.empty(len(returns), SAMPLE)
    for name in ("row", "bar", "time"):
        samples[name] = returns[name]
    return samples


def from_returns(
    fill: Callable[[Records, Records, Records], None],
) -> Callable[[Records, Batch], Records]:
    """`Feature.samples` for a kernel that is given states and returns, and fills their samples."""

    def samples(states: Records, batch: Batch) -> Records:
        made = samples_of(batch.returns)
        fill(states, batch.returns, made)
        return made

    return samples
