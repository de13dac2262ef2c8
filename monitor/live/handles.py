"""What the engine keeps for one symbol or basket, beside its row of a state table."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from monitor.live.config import SymbolConfig
from monitor.live.events import Event
from monitor.live.events.paging import OpenEvents
from monitor.live.snapshots.types import SpanForecast

if TYPE_CHECKING:
    from monitor.live.pipeline import Pipeline


@dataclass(frozen=True, slots=True)
class Cached:
    """Estimates that hold until the symbol has closed more than `closes` bars."""

    closes: int = -1
    estimate: SpanForecast | None = None
    episode_volatility: float | None = None


@dataclass(slots=True, eq=False)
class Handle:
    """One symbol at one bar length. Its events and estimates are by feature."""

    name: str
    bar: int
    config: SymbolConfig
    pipeline: "Pipeline"
    row: int = -1
    """In the pipeline's table. A new symbol has none, and its state is `packed`."""
    packed: bytes = b""
    batches: int = 0
    hands_on_events: bool = False
    """As in the settings of its row."""
    is_book: bool = False
    """Whether it is a portfolio of positions, which gains and loses and has no price."""
    events: defaultdict[str, OpenEvents] = field(default_factory=lambda: defaultdict(OpenEvents))
    cached: dict[str, Cached] = field(default_factory=dict)
    splits: tuple[str, ...] = ()
    """The declared splits that its stored state had taken in."""
    corrections: tuple[Event, ...] = ()
    """The events that a late split has raised, until they are taken from the engine."""
