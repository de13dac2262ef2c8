"""The stored state of bar lengths and features that are not watched for now.

It goes into each new dump as it was loaded, so that one start without a flag loses nothing.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.live.storage.codec import Dump

_VOLATILITY = "volatility"

_AFTER_A_PAUSE: Mapping[str, Mapping[str, float]] = {
    "tick_filter": {
        "price": np.nan,
        "held_price": np.nan,
        "close_price": np.nan,
        "bar_is_open": 0,
        "split": np.nan,
    },
    "bars": {"close": np.nan, "previous": np.nan},
    "returns": {"close": np.nan},
}
"""By section, the fields that make the next price a fresh start, as the roll of a future does."""


@dataclass(frozen=True)
class Unwatched:
    """What one symbol's dump holds beyond what is watched."""

    lengths: Sequence[Dump]
    features: Mapping[int, Dump]
    """By watched length, the sections and notes of its other features."""
    time: int
    """Of the symbol's latest tick when it was loaded."""

    @classmethod
    def of(cls, dump: Dump, bars: Collection[int], features: Collection[str]) -> "Unwatched | None":
        """None if all of the dump is watched."""
        stored = dump.lengths()
        lengths = [length for bar, length in stored.items() if bar not in bars]
        watched = [stored[bar] for bar in bars if bar in stored]
        others = {length.bar: _other_features(length, features) for length in watched}
        others = {bar: other for bar, other in others.items() if other.sections}
        return cls(lengths, others, _latest(watched)) if lengths or others else None

    def series(self) -> set[tuple[int, str]]:
        """The bar length and the feature of each."""
        dumps = (*self.lengths, *self.features.values())
        return {(dump.bar, name) for dump in dumps for name in map(_feature, dump.sections) if name}

    def added_to(self, watched: Sequence[Dump]) -> list[Dump]:
        """The dumps of all lengths, given those of the watched ones."""
        has_missed_ticks = _latest(watched) != self.time
        return [
            *(_merged(dump, self.features.get(dump.bar)) for dump in watched),
            *(_paused(dump) if has_missed_ticks else dump for dump in self.lengths),
        ]


def _feature(section: str) -> str:
    """The feature that a section belongs to, or nothing if all features share it."""
    return section.rpartition("/")[0]


def _latest(dumps: Sequence[Dump]) -> int:
    return max(int(dump.sections["tick_filter"]["time"][0]) for dump in dumps)


def _other_features(dump: Dump, watched: Collection[str]) -> Dump:
    names = set(map(_feature, dump.sections)) - {"", *watched}
    sections = {name: x.copy() for name, x in dump.sections.items() if _feature(name) in names}
    features = {name: x for name, x in dump.notes.get("features", {}).items() if name in names}
    notes: dict[str, Any] = {"features": features}
    if _VOLATILITY in names:
        notes["episodes"] = dump.notes["episodes"]
    return Dump(dump.bar, sections, notes)


def _merged(dump: Dump, others: Dump | None) -> Dump:
    if others is None:
        return dump
    features = {**dump.notes.get("features", {}), **others.notes["features"]}
    notes = {**dump.notes, **others.notes, "features": features}
    return Dump(dump.bar, {**others.sections, **dump.sections}, notes)


def _paused(dump: Dump) -> Dump:
    """A length that has missed ticks must not take all that it missed for one bar's move."""
    sections = dict(dump.sections)
    for section, fields in _AFTER_A_PAUSE.items():
        records = sections[section] = sections[section].copy()
        for name in fields.keys() & set(records.dtype.names or ()):
            records[name] = fields[name]
    return replace(dump, sections=sections)
