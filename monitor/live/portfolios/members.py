"""The members of one join, with their waiting bars and their pasts, and their stored form."""

from bisect import bisect
from collections.abc import Mapping, Sequence

import numpy as np

from monitor.arrays import Ints
from monitor.live.constants import CONSTANT_ROWS, CONSTANTS
from monitor.live.portfolios import join, waiting
from monitor.live.portfolios.member_bars import NEVER, MemberBar
from monitor.live.portfolios.state import Join, Joined, Member, Past, Waiting
from monitor.live.storage.codec import Dump
from monitor.live.structs import Rows

_BLOCK_MEMBERS, _BLOCK_BARS = 64, 32_768
"""A stored block has at most so many members, and so many of their past bars."""


class Members:
    """`depth` is the number of closed bars to remember. If it is not 0, no member can be added."""

    def __init__(self, kind: int, bar: int, names: Sequence[str], depth: int = 0) -> None:
        self._joins = Join.fresh()
        self.join = self._joins[0]
        self.join.kind, self.join.bar, self.progress = kind, bar, self.join.progress
        self.names = sorted(names)
        self.places = {name: place for place, name in enumerate(self.names)}
        self._room = self.rows = Member.fresh(len(names))
        self.order: Ints = np.arange(len(names))
        """The places in order of name."""
        self._pool = Waiting.empty(0)
        self.times, self.pasts = np.zeros(depth, np.int64), Past.fresh(depth * len(names))
        self._block = min(max(_BLOCK_BARS // max(depth, 1), 1), _BLOCK_MEMBERS)

    def add(self, name: str) -> int:
        """The place of a member, which may be new."""
        if name not in self.places:
            place = self.places[name] = len(self.names)
            if place == len(self._room):
                self._room = Member.fresh(2 * place + 1)
                self._room[:place] = self.rows
            rank = bisect(self.order, name, key=self.names.__getitem__)
            self.rows, self.order = self._room[: place + 1], np.insert(self.order, rank, place)
            self.names.append(name)
        return self.places[name]

    def advance(self, bars: Rows[MemberBar], places: Ints, out: Rows[Joined]) -> int:
        """Join the bars as far as possible, and say why it stopped. See `join.advance`."""
        while True:
            reason = join.advance(
                self._joins, self.rows, self.order, self._pool, self.times, self.pasts,
                bars, places, CONSTANT_ROWS, out,
            )  # fmt: skip
            if reason != join.NO_ROOM:
                return reason
            self._extend_pool(Waiting.fresh(len(self._pool) + 16), is_free=True)

    def _extend_pool(self, bars: Rows[Waiting], is_free: bool) -> None:
        """Add bars that are linked one to the next."""
        first, pool = len(self._pool), Waiting.empty(len(self._pool) + len(bars))
        np.concatenate([self._pool.view(np.uint8), bars.view(np.uint8)], out=pool.view(np.uint8))
        pool["next"][first:] = np.arange(first + 1, len(pool) + 1)
        if is_free:
            pool["next"][-1], self.join.free = self.join.free, first
        self._pool = pool

    def blocks(self) -> list[Ints]:
        """The places of the members that are not fresh, in blocks. There is always a first."""
        has_state = (self.rows["reached"] != NEVER) | (self.rows["missed"] > 0)
        places = self.order[has_state[self.order]]
        return [places[at : at + self._block] for at in range(0, len(places) or 1, self._block)]

    def dump(self, places: Ints) -> Dump:
        rows = self.rows[places]
        bars = Waiting.empty(int(rows["waiting"].sum()))
        waiting.copy_out(rows, self._pool, bars)
        rows["head"] = rows["tail"] = -1
        # Each bar's records lie together, so that a store can write only the latest.
        items = self.pasts.view(f"V{self.pasts.itemsize}").reshape(len(self.times), len(self.rows))
        pasts = items.take(places, axis=1).ravel().view(Past.dtype)
        sections = {"pasts": pasts, "members": rows, "waiting": bars}
        return Dump(int(self.join.bar), sections, {"names": [self.names[at] for at in places]})

    def load(self, blocks: Sequence[Dump], renames: Mapping[str, str]) -> None:
        """Fill in members that are fresh. The progress is loaded already."""
        for block in blocks:
            self._load(block, [renames.get(name, name) for name in block.notes["names"]])
        waiting.recount(self.join, self.rows, self._pool, CONSTANTS.portfolios)

    def _load(self, block: Dump, names: Sequence[str]) -> None:
        places = np.array([self.add(name) for name in names], np.int64)
        rows = Member.from_stored(block.sections["members"])
        counts, first = rows["waiting"], len(self._pool)
        ends = first + np.cumsum(counts)
        rows["head"], rows["tail"] = np.where(counts, ends - counts, -1), ends - 1
        self._extend_pool(Waiting.from_stored(block.sections["waiting"]), is_free=False)
        self._pool["next"][ends[counts > 0] - 1] = -1
        self.rows[places] = rows
        if len(self.times) and len(places):
            pasts = Past.from_stored(block.sections["pasts"]).reshape(-1, len(places))
            self.pasts.reshape(len(self.times), -1)[:, places] = pasts
