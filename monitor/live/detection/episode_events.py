"""Turns the transitions of an episode into events, each with its onset and its size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Record, Records
from monitor.live.detection.episodes import BEGAN, ENDED, ESCALATED, HISTORY, RISE, SETTLED
from monitor.live.events import Event, Kind
from monitor.live.state_table import Section
from monitor.method.refine.onset import OnsetInterval


@dataclass(frozen=True)
class SequentialTest:
    """A test for a change point that drives the episode machine."""

    section: Section
    """It begins with the machine's own fields."""
    scan: Callable[[Records, Record, Records, int], int]
    """Given the states, the thresholds, bars with a row, a time and a value, and a place in
    them: takes values from there on, and returns the place of the first one with a transition."""
    find_onset: Callable[[Record], OnsetInterval]
    """Dates the change that was just found, in bars since the series began."""
    ratio: Callable[[Record, Kind], float] = lambda state, kind: 1.0
    """The present level, as a multiple of `reported_base`."""
    regrade: Callable[[Record, Record], None] = lambda state, plan: None
    """May make the episode major, now that its onset is known."""


def scan(
    test: SequentialTest,
    states: Records,
    plan: Record,
    bars: Records,
    symbols: Sequence[str],
    feature: str,
) -> Iterator[tuple[int, Event]]:
    """Test some bars, and yield each event with the place of the bar that raised it.

    The compiled test stops at each such bar, so that later bars cannot affect the event.
    """
    at = -1
    while (at := test.scan(states, plan, bars, at + 1)) < len(bars):
        row = bars[at]["row"]
        for event in report(states[row], plan, test, symbols[row], feature):
            yield at, event


def report(
    state: Record, plan: Record, test: SequentialTest, symbol: str, feature: str
) -> list[Event]:
    """The events of the bar at which `test.scan` has just stopped."""
    transitions, events = int(state["transitions"]), []
    now = int(state["times"][(state["count"] - 1) % HISTORY])

    def describe(kind: Kind) -> Event:
        onset, low, high = np.minimum(state["reported_onset"], now).tolist()
        return Event(
            symbol=symbol,
            feature=feature,
            kind=kind,
            direction="rise" if state["reported_direction"] == RISE else "fall",
            severity="major" if state["reported_major"] else "minor",
            time=now,
            began=int(state["reported_began"]),
            onset=onset,
            onset_interval=(low, high),
            ratio=test.ratio(state, kind),
            settled=bool(transitions & SETTLED),
        )

    if transitions & ENDED:
        events.append(describe("ended"))
    if transitions & BEGAN:
        state["reported_direction"], state["reported_base"] = state["direction"], state["base"]
        state["reported_began"] = now
    if transitions & (BEGAN | ESCALATED):
        rows = np.array(test.find_onset(state))
        state["reported_row"], state["reported_onset"] = rows[0], state["times"][rows % HISTORY]
    if transitions & ~(ENDED | SETTLED):
        test.regrade(state, plan)
        state["reported_major"] = state["major"]
        events.append(describe("began" if transitions & BEGAN else "escalated"))
    return events
