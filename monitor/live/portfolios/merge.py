"""Merges the bars of several inputs into one order, which does not depend on how they arrive."""

import numpy as np

from monitor.live.portfolios.member_bars import FOREVER, NEVER, MemberBar, joined
from monitor.live.structs import Rows

IDLE = FOREVER
"""The watermark of an input that the others need not wait for."""


class Merge:
    def __init__(self, inputs: int) -> None:
        self.watermarks = [NEVER] * inputs
        self.waiting = [MemberBar.empty(0) for _ in range(inputs)]
        """For each input, the bars that another input has not reached yet."""

    def add(self, place: int, bars: Rows[MemberBar], watermark: int) -> None:
        self.watermarks[place] = watermark
        self.waiting[place] = joined([self.waiting[place], bars])

    def release(self) -> Rows[MemberBar]:
        """The bars that every input has reached, in order of event time.

        More bars may come with just the watermark's time. The join does not mind their order.
        """
        reached, released = min(self.watermarks), []
        for place, bars in enumerate(self.waiting):
            is_due = bars["due"] <= reached
            released.append(bars[is_due])
            self.waiting[place] = bars[~is_due]
        merged = joined(released)
        merged = merged[np.argsort(merged["due"], kind="stable")]
        merged["tick"] = np.arange(len(merged))
        return merged
