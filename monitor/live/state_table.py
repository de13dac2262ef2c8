"""Columnar state: named arrays of records, with a row for each symbol."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from monitor.arrays import Records
from monitor.live.structs import Struct

ROW = "row"
"""The array whose records are made of the sections of several stages."""


class StateTable:
    """`lengths` names the arrays that hold several records for each symbol, such as a ring."""

    def __init__(self, structs: Mapping[str, type[Struct]], lengths: Mapping[str, int]) -> None:
        self._arrays = {
            name: np.zeros((0, lengths[name]) if name in lengths else 0, struct.dtype)
            for name, struct in structs.items()
        }
        row = structs[ROW]
        self._parts = {row.fields[part].stored_as or part: part for part in row.parts}
        self.sections = {name: row.parts[part] for name, part in self._parts.items()}
        """By its name in stored state, each part of a row and each other array."""
        self.sections |= {name: struct for name, struct in structs.items() if name != ROW}
        self._rows = 0
        self._free: list[int] = []
        self._raw: list[Records] | None = None
        self._stored: dict[str, Records] = {}
        """These two are views of the arrays, and are dropped when those grow."""
        fresh = (struct.fresh().tobytes() * lengths.get(n, 1) for n, struct in structs.items())
        self._fresh = _as_words([np.frombuffer(part, np.uint8) for part in fresh])

    def __getitem__(self, name: str) -> Any:
        """An array or a section. No view of it may be kept, since the table grows in place."""
        return self._arrays[ROW][self._parts[name]] if name in self._parts else self._arrays[name]

    def copy(self, name: str, rows: Sequence[int]) -> Any:
        """Some rows of an array. As plain bytes they copy many times faster than as records."""
        array = self._arrays[name]
        return array.view(np.dtype((np.void, array.itemsize))).take(rows, axis=0).view(array.dtype)

    def add(self, packed: bytes = b"") -> int:
        """Take a row that is fresh, or else as it was packed."""
        if not self._free:
            self._grow()
        row, words = self._free.pop(), self._fresh
        if packed:
            places, values = np.frombuffer(zlib.decompress(packed), np.uint32).reshape(2, -1)
            words = words.copy()
            words[np.cumsum(places)] = values
        raw, start = words.view(np.uint8), 0
        for part in self._bytes(row):
            part[:] = raw[start : start + len(part)]
            start += len(part)
        return row

    def copy_row(self, row: int, source: "StateTable", source_row: int) -> None:
        """Overwrite a row with one of a table that has the same arrays."""
        for part, given in zip(self._bytes(row), source._bytes(source_row), strict=True):
            part[:] = given

    def pack(self, row: int) -> bytes:
        """A row in few bytes, if most of it is still fresh."""
        words = _as_words(self._bytes(row))
        places = np.flatnonzero(words != self._fresh)
        pairs = np.array([places, words[places]], np.uint32)
        pairs[0, 1:] = places[1:] - places[:-1]
        return zlib.compress(pairs.tobytes(), 1)

    def _bytes(self, row: int) -> list[Records]:
        if self._raw is None:
            self._raw = [x.view(np.uint8).reshape(self._rows, -1) for x in self._arrays.values()]
        return [array[row] for array in self._raw]

    def stored(self, name: str, row: int) -> Records:
        """A row's records of one section, under the field names of stored state."""
        if name not in self._stored:
            records = self[name].view(self.sections[name].stored_dtype)
            self._stored[name] = records.reshape(self._rows, -1)
        return cast(Records, self._stored[name][row])

    def remove(self, row: int) -> None:
        self._free.append(row)

    def _grow(self) -> None:
        used = self._rows
        self._rows, self._raw, self._stored = used + max(used // 128, 4), None, {}
        for array in self._arrays.values():
            # In place, so that a large table never needs room for a second copy.
            array.resize((self._rows, *array.shape[1:]), refcheck=False)
        self._free = list(range(self._rows - 1, used - 1, -1))


def _as_words(parts: list[Records]) -> Records:
    padding = np.zeros(-sum(map(len, parts)) % 4, np.uint8)
    return np.concatenate([*parts, padding]).view(np.uint32)
