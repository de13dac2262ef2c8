"""The sequential test for a change in the mean of values that may be dependent.

Every few bars, the means of the latest bars, over several lengths, are compared with the mean of
the regime before them. A difference is judged against two kinds of noise, both learned from the
series: its long-run variance, and the slow wander of its level, which real volume has.
"""

import math

import numpy as np

from monitor.arrays import Record, Records
from monitor.jit import compiled, inlined
from monitor.live.detection import episodes
from monitor.live.detection.episode_events import SequentialTest
from monitor.live.detection.episodes import FALL, HISTORY, RISE, WARM_UP
from monitor.live.detection.thresholds import adjust_for_trading_hours
from monitor.live.state_table import Section
from monitor.method.refine.onset import OnsetInterval, refine_mean
from monitor.method.span.mean_span import FAR, fit_step, long_run_variance
from monitor.method.span.volatility_scale import running_sums

STRIDE = 4
"""The test looks, and the running sums are kept, once in this many bars."""
LENGTHS = (12, 16, 24, 32, 48, 64, 88, 120, 160)
FEWEST_BEFORE = 32
SETTLED = 512
"""After this many bars a new level is the normal one."""
MEMORY = 4000
"""The bars over which the noise is learned. The regime's mean looks back half as far."""
WANDER_SINCE, WANDER_BEFORE = 64, 256
"""The wander is the excess variance of the difference between the means of two such stretches."""
WANDER_MARGIN = 1.5
"""It counts for this much more, since its tails are heavier than Gaussian ones."""
RUN_LENGTH = 5.0
"""A threshold of z is passed at most once in RUN_LENGTH · exp(z²/2) / z bars.

`python -m benchmarks.features` shows how much of the budget each kind of noise then spends.
"""

_KEPT = 128
_STATE = np.dtype(
    [
        *episodes.FIELDS,
        ("total", "<f8"),  # The running sum of the values.
        ("roughness", "<f8"),  # That of their squared differences.
        ("totals", "<f8", (_KEPT,)),  # Both, as they were at each of the latest looks.
        ("roughnesses", "<f8", (_KEPT,)),
        ("near", "<f8"),  # The variogram.
        ("far", "<f8"),
        ("wander", "<f8"),
        ("regime_start", "<i8"),  # The count and the running sum where the regime begins.
        ("regime_total", "<f8"),
        ("changed", "<i8"),  # The count at which the latest change was found.
        ("length", "<i8"),  # The bars that showed it.
        ("level", "<f8"),  # Their mean.
    ]
)


@inlined
def _scan(states: Records, plan: Record, bars: Records, first: int) -> int:
    for i in range(first, len(bars)):
        if step(states[bars[i]["row"]], plan, bars[i]["time"], bars[i]["value"]):
            return i
    return len(bars)


@inlined
def step(state: Record, plan: Record, time: int, value: float) -> bool:
    """Take one finite value, and say whether the episode made a transition."""
    count = state["count"]
    if count > 0:
        square = (value - state["values"][(count - 1) & (HISTORY - 1)]) ** 2
        state["roughness"] += square
        if count >= FAR:
            rate = 1 / min(count - FAR + 1, MEMORY)
            far = (value - state["values"][(count - FAR) & (HISTORY - 1)]) ** 2
            state["near"] += (square - state["near"]) * rate
            state["far"] += (far - state["far"]) * rate
    episodes.record(state, plan, time, value)
    state["total"] += value
    return (count + 1) % STRIDE == 0 and _look(state, plan)


