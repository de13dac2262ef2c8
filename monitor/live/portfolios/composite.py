"""What baskets, portfolios and the market share: a join, and a row that takes its bars."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Ints
from monitor.live.config import EngineConfig
from monitor.live.handles import Handle
from monitor.live.pipeline import Results
from monitor.live.portfolios import join
from monitor.live.portfolios.member_bars import NEVER, MemberBar
from monitor.live.portfolios.members import Members
from monitor.live.portfolios.roster import Roster
from monitor.live.portfolios.state import Joined, Progress
from monitor.live.snapshots.reader import SnapshotReader
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.live.storage.codec import Dump
from monitor.live.structs import Rows

_RESULTS = 512


class Composite(ABC):
    """`settings` are all but the members that must stay the same for stored state to be of use."""

    def __init__(
        self, handle: Handle, members: Members, settings: list[object], config: EngineConfig
    ) -> None:
        self.handle, self.members, self._config = handle, members, config
        self._settings = settings
        self.identity = self._identity(members.names)
        self._places: Ints = np.zeros(0, np.int64)
        self._joined = Joined.empty(_RESULTS)
        self.has_begun = False
        """Whether a member has closed a bar, or its state was loaded."""
        handle.pipeline.add(handle)
        self._note_returns()

    def _identity(self, names: Sequence[str]) -> str:
        """The market begins with no names, and is known by its pattern."""
        return digest([*self._settings, sorted(names) or self._config.market])

    def _note_returns(self) -> None:
        logs = [self._config.for_symbol(name).log for name in self.members.names]
        self.members.rows["log"] = logs

    def advance(self, roster: Roster, bars: Rows[MemberBar], results: Results) -> bool:
        """Take bars, of its members and of others. True if its time has moved on."""
        members, state, name = self.members, self.members.join, self.handle.name
        if len(self._places) < len(roster.names):
            new = roster.names[len(self._places) :]
            places = [members.add(x) if name in roster.composites_of(x) else -1 for x in new]
            self._places = np.append(self._places, places)
        has_moved = False
        while True:
            reason = members.advance(bars, self._places, self._joined)
            if count := state.written:
                self._take(self._joined[:count], results)
                state.written, has_moved = 0, True
            if reason == join.DONE:
                break
            if reason == join.CHANGE:
                self._change(results)
        self.has_begun = self.has_begun or bool((members.rows["reached"] != NEVER).any())
        return has_moved

    @abstractmethod
    def _take(self, bars: Rows[Joined], results: Results) -> None:
        """Take its own bars through its row."""

    def _change(self, results: Results) -> None:
        """Go on with other positions. Only a portfolio has any."""
        raise NotImplementedError

    def _row_snapshot(self) -> Snapshot:
        return SnapshotReader(self.handle.pipeline, [self.handle]).snapshots()[0]

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    def window_snapshot(self) -> WindowSnapshot:
        return self.handle.pipeline.series[-1].windows.detail(self.handle.row, self.snapshot())

    @abstractmethod
    def _dump_row(self) -> Dump: ...

    @abstractmethod
    def _load_row(self, dump: Dump) -> None: ...

    def dump(self) -> list[Dump]:
        """The blocks of members. The first comes with the row and the progress of the join."""
        first, *further = map(self.members.dump, self.members.blocks())
        row, times = self._dump_row(), self.members.times.view(_TIMES)
        progress = np.array([self.members.progress], Progress.dtype)
        sections = {**row.sections, "progress": progress, "times": times, **first.sections}
        notes = {**row.notes, **first.notes, "identity": self.identity}
        return [Dump(first.bar, sections, notes), *further]

    def load(self, blocks: Sequence[Dump], results: Results) -> None:
        """Fill a fresh composite, unless the blocks are of other members or settings."""
        first = blocks[0]
        if first.notes.get("identity") != self._identity(self._stored_names(blocks)):
            return
        self._load_row(first)
        self.members.join.progress = Progress.from_stored(first.sections["progress"])[0]
        self.members.times[:] = first.sections["times"]["time"]
        self._load_members(blocks)

    def _renames(self, blocks: Sequence[Dump]) -> dict[str, str]:
        """The present name of each stored member that has another now, and no state under that."""
        stored = {name for block in blocks for name in block.notes.get("names", ())}
        renames = self._config.renames
        former = {renames[name]: name for name in sorted(stored & renames.keys())}
        return {old: new for new, old in former.items() if new not in stored}

    def _stored_names(self, blocks: Sequence[Dump]) -> list[str]:
        """What each member was called when the blocks were stored."""
        former = {new: old for old, new in self._renames(blocks).items()}
        return [former.get(name, name) for name in self.members.names]

    def _load_members(self, blocks: Sequence[Dump]) -> None:
        self.members.load(blocks, self._renames(blocks))
        self._note_returns()
        self.has_begun = True


_TIMES = np.dtype([("time", "<i8")])


def digest(plain: object) -> str:
    return hashlib.blake2b(json.dumps(plain).encode(), digest_size=10).hexdigest()
