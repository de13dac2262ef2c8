"""Decodes messages into ticks. It works on whole columns, so no Python code runs for each tick."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, compress, count, pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import NO_TIME
from connectors.messages.codecs import MAX_BYTES
from connectors.messages.codecs.prefixed import (
    KEY_HEADER,
    VALUE_HEADER,
    Headers,
    prefix_of,
    with_prefixes,
)
from connectors.messages.columns import read_field, read_flags, read_prices, read_symbols
from connectors.messages.diagnostics import SchemaHint
from connectors.messages.field_paths import FieldPath, Steps, follow, follow_each
from connectors.messages.reasons import REASONS, Reason
from connectors.messages.schema import KEY, PRESETS, MessageFormat
from connectors.messages.timestamps import parse_times
from connectors.quotes import mid
from connectors.ticks import Ticks

Columns = dict[str, list[Any]]
_ROWS = ""
"""The column of whole documents. No field has this name."""
_CHUNK_BYTES = MAX_BYTES // 32
"""Parsed JSON takes many times the room of its text, so a long batch is read in pieces."""


class Decoder:
    """Turns messages into ticks, and counts what it cannot use. No message makes it fail.

    >>> decoder = Decoder()
    >>> decoder.decode([b'{"symbol": "A", "time": 1737355800, "price": "9.5"}', b"?"]).prices
    array([9.5])
    >>> decoder.rejected
    Counter({'not_json': 1})
    """

    def __init__(self, format: MessageFormat | None = None) -> None:
        self.rejected: Counter[str] = Counter()
        """The count of rejected ticks and unreadable messages, by `Reason`."""
        self._format = format = format or MessageFormat()
        self._codec = format.codec()
        self._paths = {name: FieldPath.parse(text) for name, text in format.paths.items()}
        self._optional, self._wanted = format.optional, format.wanted
        self._where = [(FieldPath.parse(text), values) for text, values in format.where.items()]
        self._lists = format.deepest.lists
        self._hint = SchemaHint(format, self._codec, _preset_for)

    @property
    def problem(self) -> str | None:
        """Why every message is rejected, or None if that is not so."""
        return self._hint.problem

    def decode(
        self,
        values: Sequence[bytes | None],
        keys: Sequence[bytes | None] | None = None,
        headers: Sequence[Headers] | None = None,
    ) -> Ticks:
        """The ticks of these messages, in order. They are the same for any batching.

        With a registry it may raise `SchemaUnavailable`.
        """
        if self._format.looks_up_ids and headers:
            values = with_prefixes(values, headers, VALUE_HEADER)
            keys = keys and with_prefixes(keys, headers, KEY_HEADER)
        if self._format.reads_bare_avro and headers:
            ticks = self._decode(self._without_ids(values, headers), keys)
        else:
            ticks = self._decode(values, keys)
        self._hint.observe(values, headers, bool(ticks), self.rejected)
        return ticks

    def _without_ids(
        self, values: Sequence[bytes | None], headers: Sequence[Headers]
    ) -> Sequence[bytes | None]:
        """Reject the messages that name a schema in a header, since it may not be the file's."""
        if not any(headers):
            return values
        pairs = zip(values, map(dict, headers), strict=True)
        kept = [None if value and VALUE_HEADER in named else value for value, named in pairs]
        self.rejected["unknown_schema"] += kept.count(None) - values.count(None)
        return kept

    def _decode(
        self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None = None
    ) -> Ticks:
        # Faults count only once the whole batch is read, since it may have to be tried again.
        rejected: Counter[str] = Counter()
        messages = list(filter(None, values))  # A tombstone is not an error.
        names: list[Any] = []
        if self._format.symbol == KEY:
            names = self._symbols(list(compress(keys or [None] * len(values), values)))
        sizes = np.fromiter(map(len, messages), np.int64, len(messages))
        if not (fits := sizes <= MAX_BYTES).all():
            rejected["too_large"] += int(np.count_nonzero(~fits))
            messages, names = list(compress(messages, fits)), list(compress(names, fits))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes[fits]) // _CHUNK_BYTES)) + 1
        parts: list[Ticks] = []
        codes: dict[str, int] = defaultdict(count().__next__)
        for start, stop in pairwise([0, *cuts.tolist(), len(messages)]):
            found = self._codec.read(messages[start:stop], rejected, self._wanted)
            symbols = list(chain.from_iterable(map(repeat, names[start:stop], map(len, found))))
            parts.append(self._ticks(list(chain.from_iterable(found)), symbols, codes, rejected))
        self.rejected.update(rejected)
        return Ticks.concatenate(list(codes), parts).without_empty_fields()

    def _symbols(self, keys: list[bytes | None]) -> list[Any]:
        """What each key says. One with a schema holds a symbol, or a record of only that."""
        if not self._format.looks_up_ids:
            return keys
        prefixed = [key for key in set(keys) if key and prefix_of(key)]
        found = zip(prefixed, self._codec.read(prefixed, Counter()), strict=True)
        symbols: dict[bytes | None, Any] = {key: _only_value(one) for key, one in found}
        return list(map(symbols.get, keys, keys))

    def _columns(self, rows: list[Any], keys: list[Any]) -> Columns:
        """Extract the raw fields of each tick. A field outside a list holds for all its items."""
        columns: Columns = {_ROWS: rows} | ({"symbol": keys} if self._format.symbol == KEY else {})
        for depth in range(len(self._lists) + 1):
            if depth:
                columns = _enter(columns, self._lists[depth - 1])
            for path, wanted in self._where:
                if len(path.lists) == depth:
                    keep = [value in wanted for value in follow(columns[_ROWS], path.field)]
                    columns = {name: list(compress(one, keep)) for name, one in columns.items()}
            here = {name: at.field for name, at in self._paths.items() if len(at.lists) == depth}
            columns |= follow_each(columns[_ROWS], here)
        return columns

    def _ticks(
        self, rows: list[Any], keys: list[Any], codes: dict[str, int], rejected: Counter[str]
    ) -> Ticks:
        """The valid ticks among the rows. `codes` numbers each new symbol that it is asked for."""
        raw = self._columns(rows, keys)
        symbols = read_symbols(raw["symbol"])
        times = parse_times(raw["time"], self._format.time_unit)
        if "price" in raw:
            prices = read_prices(raw["price"])
        else:
            prices = mid(read_prices(raw["bid"]), read_prices(raw["ask"]))
        final, final_is_valid = read_flags(raw["final"])
        named = np.ones(len(symbols), bool) if all(symbols) else np.array(list(map(bool, symbols)))
        valid = _validate(
            rejected,
            {
                "bad_symbol": named,
                "bad_time": times != NO_TIME,
                "bad_price": np.isfinite(prices),
                "bad_final": final_is_valid,
            },
        )
        if not valid.all():
            symbols = list(compress(symbols, valid))
            times, prices, final = times[valid], prices[valid], final[valid]
        coded = np.fromiter(map(codes.__getitem__, symbols), np.int64, len(symbols))
        fields = {
            name: read_field(name, raw[name])[valid]
            for name in self._optional
            if raw[name].count(None) < len(valid)
        }
        return Ticks((), coded, times, prices, final, fields)


