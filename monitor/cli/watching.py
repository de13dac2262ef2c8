"""A file on the live path."""

from dataclasses import replace

from connectors.files import Prices
from connectors.ticks import Ticks
from monitor.cli.output import print_note, show_time
from monitor.live.events import Event
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules
from monitor.live.times import format_duration

_BATCH = 2**18
"""Bounds the memory that the stages need. Results do not depend on it."""


def ticks_for(prices: Prices, rules: Rules) -> Ticks:
    """A file's ticks. Under a longer bar than the file's, a row no longer finishes one."""
    ticks = prices.ticks
    shortest = min(rules.tuning(symbol).bar for symbol in ticks.symbols)
    if ticks.final.any() and shortest < prices.bar:
        own, set_ = format_duration(prices.bar), format_duration(shortest)
        raise ValueError(f"the file has bars of {own}, so --bar cannot be {set_}: give --bar {own}")
    finishes = rules.finished_by(prices.bar, ticks.symbols)
    return replace(ticks, final=ticks.final & finishes[ticks.codes])


def watch(prices: Prices, rules: Rules) -> tuple[Fleet, list[Event]]:
    """A fleet that has seen the file, and the events that it raised."""
    ticks = ticks_for(prices, rules)
    fleet, events = Fleet(rules), []
    for start in range(0, len(ticks), _BATCH):
        events += fleet.update(*ticks[start : start + _BATCH].columns)
    return fleet, events


def print_faults(fleet: Fleet) -> None:
    """Say on stderr what the fleet did not take as it came."""
    named = {split.symbol for split in fleet.rules.splits}.union(*fleet.rules.baskets.values())
    for symbol in sorted(named.difference(fleet.symbols())):
        print_note(f"a split or a basket names {symbol}, which is not in the file")
    for reading in fleet.readings():
        if reading.faults:
            counts = (f"{n:,} {why.replace('_', ' ')}" for why, n in reading.faults.items())
            waiting = "; the last price awaits another to confirm it" if reading.held else ""
            print_note(f"{reading.symbol}: ticks screened: {', '.join(counts)}{waiting}")
    if fleet.refused:
        print_note(f"{fleet.refused:,} ticks were refused: raise the setting max_symbols")


def show_onset(event: Event, bar: int) -> str:
    first, last = (show_time(time, bar) for time in event.onset_interval)
    return f"{show_time(event.onset, bar)} (90%: {first} to {last})"
