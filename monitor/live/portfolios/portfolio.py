"""Portfolios and the market. Their bars go through the same kernel as a symbol's ticks."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.live.config import EngineConfig
from monitor.live.constants import CONSTANTS
from monitor.live.events.build import Finding
from monitor.live.events.paging import OpenEvents
from monitor.live.features.registry import VOLATILITY
from monitor.live.handles import Handle
from monitor.live.pipeline import Pipeline, Results
from monitor.live.portfolios import closing, contributions, risk_history, state
from monitor.live.portfolios.composite import Composite, digest
from monitor.live.portfolios.continuity import Continuity
from monitor.live.portfolios.member_bars import FOREVER, NEVER, MemberBar, joined
from monitor.live.portfolios.members import Members
from monitor.live.portfolios.positions import Position
from monitor.live.portfolios.risk_history import PastRisk
from monitor.live.portfolios.roster import Roster
from monitor.live.portfolios.state import Joined
from monitor.live.routing import Columns, Inlet, SplitTable
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.live.storage.codec import Dump
from monitor.live.structs import Rows

_KINDS = {"weight": state.WEIGHTS, "value": state.VALUES, "quantity": state.QUANTITIES}


class Portfolio(Composite):
    """A portfolio with no positions is the market."""

    def __init__(self, name: str, config: EngineConfig, inlet: Inlet) -> None:
        book, settings = config.portfolios.get(name), config.for_symbol(name)
        kind, names = (_KINDS[book.kind], book.symbols) if book else (state.MARKET, ())
        depth = settings.window + 1 if book else 0
        pipeline = Pipeline([VOLATILITY], settings, config, SplitTable(()))
        handle = Handle(name, settings.bar, settings, pipeline, is_book=book is not None)
        members = Members(kind, settings.bar, names, depth)
        super().__init__(handle, members, [settings.bar, settings.log, depth], config)
        self._inlet, self._book, self._continuity = inlet, book, Continuity(self.handle)
        self._risks = PastRisk.fresh(settings.window)
        self._changes: dict[int, list[Position]] = {}
        for position in sorted(book.positions if book else (), key=lambda held: held.start):
            self._changes.setdefault(position.start, []).append(position)
        self._starts = list(self._changes)
        self._hold(NEVER, NEVER)
        pipeline.rows[self.handle.row].settings.is_portfolio = True

    def _hold(self, since: int, until: int) -> None:
        """Take up the positions that start after one time, and up to another."""
        members, starts = self.members, self._starts
        first = bisect_right(starts, since) if since > NEVER else 0
        stop = bisect_right(starts, until)
        for position in (held for start in starts[first:stop] for held in self._changes[start]):
            member = members.rows[members.places[position.symbol]]
            member.size, member.is_dated, member.shares = position.size, position.start > NEVER, 1
        members.progress.held_from = starts[stop - 1] if stop else NEVER
        members.join.change_at = starts[stop] if stop < len(starts) else FOREVER

    def _positions(self, names: Sequence[str]) -> str:
        """A digest of the positions that are held, in the order of these names of the members."""
        sizes = self.members.rows["size"][np.argsort(names)]
        return digest(self._book and [self._book.kind, sizes.tolist()])

    def _take(self, bars: Rows[Joined], results: Results) -> None:
        made = Results(wants_readings=True, kept=results.kept)
        self._feed(bars, made)
        for finding in self._continuity.carried_on(made.findings):
            results.findings.append(self._described(finding, bars[finding.tick]))
        for readings in made.readings:
            risk_history.record(self._risks, readings.estimates)
        if not results.wants_readings:
            return
        for readings in made.readings:
            places = readings.estimates["tick"].copy()
            readings.estimates["tick"] = bars["tick"][places]
            results.readings.append(replace(readings, coverage=bars["coverage"][places]))
        results.pending += made.pending

    def _feed(self, bars: Rows[Joined], results: Results) -> None:
        count, absent, queues = len(bars), np.zeros(0), self._inlet.queues._replace(joined=bars)
        prices = bars["time"].copy(), bars["value"].copy(), np.ones(count, bool)
        columns = Columns(*prices, *[absent] * (len(Columns._fields) - len(prices)))
        runs = np.array([(self.handle.row, 0, count)])
        for _ in self._inlet.pieces(columns, np.arange(count), runs, results.wants_readings):
            self.handle.pipeline.advance(queues, {}, results)
            if results.kept is not None:
                at = self._inlet.cursor
                part = queues.bars[: at.bars].copy(), queues.returns[: at.returns].copy()
                results.kept.setdefault(self.handle.name, []).append(part)

    def _described(self, finding: Finding, bar: Joined) -> Finding:
        drivers = tuple(self.members.names[place] for place in bar.drivers if place >= 0)
        figures = finding.figures._replace(breadth=float(bar.breadth), drivers=drivers)
        known_at = max(finding.known_at, int(bar.known_at))
        tick, restated = int(bar.tick), int(self.members.progress.restated)
        return finding._replace(tick=tick, known_at=known_at, figures=figures, restated=restated)

    def _change(self, results: Results) -> None:
        join = self.members.join
        if not join.has_split:
            self._hold(self.members.progress.held_from, join.next)
        join.has_split = False
        self._restate(results)

    def _restate(self, results: Results) -> None:
        """Make the row anew, as if the present positions had been held all through the window."""
        members, handle, past = self.members, self.handle, Results()
        bars = Joined.empty(len(members.times))
        arrays = members.rows, members.order, members.times, members.pasts
        count = closing.restate(members.join, *arrays, CONSTANTS.portfolios, bars)
        handle.pipeline.remove(handle)
        handle.pipeline.add(handle)
        handle.pipeline.rows[handle.row].settings.is_portfolio, handle.cached = True, {}
        self._feed(bars[:count], past)
        handle.pipeline.resume_breaches(handle)
        time, tick = int(members.progress.closed), int(members.join.tick)
        members.progress.restated = time
        results.findings += self._continuity.restated(past.findings, time, tick)

    def warm_up(self, roster: Roster, windows: Sequence[Rows[MemberBar]], results: Results) -> None:
        """Begin with the past bars of each member. They raise no event, but may end open ones."""
        bars, past, reported = joined(windows), Results(), self._continuity
        self._continuity = Continuity(replace(self.handle, events=defaultdict(OpenEvents)))
        self.advance(roster, bars[np.argsort(bars["known_at"], kind="stable")], past)
        self._continuity = reported
        self.handle.pipeline.resume_breaches(self.handle)
        if (progress := self.members.progress).closes:
            progress.restated = progress.closed
            results.findings += reported.restated(past.findings, int(progress.closed), 0)

    def snapshot(self) -> Snapshot:
        now = self._row_snapshot()
        recent = self.handle.pipeline.rows[self.handle.row].recent
        ordinary = float(recent.variance * self._config.risk_horizon)
        return replace(now, holdings=contributions.holdings(self.members, ordinary))

    def window_snapshot(self) -> WindowSnapshot:
        return replace(super().window_snapshot(), risks=risk_history.in_order(self._risks))

    def _dump_row(self) -> Dump:
        dump = self.handle.pipeline.dump(self.handle)
        notes = {**dump.notes, "positions": self._positions(self.members.names)}
        return replace(dump, sections={**dump.sections, "risks": self._risks.copy()}, notes=notes)

    def _load_row(self, dump: Dump) -> None:
        self.handle.pipeline.load(self.handle, dump)
        if "risks" in dump.sections:
            self._risks = PastRisk.from_stored(dump.sections["risks"]).copy()

    def load(self, blocks: Sequence[Dump], results: Results) -> None:
        """Of other members or settings only the open events are kept, so that their ends come."""
        super().load(blocks, results)
        notes, members = blocks[0].notes, self.members
        if not self.has_begun and "positions" in notes:
            self.handle.events[VOLATILITY] = OpenEvents.from_notes(notes, blocks[0].bar)
        self._continuity = Continuity(self.handle)
        if not (self.has_begun and self._book):
            return
        sizes, shares = members.rows["size"].copy(), members.rows["shares"].copy()
        members.rows["size"] = 0
        self._hold(NEVER, max(members.progress.held_from, members.progress.closed))
        members.rows["shares"] = np.where(members.rows["size"] == sizes, shares, 1)
        if self._positions(self._stored_names(blocks)) != notes["positions"]:
            self._restate(results)
