"""Messages into ticks, a column at a time: no Python code runs for each tick."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.messages.documents import MAX_BYTES, documents
from connectors.messages.fields import read_flags, read_mids, read_prices, read_symbols
from connectors.messages.format import KEY, PRESETS, MessageFormat
from connectors.messages.misfit import Misfit
from connectors.messages.paths import FieldPath, Steps, follow
from connectors.messages.reasons import Reason
from connectors.messages.times import INVALID, parse_times
from connectors.ticks import Ticks

Columns = dict[str, list[Any]]
_CHUNK_BYTES = MAX_BYTES // 32
"""Parsed JSON takes many times the room of its text, so a long batch is read in pieces."""


class Decoder:
    """Turns messages into ticks, and counts what it cannot use. No input makes it raise.

    >>> decoder = Decoder()
    >>> decoder.decode([b'{"symbol": "A", "time": 1737355800, "price": "9.5"}', b"?"]).prices
    array([9.5])
    >>> decoder.rejected
    Counter({'not_json': 1})
    """

    def __init__(self, format: MessageFormat | None = None) -> None:
        self.rejected: Counter[str] = Counter()
        """Ticks and unreadable messages, by `Reason`."""
        self._format = format = format or MessageFormat()
        self._paths = {name: FieldPath.parse(text) for name, text in format.paths.items()}
        self._where = [(FieldPath.parse(text), values) for text, values in format.where.items()]
        self._lists = format.deepest.lists
        self._unpack = not format.deepest.starts_in_array
        self._misfit = Misfit(format, _preset_for)

    def decode(
        self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None = None
    ) -> Ticks:
        """The ticks of these messages, in order. They are the same for any batching."""
        ticks = self._decode(values, keys)
        self._misfit.note(values, bool(ticks), self.rejected)
        return ticks

    def _decode(self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None) -> Ticks:
        keyed = self._format.symbol == KEY
        parts: list[Ticks] = []
        codes: dict[str, int] = defaultdict(count().__next__)
        rows: list[Any] = []
        symbols: list[bytes | None] = []
        size = 0
        for at, value in enumerate(values):
            if not value:  # A tombstone is no fault.
                continue
            rows += documents(value, self.rejected, unpack=self._unpack)
            if keyed:
                symbols += [keys[at] if keys else None] * (len(rows) - len(symbols))
            size += len(value)
            if size > _CHUNK_BYTES:
                parts.append(self._ticks(rows, symbols, codes))
                rows, symbols, size = [], [], 0
        parts.append(self._ticks(rows, symbols, codes))
        arrays = zip(*(part.columns[1:] for part in parts), strict=True)
        return Ticks(list(codes), *map(np.concatenate, arrays))

    def _columns(self, rows: list[Any], keys: list[bytes | None]) -> Columns:
        """The raw fields of each tick, going down the lists and handing outer fields inwards."""
        columns: Columns = {"rows": rows} | ({"symbol": keys} if self._format.symbol == KEY else {})
        for depth in range(len(self._lists) + 1):
            if depth:
                columns = _enter(columns, self._lists[depth - 1])
            for path, wanted in self._where:
                if len(path.lists) == depth:
                    keep = [value in wanted for value in follow(columns["rows"], path.field)]
                    columns = {name: list(compress(one, keep)) for name, one in columns.items()}
            for name, path in self._paths.items():
                if len(path.lists) == depth:
                    columns[name] = follow(columns["rows"], path.field)
        return columns

    def _ticks(self, rows: list[Any], keys: list[bytes | None], codes: dict[str, int]) -> Ticks:
        """The valid ticks among the rows. `codes` numbers each new symbol that it is asked for."""
        raw = self._columns(rows, keys)
        symbols = read_symbols(raw["symbol"])
        times = parse_times(raw["time"], self._format.time_unit)
        prices = read_prices(raw["price"]) if "price" in raw else read_mids(raw["bid"], raw["ask"])
        final, final_is_valid = read_flags(raw["final"])
        named = np.ones(len(symbols), bool) if all(symbols) else np.array(list(map(bool, symbols)))
        valid = self._sift(
            {
                "bad_symbol": named,
                "bad_time": times != INVALID,
                "bad_price": np.isfinite(prices),
                "bad_final": final_is_valid,
            }
        )
        if not valid.all():
            symbols = list(compress(symbols, valid))
            times, prices, final = times[valid], prices[valid], final[valid]
        coded = np.fromiter(map(codes.__getitem__, symbols), np.int64, len(symbols))
        return Ticks((), coded, times, prices, final)

    def _sift(self, checks: dict[Reason, NDArray[np.bool_]]) -> NDArray[np.bool_]:
        """Which ticks pass every check. The others are counted under the first that they fail."""
        valid = np.ones_like(checks["bad_symbol"])
        for reason, passed in checks.items():
            if failed := np.count_nonzero(valid & ~passed):
                self.rejected[reason] += int(failed)
                valid &= passed
        return valid


def _enter(columns: Columns, steps: Steps) -> Columns:
    """One row for each item of the lists at `steps`. What is no list stands for a list of one."""
    lists = [one if isinstance(one, list) else [one] for one in follow(columns["rows"], steps)]
    owners = [owner for owner, items in enumerate(lists) for _ in items]
    outer = {name: column for name, column in columns.items() if name != "rows"}
    inherited = {name: [column[owner] for owner in owners] for name, column in outer.items()}
    return inherited | {"rows": [item for items in lists for item in items]}


def _preset_for(samples: list[bytes]) -> str | None:
    formats = (MessageFormat.model_validate({"preset": name}) for name in PRESETS)
    return next((one.preset for one in formats if Decoder(one)._decode(samples, None)), None)
