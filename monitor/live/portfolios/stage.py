"""The second stage. It needs nothing of its members but their closed bars."""

from collections.abc import Callable, Collection, Sequence, Set
from functools import cached_property

import numpy as np

from monitor.live.config import EngineConfig
from monitor.live.events.build import Finding
from monitor.live.handles import Handle
from monitor.live.pipeline import Results
from monitor.live.portfolios.baskets import Basket
from monitor.live.portfolios.composite import Composite
from monitor.live.portfolios.member_bars import NEVER, MemberBar, MemberBars
from monitor.live.portfolios.merge import Merge
from monitor.live.portfolios.portfolio import Portfolio
from monitor.live.portfolios.roster import Roster
from monitor.live.routing import Inlet
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.live.storage import codec
from monitor.live.structs import Rows


class SecondStage:
    """Every basket and portfolio, and the market. Its caller keeps threads apart.

    Its results depend on each input's bars, and not on their batches or on how inputs interleave.
    """

    def __init__(self, config: EngineConfig, inputs: int = 1) -> None:
        self._config, self.roster = config, Roster(config)
        self.merge = Merge(inputs) if inputs > 1 else None
        self._composites = {name: self._fresh(name) for name in config.composites}
        self.held_back: Set[str] = set()
        """The portfolios that take no bars, since their past has yet to come."""
        self._ends: list[Finding] = []
        """Of storms and episodes that a change of the settings has ended."""

    @cached_property
    def _inlet(self) -> Inlet:
        return Inlet(len(self._config.horizons))

    def _fresh(self, name: str) -> Composite:
        if name in self._config.baskets:
            return Basket(name, self._config)
        return Portfolio(name, self._config, self._inlet)

    def __contains__(self, name: str) -> bool:
        return name in self._composites and self._composites[name].has_begun

    def names(self) -> list[str]:
        return [name for name in self._composites if name in self]

    def take(self, bars: MemberBars, watermark: int, results: Results, place: int = 0) -> list[str]:
        """Take bars of one input, and return the composites whose time has moved on.

        `watermark` says how far that input has come after them, or is `merge.IDLE`.
        """
        records = self.recoded(bars)
        if self.merge:
            self.merge.add(place, records, watermark)
            records = self.merge.release()
        if self._ends:
            results.findings += self._ends
            self._ends = []
        names = self.roster.composites[records[0].member] if len(records) == 1 else self._composites
        if self.held_back:
            names = tuple(name for name in names if name not in self.held_back)
        composites, roster = self._composites, self.roster
        return [name for name in names if composites[name].advance(roster, records, results)]

    def unmerged(self, place: int) -> tuple[MemberBars, int]:
        """An input's bars that wait for the others, and its watermark."""
        assert self.merge, "a lone input waits for no other"
        return MemberBars(self.roster.names, self.merge.waiting[place]), self.merge.watermarks[
            place
        ]

    def restore_unmerged(self, place: int, bars: MemberBars) -> None:
        assert self.merge, "a lone input waits for no other"
        self.merge.add(place, self.recoded(bars), NEVER)

    def handle(self, name: str) -> Handle:
        return self._composites[name].handle

    def portfolio_identities(self) -> dict[str, str]:
        """For each portfolio, a digest of what must stay the same for its state to be of use."""
        return {
            name: x.identity for name, x in self._composites.items() if isinstance(x, Portfolio)
        }

    def recoded(self, bars: MemberBars) -> Rows[MemberBar]:
        """The bars of its own members, with the codes of its roster."""
        if bars.names is self.roster.names:
            return bars.records
        records, renames = bars.records.copy(), self._config.renames
        codes = np.array([self.roster.code_of(renames.get(x, x)) for x in bars.names], np.int64)
        records["member"] = codes[records["member"]]
        return records[records["member"] >= 0]

    def snapshot(self, name: str) -> Snapshot:
        return self._composites[name].snapshot()

    def window_snapshot(self, name: str) -> WindowSnapshot:
        return self._composites[name].window_snapshot()

    def dump(self, name: str) -> list[bytes]:
        """A record for each block of members. None of them grows with the number of members."""
        return [codec.encode(block) for block in self._composites[name].dump()]

    def load(self, name: str, blocks: Sequence[codec.Dump]) -> None:
        """Replace a composite's state. That of other members or settings is passed over."""
        results, composite = Results(), self._fresh(name)
        composite.load(blocks, results)
        self._composites[name] = composite
        self._ends += results.findings

    def warm_up(self, symbols: Collection[str], window: Callable[[str], Rows[MemberBar]]) -> None:
        """Begin each portfolio that has no state, on the past bars of its members among these."""
        results = Results()
        for name, composite in self._composites.items():
            if isinstance(composite, Portfolio) and not composite.has_begun:
                members = (x for x in symbols if name in self.roster.composites_of(x))
                composite.warm_up(self.roster, [window(member) for member in members], results)
        self._ends += results.findings

    def drop(self, name: str) -> None:
        if name in self._composites:
            self._composites[name] = self._fresh(name)
