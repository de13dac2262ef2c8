"""Spaces out reconnections, since venues ban an address that reconnects too often."""

import math
import random
from dataclasses import dataclass

FIRST_SECONDS = 1.0
CAP_SECONDS = 60.0
_STEADY_SECONDS = 120.0
"""A connection that held this long starts afresh."""


@dataclass
class Backoff:
    """The wait of one connection, shared by all the symbols on it."""

    resume_at: float = -math.inf
    _longest: float = 0.0

    def fail(self, now: float) -> bool:
        """Postpone `resume_at`. Returns False if another symbol already reported this failure."""
        if now < self.resume_at:
            return False
        steady = now - self.resume_at > _STEADY_SECONDS
        self._longest = FIRST_SECONDS if steady else min(2 * self._longest, CAP_SECONDS)
        self.resume_at = now + self._longest * random.uniform(0.5, 1)
        return True
