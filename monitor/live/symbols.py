"""The symbols that an engine knows, and their rows in the state tables.

A row takes tens of kilobytes, and a feed may name thousands of symbols that each trade a few times,
as an option chain does. So a new symbol has no row between its ticks. Its state is kept packed.
Only while it is busy does it keep a row, since packing it after each batch would waste time.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from monitor.live.config import EngineConfig
from monitor.live.handles import Handle
from monitor.live.pipeline import Pipeline

NEW_BARS = 20
"""A symbol is new until it has this many bars."""
FREE_BATCHES, BATCHES_A_BAR = 16, 4
"""It is busy once it has had ticks in more batches than the first, plus the second for each bar."""
IDLE_BATCHES = 1000
"""It is packed again if it has no tick in so many batches."""


class Symbols:
    def __init__(self, config: EngineConfig) -> None:
        self._config = config
        configs = dict.fromkeys([config.default, *config.overrides.values()])
        self._pipelines = {
            one: {bar: Pipeline(one, bar, config) for bar in one.bars} for one in configs
        }
        self.pipelines = [one for own in self._pipelines.values() for one in own.values()]
        self.handles: dict[str, list[Handle]] = {}
        """For each symbol, a handle for each of its bar lengths, the primary first."""
        self._batches = 0
        self._ticks_of_new: dict[tuple[str, int], int] = {}

    def add(self, name: str, primary: int | None = None) -> list[Handle]:
        pipelines = self._pipelines[self._config.for_symbol(name)]
        bars = sorted(pipelines, key=lambda bar: bar != primary)
        self.handles[name] = [Handle(name, pipelines[bar]) for bar in bars]
        return self.handles[name]

    def remove(self, name: str) -> None:
        for handle in self.handles.pop(name, ()):
            if handle.row >= 0:
                handle.pipeline.table.remove(handle.row)

    def pack_idle(self) -> None:
        """Call it for each batch. Now and then it packs new symbols that are no longer busy."""
        self._batches += 1
        if self._batches % IDLE_BATCHES:
            return
        before, self._ticks_of_new = self._ticks_of_new, {}
        for handle in chain.from_iterable(self.handles.values()):
            if handle.row < 0 or _bars(handle) >= NEW_BARS:
                continue
            table, key = handle.pipeline.table, (handle.name, handle.pipeline.bar)
            self._ticks_of_new[key] = ticks = int(table["tick_filter"]["accepted"][handle.row])
            if before.get(key) == ticks:
                handle.packed, handle.batches = table.pack(handle.row), 0
                _give_up_row(handle)


@contextmanager
def unpacked(handles: Iterable[Handle], changes: bool = False) -> Iterator[None]:
    """Give each handle a row for a while. Say if the rows will change."""
    new = [handle for handle in handles if handle.row < 0]
    for handle in new:
        handle.row = handle.pipeline.table.add(handle.name, handle.packed)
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
            _give_up_row(handle)


def _give_up_row(handle: Handle) -> None:
    handle.pipeline.table.remove(handle.row)
    handle.row = -1


def _bars(handle: Handle) -> int:
    return int(handle.pipeline.table["returns"]["closes"][handle.row])


def is_new(handles: Sequence[Handle]) -> bool:
    """Of handles that have rows."""
    return all(_bars(one) < NEW_BARS for one in handles)
