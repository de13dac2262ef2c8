"""Writes ticks as messages in volspan's own format."""

import numpy as np
from pydantic_core import to_json

from connectors.contracts import encode_contract
from connectors.ticks import Ticks


def encode(ticks: Ticks) -> bytes:
    """One message: a JSON array of the ticks, with times to the microsecond."""
    moments = (ticks.times // 1000).astype("datetime64[us]")
    times = np.datetime_as_string(moments, "us" if (ticks.times % 10**9).any() else "s", "UTC")
    rows = zip(*(a.tolist() for a in (ticks.codes, times, ticks.prices, ticks.final)), strict=True)
    objects = [
        {"symbol": ticks.symbols[code], "time": time, "price": price}
        | ({"final": True} if final else {})
        for code, time, price, final in rows
    ]
    for name in ticks.fields:
        known = np.flatnonzero(np.isfinite(ticks.fields[name]))
        for row, value in zip(known.tolist(), ticks.fields[name][known].tolist(), strict=True):
            objects[row][name] = encode_contract(value) if name == "contract" else value
    return to_json(objects, inf_nan_mode="null")
