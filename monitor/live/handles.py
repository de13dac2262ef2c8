"""What the engine keeps for one symbol, beside its rows of the state tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from monitor.live import explanation
from monitor.live.events import Event
from monitor.live.features.registry import VOLATILITY
from monitor.live.open_events import OpenEvents
from monitor.live.pipeline import Finding, Pipeline
from monitor.live.snapshots.types import SpanForecast
from monitor.live.storage.codec import Dump


@dataclass(frozen=True, slots=True)
class Cached:
    """Estimates that hold until the symbol has closed more than `closes` bars."""

    closes: int = -1
    estimate: SpanForecast | None = None
    episode_volatility: float | None = None


@dataclass(slots=True)
class Handle:
    """One symbol at one bar length. Its events and estimates are by feature."""

    name: str
    pipeline: Pipeline
    row: int = -1
    """In the pipeline's table. A new symbol has none, and its state is `packed`."""
    packed: bytes = b""
    batches: int = 0
    events: defaultdict[str, OpenEvents] = field(default_factory=lambda: defaultdict(OpenEvents))
    cached: dict[str, Cached] = field(default_factory=dict)

    def dump(self) -> Dump:
        notes: dict[str, Any] = self.events[VOLATILITY].notes()
        if names := [series.feature.name for series in self.pipeline.series]:
            notes["features"] = {name: self.events[name].notes() for name in names}
        notes["log"] = self.pipeline.config.log
        return Dump(self.pipeline.bar, self.pipeline.export(self.row), notes)

    def load(self, dump: Dump) -> None:
        self.pipeline.restore(self.row, dump.sections)
        if self.pipeline.watches_volatility:
            self.events[VOLATILITY] = OpenEvents.from_notes(dump.notes)
        if "shocks" not in self.pipeline.table.sections:  # No shock stage would ever end it.
            self.events[VOLATILITY].storm = None
        for series in self.pipeline.series:
            if notes := dump.notes.get("features", {}).get(series.feature.name):
                self.events[series.feature.name] = OpenEvents.from_notes(notes)


def complete(finding: Finding, handles: Sequence[Handle]) -> Event | None:
    """Make an event of a finding: give it its figures, decide whether it pages, and note it.

    `handles` are the symbol's bar lengths, the primary first.
    """
    own = next(one for one in handles if one.pipeline.bar == finding.bar)
    event: Event | None = finding.what
    if finding.context and isinstance(finding.what, Event):
        event = explanation.with_figures(finding.what, finding.context)
    elif finding.context:
        event = explanation.from_report(finding.what, own.events[VOLATILITY].storm, finding.context)
    if event is None:
        return None
    others = [one.events[event.feature] for one in handles if one is not own]
    event = replace(event, primary=own is handles[0])
    return own.events[event.feature].announce(event, own.pipeline.config.log, others)
