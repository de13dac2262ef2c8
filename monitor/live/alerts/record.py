"""All that the alerts remember about one symbol. It is stored as it is, so its layout is fixed."""

import numpy as np

HISTORY = 256
RECENT = 128
POOL = 512

RISE, FALL = 1, -1

ENDED, BEGAN, ESCALATED, WORSENED = 1, 2, 4, 8
"""The bits of `news`. ESCALATED is a further leg; WORSENED is the same leg turning major."""

TOLD = [
    # The open episode as its latest event described it. Only `report` reads and writes these.
    ("told_direction", "i8"),
    ("told_major", "i8"),
    ("told_began", "i8"),
    ("told_base", "f8"),
    ("told_row", "i8"),  # The onset, counted in bars.
    ("told_onset", "i8", (3,)),  # Its time, and the two ends of its interval.
]

STATE = np.dtype(
    [
        ("count", "i8"),
        ("pace", "f8"),  # The mean time from bar to bar.
        ("unit", "f8"),  # The first |r| above zero. All sizes are multiples of it.
        ("baseline", "f8"),  # The long mean of |r| that severity is measured against.
        ("active", "i8"),  # Which pool holds the present regime. The other holds the one before.
        ("filled", "i8", (2,)),
        ("recent_rise", "f8", (2,)),  # Shiryaev-Roberts sums.
        ("regime_rise", "f8", (2,)),
        ("regime_fall", "f8", (2,)),
        ("direction", "i8"),  # Of the open episode, or 0.
        ("major", "i8"),
        ("base", "f8"),  # The level before the episode.
        ("age", "i8"),  # Bars since its latest leg.
        ("leg_total", "f8"),  # The sum of |r| in that leg.
        ("back", "f8"),  # The CUSUM of evidence that the level is back at `base`.
        ("news", "i8"),
        *TOLD,
        ("sizes", "f4", (HISTORY,)),  # Rings: bar i is at i modulo the length.
        ("recent", "i2", (RECENT,)),
        ("pools", "i2", (2, POOL)),
        ("times", "i8", (HISTORY,)),
    ],
    align=True,
)
