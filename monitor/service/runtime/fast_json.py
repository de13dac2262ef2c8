"""A fast path for the commonest messages: flat JSON objects, alone, in an array or one to a line.

Most of the general decoder's time goes into Python objects for each tick. This scans the bytes of a
whole batch in compiled code instead. It gives up on a batch with anything unusual or invalid, so
the general decoder still defines what a message means, and is the only one to reject a tick.
"""

import re
from typing import Any

import numpy as np
from pydantic_core import from_json

from connectors.epoch import NO_TIME
from connectors.messages.codecs import MAX_BYTES
from connectors.messages.columns import read_field, read_prices
from connectors.messages.decoder import Decoder
from connectors.messages.schema import MessageFormat
from connectors.messages.timestamps import parse_times
from connectors.ticks import Ticks
from monitor.arrays import Floats, Ints
from monitor.service.runtime import json_scan
from monitor.service.runtime.json_scan import Bytes


class FlatDecoder(Decoder):
    """A `Decoder` with the compiled fast path. It gives the same ticks and counts."""

    def __init__(self, format: MessageFormat) -> None:
        paths = format.paths
        self._time_unit = format.time_unit
        self._optional = format.optional
        names = [format.symbol, format.time, format.price, format.final]
        names += [paths[name] for name in self._optional]
        self._names = _bytes("".join(f'"{name}"' for name in names).encode())
        self._name_ends = np.cumsum([0, *(len(name) + 2 for name in names)])
        simple = all(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) for name in names)
        is_flat = simple and len(set(names)) == len(names) and not (format.where or format.bid)
        super().__init__(format, self.try_fast_decode if is_flat else None)

    def try_fast_decode(self, messages: list[bytes]) -> Ticks | None:
        """Decode a batch if every message is flat and every tick is valid, or else return None."""
        if not messages or max(map(len, messages)) > MAX_BYTES:
            return None
        joined = b"\0".join([*messages, b""])
        text = _bytes(joined)
        other = np.empty_like(text)
        # The narrow table goes first, so that plain ticks pay nothing for the optional fields.
        for width in (json_scan.OPTIONAL, json_scan.OPTIONAL + len(self._optional)):
            # No tick is shorter than {"s":1,"t":1,"p":1} and its separator.
            spans = np.empty((len(text) // 20 + 1, width, 2), np.int64)
            count, others = json_scan.find_fields(
                text, len(messages), self._names, self._name_ends, spans, other
            )
            if count != json_scan.TOO_NARROW:
                break
        if count <= 0:
            return None
        spans = spans[:count]
        codes, firsts, times = np.empty((3, count), np.int64)
        slots = np.full(2 ** (2 * count).bit_length(), -1)
        distinct = json_scan.number_symbols(text, spans, slots, codes, firsts)
        if distinct < 0:
            return None
        json_scan.read_times(text, spans, times)
        try:
            _parse(other[:others])
            prices = read_prices(_column(text, spans[:, json_scan.PRICE]))
            if (unread := times == NO_TIME).any():
                raw = _column(text, spans[unread, json_scan.TIME])
                times[unread] = parse_times(raw, self._time_unit)
            flags = _column(text, spans[spans[:, json_scan.FINAL, 0] >= 0, json_scan.FINAL])
            fields = self._optional_fields(text, spans[:, json_scan.OPTIONAL :])
        except ValueError:
            return None
        if (
            (times == NO_TIME).any()
            or not np.isfinite(prices).all()
            or {*map(type, flags)} - {bool}
        ):
            return None
        final = np.zeros(count, bool)
        final[spans[:, json_scan.FINAL, 0] >= 0] = flags
        names = spans[firsts[:distinct], json_scan.SYMBOL].tolist()
        symbols = [joined[start + 1 : stop - 1].decode() for start, stop in names]
        return Ticks(symbols, codes, times, prices, final, fields).without_empty_fields()

    def _optional_fields(self, text: Bytes, spans: Ints) -> dict[str, Floats]:
        fields = {}
        for place, name in enumerate(self._optional[: spans.shape[1]]):
            if (present := spans[:, place, 0] >= 0).any():
                fields[name] = np.full(len(spans), np.nan)
                fields[name][present] = read_field(name, _column(text, spans[present, place]))
        return fields


def _bytes(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


def _column(text: Bytes, spans: Ints) -> list[Any]:
    """Parse the values at these spans with the general decoder's own JSON parser."""
    spans = np.ascontiguousarray(spans)
    listed = np.empty((spans[:, 1] - spans[:, 0]).sum() + len(spans), np.uint8)
    json_scan.gather(text, spans, listed)
    return _parse(listed)


def _parse(listed: Bytes) -> list[Any]:
    values: list[Any] = from_json(b"[%b]" % listed[:-1].tobytes())
    return values
