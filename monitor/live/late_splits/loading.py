"""Applies the late splits of a symbol whose state has just been loaded."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from monitor.live.events.build import Finding, build
from monitor.live.features.registry import VOLATILITY
from monitor.live.handles import Handle
from monitor.live.late_splits import endings, mending
from monitor.live.late_splits.search import LateSplit
from monitor.live.series import ring
from monitor.live.series.regime_state import VolatilityRegime


def apply(
    handle: Handle, splits: Iterable[LateSplit], lengths: Sequence[Handle], fingerprint: str | None
) -> None:
    """Mend one bar length. The events that this raises wait in `handle.corrections`."""
    pipeline = handle.pipeline
    row, windows = pipeline.rows[handle.row], pipeline.series[0].windows
    bars = pipeline.table["ring"][handle.row]
    for split in splits:
        mending.mend(row, bars, split)
        times, known_at = (
            ring.in_order(row.window, bars)["time"].tolist(),
            int(row.tick_filter.time),
        )
        for change in list(endings.end_false(row, handle.events[VOLATILITY], split, times)):
            figures = windows.announce(handle.row, change)
            finding = Finding(0, known_at, handle, VOLATILITY, change, figures)
            event = build(finding, lengths, fingerprint)
            handle.corrections += (replace(event, summary=endings.summary(event, split)),)
        row.regime = VolatilityRegime.fresh()[0]
        windows.find_regime(handle.row, row.detection)
