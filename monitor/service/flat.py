"""A quick way through the commonest messages: flat objects, alone, in an array or one to a line.

Most of the general decoder's time goes into Python objects for each tick. This scans the bytes of a
whole batch in compiled code. It takes only what is plainly sound and gives up on the batch at
anything else, so the general decoder remains the definition, and the only one to reject a tick.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic_core import from_json

from connectors.messages.decoder import Decoder
from connectors.messages.documents import MAX_BYTES
from connectors.messages.fields import read_prices
from connectors.messages.format import MessageFormat
from connectors.messages.times import INVALID, parse_times
from connectors.ticks import Ticks
from monitor.method.arrays import Ints
from monitor.service import scan
from monitor.service.scan import Bytes


class FlatDecoder(Decoder):
    """Gives the same ticks and counts as `Decoder`."""

    def __init__(self, format: MessageFormat) -> None:
        super().__init__(format)
        names = format.symbol, format.time, format.price, format.final
        simple = all(re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) for name in names)
        self._fits = simple and len(set(names)) == len(names) and not (format.where or format.bid)
        self._names = _bytes("".join(f'"{name}"' for name in names).encode())
        self._name_ends = np.cumsum([0, *(len(name) + 2 for name in names)])

    def _decode(self, values: Sequence[bytes | None], keys: Sequence[bytes | None] | None) -> Ticks:
        ticks = self.quickly(list(filter(None, values))) if self._fits else None
        return super()._decode(values, keys) if ticks is None else ticks

    def quickly(self, messages: list[bytes]) -> Ticks | None:
        """None unless every message is flat and every tick is valid."""
        if not messages or max(map(len, messages)) > MAX_BYTES:
            return None
        joined = b"\0".join([*messages, b""])
        text = _bytes(joined)
        # No tick is shorter than {"s":1,"t":1,"p":1} and its separator.
        spans, other = np.empty((len(text) // 20 + 1, 4, 2), np.int64), np.empty_like(text)
        count, others = scan.find_fields(
            text, len(messages), self._names, self._name_ends, spans, other
        )
        if count <= 0:
            return None
        spans = spans[:count]
        codes, firsts, times = np.empty((3, count), np.int64)
        slots = np.full(2 ** (2 * count).bit_length(), -1)
        distinct = scan.number_symbols(text, spans, slots, codes, firsts)
        if distinct < 0:
            return None
        scan.read_times(text, spans, times)
        try:
            _parse(other[:others])
            prices = read_prices(_column(text, spans[:, scan.PRICE]))
            if (unread := times == INVALID).any():
                raw = _column(text, spans[unread, scan.TIME])
                times[unread] = parse_times(raw, self._format.time_unit)
            flags = _column(text, spans[spans[:, scan.FINAL, 0] >= 0, scan.FINAL])
        except ValueError:
            return None
        if (
            (times == INVALID).any()
            or not np.isfinite(prices).all()
            or {*map(type, flags)} - {bool}
        ):
            return None
        final = np.zeros(count, bool)
        final[spans[:, scan.FINAL, 0] >= 0] = flags
        names = spans[firsts[:distinct], scan.SYMBOL].tolist()
        symbols = [joined[start + 1 : stop - 1].decode() for start, stop in names]
        return Ticks(symbols, codes, times, prices, final)


def _bytes(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


def _column(text: Bytes, spans: Ints) -> list[Any]:
    """These values, as the general decoder's own parser reads them."""
    spans = np.ascontiguousarray(spans)
    listed = np.empty((spans[:, 1] - spans[:, 0]).sum() + len(spans), np.uint8)
    scan.gather(text, spans, listed)
    return _parse(listed)


def _parse(listed: Bytes) -> list[Any]:
    values: list[Any] = from_json(b"[%b]" % listed[:-1].tobytes())
    return values
