"""The symbols that an engine knows, and their rows in the state tables.

A row takes tens of kilobytes, and a feed may name thousands of symbols that each trade a few times,
as an option chain does. So a new symbol has no row between its ticks. Its state is kept packed.
Only while it is busy does it keep a row, since packing it after each batch would waste time.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.handles import Handle
from monitor.live.pipeline import Pipeline
from monitor.live.routing import SplitTable

NEW_BARS = 20
"""A symbol is new until it has this many bars."""
FREE_BATCHES, BATCHES_A_BAR = 16, 4
"""It is busy once it has had ticks in more batches than the first, plus the second for each bar."""
IDLE_BATCHES = 1000
"""It is packed again if it has no tick in so many batches."""


class Symbols:
    def __init__(self, config: EngineConfig) -> None:
        self._config, self.splits = config, SplitTable(config.splits)
        self.pipelines: dict[object, Pipeline] = {}
        for own in dict.fromkeys([config.default, *config.overrides.values()]):
            for bar in own.bars:  # Refuse bad settings now, and not at the first tick.
                self._pipeline(own).settings_for(own, bar)
        self.handles: dict[str, list[Handle]] = {}
        """For each symbol, a handle for each of its bar lengths, the primary first."""
        self._batches = 0
        self._new: dict[Handle, int] = {}
        """The handles that may be new, and how many ticks each had at the last check."""

    def _pipeline(self, config: SymbolConfig) -> Pipeline:
        key = config.window, config.timezone, config.session, config.features, config.span
        if key not in self.pipelines:
            self.pipelines[key] = Pipeline(config.features, config, self._config, self.splits)
        return self.pipelines[key]

    def add(self, name: str, primary: int | None = None) -> list[Handle]:
        config = self._config.for_symbol(name)
        bars = sorted(config.bars, key=lambda bar: bar != primary)
        self.handles[name] = [Handle(name, bar, config, self._pipeline(config)) for bar in bars]
        self._new |= dict.fromkeys(self.handles[name], -1)
        return self.handles[name]

    def remove(self, name: str) -> None:
        for handle in self.handles.pop(name, ()):
            self._new.pop(handle, None)
            if handle.row >= 0:
                handle.pipeline.remove(handle)

    def pack_idle(self) -> None:
        """Call it for each batch. Now and then it packs new symbols that are no longer busy."""
        self._batches += 1
        if self._batches % IDLE_BATCHES:
            return
        for handle in [handle for handle in self._new if handle.row >= 0]:
            ticks = int(handle.pipeline.rows[handle.row].tick_filter.accepted)
            before, self._new[handle] = self._new[handle], ticks
            if _bars(handle) >= NEW_BARS:
                del self._new[handle]
            elif before == ticks:
                handle.packed, handle.batches = handle.pipeline.table.pack(handle.row), 0
                handle.pipeline.remove(handle)


@contextmanager
def unpacked(handles: Iterable[Handle], changes: bool = False) -> Iterator[None]:
    """Give each handle a row for a while. Say if the rows will change."""
    new = [handle for handle in handles if handle.row < 0]
    for handle in new:
        handle.pipeline.add(handle)
    try:
        yield
    finally:
        for handle in new:
            if changes:
                handle.batches += 1
                bars = _bars(handle)
                if bars >= NEW_BARS or handle.batches > FREE_BATCHES + BATCHES_A_BAR * bars:
                    handle.packed = b""
                    continue
                handle.packed = handle.pipeline.table.pack(handle.row)
            handle.pipeline.remove(handle)


def _bars(handle: Handle) -> int:
    return int(handle.pipeline.rows[handle.row].returns.closes)


def is_new(handles: Sequence[Handle]) -> bool:
    """Of handles that have rows."""
    return all(_bars(one) < NEW_BARS for one in handles)
