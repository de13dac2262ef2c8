"""`monitor.RegimeDetector`: the live alerts as a River drift detector."""

import math
import warnings
from typing import Any

import numpy as np

from connectors.errors import InputError
from monitor.jit import inlined
from monitor.live.bars.returns import Return
from monitor.live.constants import CONSTANT_ROWS, CONSTANTS, Constants
from monitor.live.detection import evidence, scale_test, thresholds
from monitor.live.detection.episodes import WARM_UP, Thresholds
from monitor.live.detection.scale_state import ScaleState
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.events import Direction
from monitor.live.features import registry
from monitor.live.features.feature import Batch
from monitor.live.storage import migrations
from monitor.live.structs import Rows

try:
    from river.base import DriftAndWarningDetector
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("RegimeDetector needs River: install volspan[river]") from error

_FORMAT = 2
"""Of a pickle. Those of format 1 do not state theirs."""
_DERIVED = ("_thresholds", "_feature", "_return")

WARNING = 0.1
"""The share of the threshold at which evidence is a warning."""


class RegimeDetector(DriftAndWarningDetector):
    """Detects a rise or a fall in the volatility of returns, by a sequential test on their ranks.

    A drift is flagged once for each new regime, and once for each escalation of one. The rate of
    false drifts does not depend on the tails or the scale of the returns. The first 140 updates
    only warm the test. NaN and infinity are skipped, with a warning.

    Args:
        false_alert_every: The mean number of updates between false drifts, from 100 to 10¹³.
        min_change: The smallest ratio of volatilities worth a drift. 1 means any.
        feature: What to watch in place of volatility: `"mean"`, `"autocorrelation"`, or a function
            that gives a value for each return of an array. A drift is then a change in the mean
            of that feature. It has no warning, and `min_change` does not apply.

    >>> returns = np.random.default_rng(0).standard_t(4, 700) * np.repeat([0.01, 0.03], [600, 100])
    >>> detector = RegimeDetector()
    >>> for row, r in enumerate(returns):
    ...     detector.update(r)
    ...     if detector.drift_detected:
    ...         print(row, detector.direction, abs(detector.onset - 600) < 15)
    611 rise True
    """

    feature: registry.Choice = registry.VOLATILITY  # As in a pickle that states none.

    def __init__(
        self,
        false_alert_every: int = 10_000,
        min_change: float = 1.5,
        feature: registry.Choice = registry.VOLATILITY,
    ) -> None:
        super().__init__()
        fewest, most = thresholds.table_range()
        if not fewest <= false_alert_every <= most:
            raise InputError(
                f"false_alert_every counts updates and must lie between {fewest:.0f} and "
                f"{most:.0e}, not {false_alert_every}"
            )
        self.false_alert_every = false_alert_every
        self.min_change = min_change
        if registry.name_of(feature) and registry.field_of(feature):
            raise InputError(f"RegimeDetector takes one number at a time, so it has no {feature}")
        self.feature = feature
        self._prepare()
        self._reset()

    def _prepare(self) -> None:
        # Time is the count of updates, and no rise is major, since nothing here pages.
        self._feature = registry.find(self.feature)
        least = self._feature.min_change(self.min_change)
        self._thresholds, self._return = Thresholds.fresh(), Return.fresh()
        self._thresholds[0] = thresholds.thresholds_for(
            1, Sensitivity(self.false_alert_every, 1, least, major=1e100)
        )
        self._thresholds[0].block_bars = CONSTANTS.detection.block_bars

    def _reset(self) -> None:
        super()._reset()
        self._state = self._feature.test.state.fresh()
        self._feature_state = self._feature.state.fresh()
        self._updates = 0
        self._direction: Direction | None = None
        self._onset: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        stored = {name: value for name, value in vars(self).items() if name not in _DERIVED}
        stored["_state"] = self._state.view(self._feature.test.state.stored_dtype)
        stored["_feature_state"] = self._feature_state.view(self._feature.state.stored_dtype)
        return stored | {"_format": _FORMAT}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = dict(stored)
        if (version := stored.pop("_format", 1)) > _FORMAT:
            raise InputError(
                f"this RegimeDetector was pickled in format {version}: upgrade volspan"
            )
        if version == 1:
            drift = stored.pop("_drift")
            stored["_direction"], stored["_onset"] = (
                drift and drift.direction,
                drift and drift.onset,
            )
            stored["_state"] = migrations.detection_from_v1(stored["_state"])
        vars(self).update(stored)
        self._prepare()
        self._state = self._feature.test.state.from_stored(self._state)
        self._feature_state = self._feature.state.from_stored(
            stored.get("_feature_state", np.zeros(1))
        )

    def update(self, x: int | float) -> None:
        """Take one return."""
        time, self._updates = self._updates, self._updates + 1
        self._drift_detected = self._warning_detected = False
        if not math.isfinite(x):
            warnings.warn(f"RegimeDetector skips a return of {x}", stacklevel=2)
            return
        state, test, limits = self._state, self._feature.test, self._thresholds
        if self.feature == registry.VOLATILITY:
            changed, self._warning_detected = _step(
                state, limits, CONSTANT_ROWS, self._return, time, float(x)
            )
        else:
            self._return[0].time, self._return[0].move, self._return[0].value = time, x, x
            batch = Batch._make([None] * len(Batch._fields))._replace(returns=self._return)
            samples = self._feature.samples(self._feature_state, batch)
            changed = test.scan(state, limits, CONSTANTS.detection, samples, 0) < len(samples)
        if changed:
            latest = test.changes(state[0], limits[0])[-1]
            if latest.kind != "ended":
                self._direction, self._onset = latest.direction, latest.onset
                self._drift_detected = True

    @property
    def direction(self) -> Direction | None:
        """Of the latest drift: `"rise"` or `"fall"`. None before the first."""
        return self._direction

    @property
    def onset(self) -> int | None:
        """The update, counted from 0, at which the latest drift began. None before the first."""
        return self._onset


@inlined
def _step(
    states: Rows[ScaleState],
    limits: Rows[Thresholds],
    constants: Rows[Constants],
    returns: Rows[Return],
    time: int,
    value: float,
) -> tuple[bool, bool]:
    """Whether there is a transition, or else a warning. Arrays cost less to pass than records."""
    state, const, latest = states[0], constants[0].detection, returns[0]
    latest.time, latest.value, latest.size, latest.season_error = time, value, np.nan, 1.0
    if scale_test.step(state, limits[0], const, latest):
        return True, False
    rise, fall, further = evidence.weigh(state, limits[0].recent_weight, const)
    suspicion = max(further if state.direction > 0 else rise, fall)
    return False, state.count >= WARM_UP and suspicion > WARNING * limits[0].threshold