def make_decoder(
    message: MessageFormat, fields: Iterable[str] = (), binary: bool = False
) -> Decoder:
    """A decoder that also reads these numeric fields. Only a `binary` source can use a schema.

    Each count of rejections starts at zero, so that Prometheus sees the first as an increase.
    """
    decoder = Decoder((message if binary else message.as_json()).with_fields(fields))
    decoder.rejected.update(dict.fromkeys(REASONS, 0))
    return decoder


def _validate(rejected: Counter[str], checks: dict[Reason, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    """Which ticks pass every check. The others are counted under the first that they fail."""
    valid = np.ones_like(checks["bad_symbol"])
    for reason, passed in checks.items():
        if failed := np.count_nonzero(valid & ~passed):
            rejected[reason] += int(failed)
            valid &= passed
    return valid


def _only_value(documents: Sequence[Any]) -> Any:
    value = documents[0] if len(documents) == 1 else None
    return next(iter(value.values())) if isinstance(value, dict) and len(value) == 1 else value


def _enter(columns: Columns, steps: Steps) -> Columns:
    """Make a row of each item of the lists at `steps`. Any other value counts as a list of one."""
    lists = [one if isinstance(one, list) else [one] for one in follow(columns[_ROWS], steps)]
    owners = [owner for owner, items in enumerate(lists) for _ in items]
    outer = {name: column for name, column in columns.items() if name != _ROWS}
    inherited = {name: [column[owner] for owner in owners] for name, column in outer.items()}
    return inherited | {_ROWS: [item for items in lists for item in items]}


def _preset_for(samples: list[bytes]) -> str | None:
    formats = (MessageFormat.model_validate({"preset": name}) for name in PRESETS)
    return next((one.preset for one in formats if Decoder(one)._decode(samples)), None)
