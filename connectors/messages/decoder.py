"""Messages into ticks, a column at a time: no Python code runs for each tick."""

import logging
from collections import Counter
from collections.abc import Sequence
from itertools import compress, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.messages.documents import MAX_BYTES, documents
from connectors.messages.fields import read_flags, read_mids, read_prices, read_symbols
from connectors.messages.format import KEY, PRESETS, MessageFormat
from connectors.messages.paths import FieldPath, Steps, follow, paths_in
from connectors.messages.reasons import Reason
from connectors.messages.times import INVALID, parse_times
from connectors.ticks import Ticks

log = logging.getLogger(__name__)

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
        self.ignored = 0
        """Tombstones, and what the format's `where` left out. These are no faults."""
        self._format = format = format or MessageFormat()
        self._paths = {name: FieldPath.parse(text) for name, text in format.paths.items()}
        self._where = [(FieldPath.parse(text), values) for text, values in format.where.items()]
        self._lists = format.deepest.lists
        self._unpack = not format.deepest.starts_in_array
        self._misfit = _Misfit(format)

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
        codes: dict[str, int] = {}
        rows: list[Any] = []
        symbols: list[bytes | None] = []
        size = 0
        for at, value in enumerate(values):
            if value is None:
                self.ignored += 1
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
                    self.ignored += keep.count(False)
                    columns = {name: list(compress(one, keep)) for name, one in columns.items()}
            for name, path in self._paths.items():
                if len(path.lists) == depth:
                    columns[name] = follow(columns["rows"], path.field)
        return columns

    def _ticks(self, rows: list[Any], keys: list[bytes | None], codes: dict[str, int]) -> Ticks:
        """The valid ticks among the rows. Their symbols are added to `codes`."""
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
        for symbol in dict.fromkeys(symbols):
            codes.setdefault(symbol, len(codes))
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
    inherited = {name: [column[owner] for owner in owners] for name, column in columns.items()}
    return inherited | {"rows": [item for items in lists for item in items]}


class _Misfit:
    """Says in the log, soon and then ever more rarely, that messages come and yield no tick."""

    def __init__(self, format: MessageFormat) -> None:
        self._format = format
        self._messages = 0
        self._has_fitted = False
        self._faults_before: Counter[str] = Counter()
        self._patience = 1

    def note(self, values: Sequence[bytes | None], fitted: bool, rejected: Counter[str]) -> None:
        if fitted:
            self._has_fitted, self._messages, self._patience = True, 0, 100
            self._faults_before = rejected.copy()
            return
        messages = [value for value in values if value]
        self._messages += len(messages)
        faults = rejected - self._faults_before
        # A feed may open with acknowledgements, and a quiet market sends only heartbeats.
        evidence = faults.total() + (0 if self._has_fitted else self._messages // 20)
        if messages and evidence >= self._patience:
            self._patience = 10 * evidence
            log.warning("%s", self._explain(messages[-20:], faults))

    def _explain(self, samples: list[bytes], faults: Counter[str]) -> str:
        causes = ", ".join(f"{count} {reason}" for reason, count in faults.most_common())
        wanted = self._format.paths | {"symbol": self._format.symbol}
        del wanted["final"]
        return (
            f"no tick in the last {self._messages} message(s) ({causes or 'none matches `where`'})."
            f" Looked for {', '.join(f'{name} at {path!r}' for name, path in wanted.items())}."
            f" Saw {_fields_in(samples)}. {_way_out(samples)}"
        )


def _fields_in(samples: list[bytes]) -> str:
    """The names of the fields, and never their values, which may be confidential."""
    found = (one for sample in samples for one in documents(sample, Counter(), unpack=False)[:1])
    names = dict.fromkeys(path[:60] for one in found for path in islice(paths_in(one), 30))
    return f"the fields {', '.join(map(repr, islice(names, 30)))}" if names else "no JSON fields"


def _way_out(samples: list[bytes]) -> str:
    for name in PRESETS:
        if Decoder(MessageFormat.model_validate({"preset": name}))._decode(samples, None):
            return f"The preset {name!r} fits them: set message.preset."
    return "Send JSON, and name its fields in the `message` settings."
