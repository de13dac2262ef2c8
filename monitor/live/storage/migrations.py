"""Opens a dump of any released format, as a dump of the present one."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from monitor.arrays import Records
from monitor.live.storage import checksum, codec, schema_v1
from monitor.live.storage.codec import Dump

_DETECTION = {
    "pace": "mean_spacing",
    "news": "transitions",
    "back": "reversion_cusum",
    "sizes": "values",
    "pools": "references",
    "pool": "reference",
} | {f"told_{x}": f"reported_{x}" for x in ("direction", "major", "began", "base", "row", "onset")}
_TICK_FILTER = {
    "open": "bar_is_open",
    "leap_from": "gap_from",
    "leap_to": "gap_to",
    "strays": "late_run",
}
_RETURNS = {"run": "flat_run", "zeros": "flat_share", "times": "flat_times", "steps": "flat_steps"}


def load(name: str, blob: bytes, split_between: Callable[[int, int], float]) -> Dump:
    """Raises StateError for a blob that is damaged or newer.

    `split_between` gives the ratio of the symbol's declared splits between two times.
    """
    if codec.version_of(name, blob) == codec.VERSION:
        return codec.decode(blob)
    _, _, bar, size = codec.HEADER.unpack_from(blob)
    body, rest = blob[codec.HEADER.size :][:size], blob[codec.HEADER.size + size : -checksum.SIZE]
    notes = json.loads(rest)
    if "waiting" in notes:
        test = _records(name, body, schema_v1.BASKET)["test"]
        sections, feature = {"correlation/detection": detection_from_v1(test)}, "correlation"
    else:
        parts = _records(name, body, schema_v1.SYMBOL)
        sections, feature = _symbol_from_v1(parts, bar, split_between), "volatility"
    episode = notes.pop("episode")
    return Dump(bar, sections, notes | {"episodes": {feature: episode} if episode else {}})


def detection_from_v1(state: Records) -> Records:
    """The state of a test under today's field names."""
    return _record(_fields(state, _DETECTION))


def _symbol_from_v1(
    parts: Mapping[str, Records], bar: int, split_between: Callable[[int, int], float]
) -> dict[str, Records]:
    ticks = _fields(parts["bars"], _TICK_FILTER)
    for name in ("price", "held_price", "close_price"):
        ticks[name] = ticks[name] or np.float64("nan")
    # Format 1 applied a split when the bar closed. Now the first tick after it does.
    ticks["close_price"] /= split_between(ticks["close_time"], ticks["time"])
    ticks["start"], ticks["held_start"] = (
        ticks[name] // bar * bar for name in ("time", "held_time")
    )
    latest = ticks["price"] if ticks["bar_is_open"] else np.float64("nan")
    # The open bar's high and low were not kept, so they stay unknown.
    bars = {
        "time": ticks["time"],
        "start": ticks["start"],
        "close": latest,
        "previous": ticks["close_price"],
    }
    spacing = {name: ticks[name] for name in ("closes", "close_stamp", "spacing")}
    return {
        "tick_filter": _record(ticks),
        "bars": _record(bars),
        "returns": _record(spacing | _fields(parts["stillness"], _RETURNS)),
        "trading_week": parts["week"],
        "seasonality": parts["rhythm"],
        "window": parts["window"],
        "ring": parts["ring"],
        "volatility/detection": detection_from_v1(parts["alerts"]),
    }


def _records(name: str, body: bytes, types: Mapping[str, np.dtype[Any]]) -> dict[str, Records]:
    """One record of each type in turn. The last type takes as many as remain."""
    *fixed, last = (dtype.itemsize for dtype in types.values())
    rest = len(body) - sum(fixed)
    if rest <= 0 or rest % last:
        raise codec.damaged(name)
    records, offset = {}, 0
    for place, (part, dtype) in enumerate(types.items(), start=1):
        records[part] = np.frombuffer(body, dtype, -1 if place == len(types) else 1, offset)
        offset += dtype.itemsize
    return records


def _fields(records: Records, renamed: Mapping[str, str]) -> dict[str, Any]:
    return {renamed.get(name, name): records[name][0] for name in records.dtype.names or ()}


def _record(fields: Mapping[str, Any]) -> Records:
    dtype = [(name, value.dtype, value.shape) for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype)
