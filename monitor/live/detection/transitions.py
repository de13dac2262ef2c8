"""Turns the transitions of an episode into changes, each with its onset and its size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from monitor.live.detection.episodes import (
    BEGAN,
    ENDED,
    ESCALATED,
    HISTORY,
    RISE,
    SETTLED,
    Episodes,
    Onset,
    Thresholds,
)
from monitor.live.events.change import Change, Kind

_State = TypeVar("_State", bound=Episodes)


@dataclass(frozen=True)
class SequentialTest(Generic[_State]):
    """A test for a change point that drives the episode machine."""

    state: type[_State]
    scan: Callable[..., int]
    """Given the states, their thresholds, the constants, samples and a place among them: takes the
    samples from there on, and returns the place of the first one with a transition."""
    find_onset: Callable[[_State, Thresholds], Onset]
    """Dates the change that was just found."""
    ratio: Callable[[_State, Kind], float | None] = lambda state, kind: None
    """The present level as a multiple of `reported_base`, unless the window is to give that."""
    regrade: Callable[[_State, Thresholds], None] = lambda state, thresholds: None
    """May make the episode major, now that its onset is known."""
    is_gradual: Callable[[_State], bool] = lambda state: False

    def changes(self, state: _State, thresholds: Thresholds) -> list[Change]:
        """Those of the latest bar. Call it before the test takes another."""
        transitions, changes = int(state.transitions), []
        now = int(state.times[(state.count - 1) % HISTORY])
        if transitions & ENDED:
            changes.append(self._describe(state, "ended", now))
        if transitions & BEGAN:
            state.reported_direction, state.reported_base = state.direction, state.base
            state.reported_began = now
            state.shown_least = -state.direction * np.inf  # Until the series says otherwise.
        if transitions & (BEGAN | ESCALATED):
            state.reported_row, *times = self.find_onset(state, thresholds)
            state.reported_onset = np.array(times)
        if transitions & ~(ENDED | SETTLED):
            self.regrade(state, thresholds)
            state.reported_gradual = self.is_gradual(state)
            state.reported_major = bool(state.major or state.reported_gradual)
            kind: Kind = "began" if transitions & BEGAN else "escalated"
            changes.append(self._describe(state, kind, now))
        return changes

    def _describe(self, state: _State, kind: Kind, now: int) -> Change:
        onset, low, high = np.minimum(state.reported_onset, now).tolist()
        return Change(
            kind=kind,
            direction="rise" if state.reported_direction == RISE else "fall",
            severity="major" if state.reported_major else "minor",
            time=now,
            began=int(state.reported_began),
            onset=onset,
            onset_interval=(low, high),
            ratio=self.ratio(state, kind),
            settled=bool(state.transitions & SETTLED),
            cause="gradual" if state.reported_gradual else None,
        )
