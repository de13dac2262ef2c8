"""The layout of format 1, which must never change.

A dump was a header, then these records back to back with no description, then notes in JSON and a
checksum. A price of 0 stood for none.
"""

from typing import Any

import numpy as np


def _layout(text: str) -> np.dtype[Any]:
    """A little-endian record from words such as `times:i8:256`: a name, a type and a shape."""
    words = (word.split(":") for word in text.split())
    return np.dtype([(name, f"<{kind}", tuple(map(int, shape))) for name, kind, *shape in words])


_TOLD = """news:i8 told_direction:i8 told_major:i8 told_began:i8 told_base:f8 told_row:i8
    told_onset:i8:3"""

SYMBOL = {
    "bars": _layout(
        """time:i8 price:f8 held_time:i8 held_price:f8 held_final:i8 scale:f8 moves:i8 spacing:f8
        faults:i8:8 open:i8 closes:i8 close_stamp:i8 close_time:i8 close_price:f8 leap_from:i8
        leap_to:i8 strays:i8"""
    ),
    "window": _layout("bars:i8 head:i8 filled:i8"),
    "stillness": _layout("run:i8 frozen:i8 dropped:i8 seen:i8 zeros:f8 times:i8:100 steps:f4:100"),
    "week": _layout("first:i8 today:i8 bars:f8 days:f4:7:5"),
    "rhythm": _layout(
        """last:i8 shift:i8 opening:i8 start:i8 count:i8 total:f8 factor:f8 days:i8 excess:f4:96
        sizes:f4:20:96"""
    ),
    "alerts": _layout(
        f"""count:i8 pace:f8 unit:f8 baseline:f8 active:i8 filled:i8:2 recent_rise:f8:2
        regime_rise:f8:2 regime_fall:f8:2 direction:i8 major:i8 base:f8 age:i8 leg_total:f8 back:f8
        {_TOLD} sizes:f4:256 recent:i2:128 pools:i2:2:512 times:i8:256"""
    ),
    "ring": _layout("time:i8 price:f8 value:f8 steps:f4"),
}
"""One record of each, and as many of the last as the window was long."""

BASKET = {
    "test": _layout(
        f"""count:i8 pace:f8 filled:i8 rise:f8:2 fall:f8:2 direction:i8 base:f8 stretch:i8 {_TOLD}
        sizes:f4:256 pool:i2:512 times:i8:256"""
    )
}
