"""Writes a partition's share of the composites' input, with each of its checkpoints."""

import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from connectors.protocols import Checkpoint
from monitor.live.portfolios.member_bars import MemberBars, joined
from monitor.service.checkpoint import delta_codec
from monitor.service.checkpoint.restore import reset_number
from monitor.service.kafka.repartition import messages
from monitor.service.kafka.repartition.messages import Closed, MovedBasket, Window
from monitor.service.runtime.service import Service
from monitor.service.runtime.shard import Shard
from monitor.times import MINUTE, SECOND

_PART = "sender"
_BAR_SECONDS, _MARKER_SECONDS = 0.5, 1.0
"""A closed bar, or any other progress, brings the next checkpoint forward to so long after one."""
_MAX_UNSENT_BYTES = 2**26


def idle_seconds(service: Service) -> float:
    """How long the members of a partition may be quiet before the others go on without them."""
    return min(service.settings.stale_after or 10 * SECOND, 2 * MINUTE) / SECOND


def definitions(service: Service, shard: Shard) -> dict[str, str]:
    """For each portfolio, a text that changes whenever it must be warmed up anew."""
    return {
        name: f"{identity}-{reset_number(service.settings.resets, name)}"
        for name, identity in shard.engine.second_stage.portfolio_identities().items()
    }


class BarSender:
    """Takes part in a partition's checkpoints. `stored` is what they hold under no symbol."""

    def __init__(self, service: Service, shard: Shard, stored: Mapping[str, bytes]) -> None:
        self._service, self._shard, self._engine = service, shard, shard.engine
        self._portfolios: dict[str, str] = {}
        self._is_used = _PART in stored
        if self._is_used:
            notes, _ = delta_codec.unpack_record(stored[_PART])
            self._portfolios = notes["portfolios"]
            self._engine.outlet.restore(notes["outlet"])
        self._bars: list[MemberBars] = []
        self._outbox: list[bytes] = []
        self._committing = 0
        self._arrived = max((meta.advanced for meta in shard.meta.values()), default=0.0)
        self._watermark, self._moved = self._engine.outlet.watermark, time.monotonic()
        self._position, self._is_idle, self._has_members = 0, False, False
        self._reported: tuple[int, bool] | None = None
        self.is_repeating = False
        """Whether the input is behind the bars that an earlier run has sent."""
        self._begin()

    def follow_reload(self) -> None:
        if self._engine is not self._shard.engine:
            self._seal()
            self._shard.engine.outlet.restore(self._engine.outlet.notes())
            self._engine = self._shard.engine
            self._begin()

    def collect(self, arrived: float) -> None:
        """Take the bars that the latest batch has closed."""
        (bars, watermark), self._arrived = self._engine.hand_out(), arrived
        if watermark != self._watermark:
            self._watermark, self._moved = watermark, time.monotonic()
        if scattered := self._shard.scattered:  # Bars from a part of the ticks are wrong.
            codes = [code for code, name in enumerate(bars.names) if name in scattered]
            bars = MemberBars(bars.names, bars.records[~np.isin(bars.records["member"], codes)])
        if len(bars):
            self._bars += [] if self.is_repeating else [bars]
            self._has_members = True

    def note_position(self, position: int) -> None:
        """All input before this offset has been applied."""
        is_quiet = time.monotonic() - self._moved > idle_seconds(self._service)
        self._position, self._is_idle = position, is_quiet or not self._has_members

    @property
    def is_full(self) -> bool:
        return sum(map(len, self._outbox)) > _MAX_UNSENT_BYTES

    def patience(self) -> float | None:
        if self._bars or self._outbox:
            return _BAR_SECONDS
        return _MARKER_SECONDS if self._has_progress() else None

    def add_to(self, checkpoint: Checkpoint, has_symbols: bool) -> Checkpoint:
        if not self._is_used:
            return checkpoint
        self._seal()
        self._committing = len(self._outbox)
        records = checkpoint.records
        if has_symbols:
            notes = {"portfolios": self._portfolios, "outlet": self._engine.outlet.notes()}
            records = chain(records, [("", _PART, delta_codec.pack_record(notes))])
        return replace(checkpoint, records=records, bars=self._outbox[:])

    def confirm(self) -> None:
        del self._outbox[: self._committing]

    def _has_progress(self) -> bool:
        is_same = self._reported == (self._position, self._is_idle)
        return bool(self._engine.config.composites) and not (is_same or self.is_repeating)

    def _begin(self) -> None:
        """Send what the first partition needs before it can use the bars of these settings."""
        shard, before = self._shard, self._portfolios
        self._is_used |= bool(shard.config.composites)
        self._has_members = any(map(shard.config.is_member, shard.meta))
        self._portfolios, self._reported = definitions(self._service, shard), None
        if not shard.inputs:
            for name in filter(shard.holds, shard.config.baskets):
                self._move_basket(name)
        changed = {name for name, text in self._portfolios.items() if before.get(name) != text}
        members = [x for x in shard.meta if changed.intersection(self._engine.composites_of(x))]
        for member in members:
            for bars in messages.slices(self._engine.window_bars(member)):
                self._outbox.append(messages.encode(Window(bars, shard.meta[member].advanced)))

    def _move_basket(self, name: str) -> None:
        shard = self._shard
        parts, _ = delta_codec.encode(*shard.state_of(name), None)
        is_warm = name in shard.hidden or shard.is_warm(name)
        basket = MovedBasket(name, is_warm, {part: x for part, x in parts.items() if x})
        self._outbox.append(messages.encode(basket))
        shard.drop(name)

    def _seal(self) -> None:
        """Turn the collected bars into messages. Only the last reports all progress."""
        if not (self._bars or self._has_progress()):
            return
        names = self._engine.second_stage.roster.names
        bars, self._bars = MemberBars(names, joined([part.records for part in self._bars])), []
        parts, watermark = messages.slices(bars) or [bars], self._watermark
        last = Closed(
            parts.pop(), watermark, self._position, self._is_idle, self._arrived, self._portfolios
        )
        sealed = [last]
        for part in reversed(parts):
            watermark = min(watermark, int(sealed[-1].bars.records["due"].min()))
            sealed.append(replace(last, bars=part, watermark=watermark, position=0, is_idle=False))
        self._outbox += map(messages.encode, reversed(sealed))
        self._reported = self._position, self._is_idle