@inlined
def _sum(state: Record, bars: int) -> float:
    """The running sum as it was so many bars ago."""
    return float(state["totals"][((state["count"] - bars) // STRIDE) & (_KEPT - 1)])


@compiled
def _look(state: Record, plan: Record) -> bool:
    count, slot = state["count"], (state["count"] // STRIDE) & (_KEPT - 1)
    state["totals"][slot], state["roughnesses"][slot] = state["total"], state["roughness"]
    state["transitions"] = 0
    variance = long_run_variance(state["near"], state["far"])
    if count < WARM_UP or not variance > 0:
        return False
    age = count - state["regime_start"]
    if age > MEMORY // 2:  # Forget some bars, taking them to have had the regime's mean.
        state["regime_total"] += (state["total"] - state["regime_total"]) * STRIDE / age
        state["regime_start"] += STRIDE
    square, bars, since, before = _best_step(state, variance, _wander(state, variance))
    # Hardly any budget is loose enough for a square below 6, which spares most looks the rest.
    is_large = square > 6 and abs(since - before) > math.log(plan["min_change"])
    if is_large and _is_significant(state, plan, square):
        _change(state, bars, since, before)
    elif state["direction"]:
        _follow(state)
    return bool(state["transitions"])


@inlined
def _wander(state: Record, variance: float) -> float:
    """Learn the wander, and return as much of it as is beyond doubt.

    It is learned from bars older than any that are being tested, so no change can excuse itself.
    """
    end = LENGTHS[-1]
    middle, start = end + WANDER_SINCE, end + WANDER_SINCE + WANDER_BEFORE
    bars = min(state["count"] - start + STRIDE, MEMORY)
    if bars <= 0:
        return 0.0
    expected = variance * (1 / WANDER_SINCE + 1 / WANDER_BEFORE)
    since = (_sum(state, end) - _sum(state, middle)) / WANDER_SINCE
    square = (since - (_sum(state, middle) - _sum(state, start)) / WANDER_BEFORE) ** 2
    square = min(square, 9 * max(state["wander"], expected))
    state["wander"] += (square - state["wander"]) * STRIDE / bars
    doubt = 1 + 2 * math.sqrt(2 * WANDER_SINCE / (bars + WANDER_SINCE))
    return float(WANDER_MARGIN * max(state["wander"] - doubt * expected, 0.0))


@inlined
def _best_step(state: Record, variance: float, wander: float) -> tuple[float, int, float, float]:
    """The largest squared z-score of a step, the bars since, and the means since and before."""
    best, age = (0.0, 0, 0.0, 0.0), state["count"] - state["regime_start"]
    slot = state["count"] // STRIDE
    for bars in LENGTHS:
        if age - bars < FEWEST_BEFORE:
            break
        then = _sum(state, bars)
        since = (state["total"] - then) / bars
        before = (then - state["regime_total"]) / (age - bars)
        # Bars that are rougher than usual have a less certain mean.
        rough = state["roughness"] - state["roughnesses"][(slot - bars // STRIDE) & (_KEPT - 1)]
        noise = max(rough / (bars * state["near"]), 1.0) / bars + 1 / (age - bars)
        square = (since - before) ** 2 / (variance * noise + wander)
        if square > best[0]:
            best = square, bars, since, before
    return best


@inlined
def _is_significant(state: Record, plan: Record, square: float) -> bool:
    """The variance is only an estimate, so the score is first taken from Student's law."""
    freedom = min(state["count"], MEMORY) / (4 * max(state["far"] / state["near"], 1.0))
    square = freedom * math.log1p(square / freedom)
    run_length = RUN_LENGTH * math.exp(min(square / 2, 100.0)) / math.sqrt(square)
    return run_length > adjust_for_trading_hours(state, plan, plan["bars"])


@inlined
def _change(state: Record, bars: int, since: float, before: float) -> None:
    direction = RISE if since > before else FALL
    # A step that dwarfs the open episode's is news in its own right.
    is_larger = abs(since - before) > 1.5 * abs(state["level"] - state["base"])
    if state["direction"] == direction and not is_larger:
        episodes.escalate(state)
    elif (
        state["direction"] == -direction
        and direction * (since - state["base"]) < abs(since - before) / 2
    ):
        episodes.end(state)
    else:
        episodes.begin(state, direction, before)
    state["changed"], state["length"], state["level"] = state["count"], bars, since
    state["regime_start"], state["regime_total"] = state["count"] - bars, _sum(state, bars)


@inlined
def _follow(state: Record) -> None:
    """End the episode if the old level is back, or the new one has become normal."""
    age, bars = state["count"] - state["changed"], min(max(2 * state["length"], 64), HISTORY)
    then = _sum(state, bars)
    kept = ((state["total"] - then) / bars - state["base"]) / (state["level"] - state["base"])
    if age >= bars and kept < 0.2:
        episodes.end(state)
        state["regime_start"], state["regime_total"] = state["count"] - bars, then
    elif age >= SETTLED:
        episodes.settle(state)


def _find_onset(state: Record) -> OnsetInterval:
    """The likeliest step. Its interval also reaches back to where a ramp may have begun."""
    # From the previous onset on, so that the same change is not found twice.
    bars = max(episodes.bars_since_onset(state), int(state["length"]) + FEWEST_BEFORE)
    values, count = episodes.latest(state, bars), int(state["count"])
    variance = long_run_variance(float(state["near"]), float(state["far"]))
    sums = running_sums(values[::-1])
    bars, fewest, most, _ = fit_step(sums, variance, len(values) - 1, int(state["direction"]))
    earliest = min(count - most, count - len(values) + refine_mean(values).row)
    return OnsetInterval(count - bars, earliest, count - fewest)


TEST = SequentialTest(Section(_STATE), _scan, _find_onset)
