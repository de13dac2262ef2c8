"""Columnar state: a named section for each stage, and a row for each symbol."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.arrays import Ints, Records


@dataclass(frozen=True, eq=False)
class Section:
    """What one stage remembers about one symbol. A field starts at zero unless it is `unknown`."""

    dtype: np.dtype[Any]
    unknown: tuple[str, ...] = ()
    """The fields that start as NaN, such as a price that has not been seen yet."""

    @cached_property
    def fresh(self) -> Records:
        """One record as it is before the first tick."""
        record = np.zeros(1, self.dtype)
        for name in self.unknown:
            record[name] = np.nan
        return record

    def by_name(self, stored: Records) -> Records:
        """Stored records in today's layout. A field that they lack starts fresh."""
        if stored.dtype == self.dtype:
            return stored.copy()
        records = np.repeat(self.fresh, len(stored))
        for name in set(self.dtype.names or ()) & set(stored.dtype.names or ()):
            records[name] = stored[name]
        return records


class StateTable:
    """`lengths` names the sections that hold several records for each symbol, such as a ring."""

    def __init__(self, sections: Mapping[str, Section], lengths: Mapping[str, int]) -> None:
        self.sections = sections
        self.symbols: list[str] = []
        """The symbol of each row."""
        self._arrays = {
            name: np.zeros((0, lengths[name]) if name in lengths else 0, section.dtype)
            for name, section in sections.items()
        }
        self._free: list[int] = []
        self._raw: list[Records] | None = None
        fresh = (
            section.fresh.tobytes() * lengths.get(name, 1) for name, section in sections.items()
        )
        self._fresh = _as_words([np.frombuffer(one, np.uint8) for one in fresh])

    def __getitem__(self, section: str) -> Records:
        return self._arrays[section]

    def copy(self, section: str, rows: Sequence[int] | Ints) -> Records:
        """Some rows of a section. As plain bytes they copy many times faster than as records."""
        array = self._arrays[section]
        return array.view(np.dtype((np.void, array.itemsize))).take(rows, axis=0).view(array.dtype)

    def add(self, symbol: str, packed: bytes = b"") -> int:
        """Give a symbol a row that is fresh, or else as it was packed."""
        if not self._free:
            self._grow()
        row, words = self._free.pop(), self._fresh
        self.symbols[row] = symbol
        if packed:
            places, values = np.frombuffer(zlib.decompress(packed), np.uint32).reshape(2, -1)
            words = words.copy()
            words[np.cumsum(places)] = values
        raw, start = words.view(np.uint8), 0
        for own in self._bytes(row):
            own[:] = raw[start : start + len(own)]
            start += len(own)
        return row

    def pack(self, row: int) -> bytes:
        """A row in few bytes, if most of it is still fresh."""
        words = _as_words(self._bytes(row))
        places = np.flatnonzero(words != self._fresh)
        pairs = np.array([places, words[places]], np.uint32)
        pairs[0, 1:] = places[1:] - places[:-1]
        return zlib.compress(pairs.tobytes(), 1)

    def _bytes(self, row: int) -> list[Records]:
        if self._raw is None:
            rows = len(self.symbols)
            self._raw = [one.view(np.uint8).reshape(rows, -1) for one in self._arrays.values()]
        return [one[row] for one in self._raw]

    def load(self, row: int, stored: Mapping[str, Records]) -> None:
        """Fill a fresh row, but for its rings. Whatever was not stored stays fresh."""
        for name in stored.keys() & self.sections.keys():
            if self._arrays[name].ndim == 1:
                self._arrays[name][row] = self.sections[name].by_name(stored[name])[0]

    def remove(self, row: int) -> None:
        self._free.append(row)

    def _grow(self) -> None:
        used = len(self.symbols)
        rows, self._raw = used + max(used // 16, 4), None
        for array in self._arrays.values():
            # In place, so that a large table never needs room for a second copy. That is safe as
            # long as no view of an array outlives the call that took it.
            array.resize((rows, *array.shape[1:]), refcheck=False)
        self.symbols += [""] * (rows - used)
        self._free = list(range(rows - 1, used - 1, -1))


def _as_words(parts: list[Records]) -> Records:
    padding = np.zeros(-sum(map(len, parts)) % 4, np.uint8)
    return np.concatenate([*parts, padding]).view(np.uint32)
