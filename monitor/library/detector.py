"""`monitor.RegimeDetector`: the live alerts as a River drift detector."""

import math
import warnings

import numpy as np
from river.base import DriftAndWarningDetector

from monitor.live.alerts import budget, episodes, evidence
from monitor.live.alerts.levels import WARM_UP
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.events import Direction, Event
from monitor.method.arrays import Records
from monitor.method.compiled import compiled

WARNING = 0.1
"""The share of the threshold at which evidence is a warning."""


class RegimeDetector(DriftAndWarningDetector):
    """Detects a rise or a fall in the volatility of returns, by a sequential test on their ranks.

    A drift is flagged once for each new regime, and once for each further leg of one. The rate of
    false drifts does not depend on the tails or the scale of the returns. The first 140 updates
    only warm the test. NaN and infinity are skipped, with a warning.

    Args:
        false_alert_every: The mean number of updates between false drifts, from 100 to 10¹³.
        min_change: The smallest ratio of volatilities worth a drift. 1 means any.

    >>> returns = np.random.default_rng(0).standard_t(4, 700) * np.repeat([0.01, 0.03], [600, 100])
    >>> detector = RegimeDetector()
    >>> for row, r in enumerate(returns):
    ...     detector.update(r)
    ...     if detector.drift_detected:
    ...         print(row, detector.direction, abs(detector.onset - 600) < 15)
    611 rise True
    """

    def __init__(self, false_alert_every: int = 10_000, min_change: float = 1.5) -> None:
        super().__init__()
        fewest, most = budget.table_range()
        if not fewest <= false_alert_every <= most:
            raise ValueError(
                f"false_alert_every counts updates and must lie between {fewest:.0f} and "
                f"{most:.0e}, not {false_alert_every}"
            )
        self.false_alert_every = false_alert_every
        self.min_change = min_change
        # Time is the count of updates, and no rise is major, since nothing here pages.
        sensitivity = Sensitivity(false_alert_every, 1, min_change, major=1e100)
        self._plan = np.array([episodes.plan(1, sensitivity)])
        self._reset()

    def _reset(self) -> None:
        super()._reset()
        self._state = np.zeros(1, episodes.STATE)
        self._updates = 0
        self._drift: Event | None = None

    def update(self, x: int | float) -> None:
        """Take one return."""
        time, self._updates = self._updates, self._updates + 1
        self._drift_detected = self._warning_detected = False
        if not math.isfinite(x):
            warnings.warn(f"RegimeDetector skips a return of {x}", stacklevel=2)
            return
        news, self._warning_detected = _step(self._state, self._plan, time, float(x))
        if news:
            latest = episodes.report(self._state[0], self._plan[0], "")[-1]
            if latest.kind != "ended":
                self._drift, self._drift_detected = latest, True

    @property
    def direction(self) -> Direction | None:
        """Of the latest drift: `"rise"` or `"fall"`. None before the first."""
        return self._drift.direction if self._drift else None

    @property
    def onset(self) -> int | None:
        """The update, counted from 0, at which the latest drift began. None before the first."""
        return self._drift.onset if self._drift else None


@compiled
def _step(states: Records, plans: Records, time: int, r: float) -> tuple[bool, bool]:
    """Whether there is news, and failing that a warning. Arrays cost far less to pass than rows."""
    state, plan = states[0], plans[0]
    if episodes.step(state, plan, time, r):
        return True, False
    rise, fall, further = evidence.weigh(state, plan["recent_weight"])
    suspicion = max(further if state["direction"] > 0 else rise, fall)
    return False, state["count"] >= WARM_UP and suspicion > WARNING * plan["threshold"]
