"""Make the table of alert thresholds: `python -m benchmarks.alerts_table [PATH]`.

Average run lengths of up to 10¹³ bars are beyond plain simulation, so this uses multilevel
splitting. Copies of the runs that reached one threshold continue until they reach the next, or
until their evidence has fallen back. The rate of false alerts is multiplied by the share that
reached it.
"""

import sys
from pathlib import Path

import numba
import numpy as np

from monitor.live.constants import CONSTANTS
from monitor.live.detection.evidence import observe, weigh
from monitor.live.detection.ranks import REFERENCE
from monitor.live.detection.scale_state import ScaleState
from monitor.live.detection.thresholds import TABLE

BUDGETS = [100, 300, 1000, 3000, *(10**power for power in range(4, 14))]
FIRST, FACTOR, DRAINED = 30.0, 2.0, 8.0


@numba.njit
def evidence(state, random, const):
    observe(state, abs(random.standard_t(4)), np.inf, state.count, const)
    state.count += 1  # On the live path, the episode machine counts the bars.
    rise, fall, _ = weigh(state, const.most_recent_weight, const)
    return max(rise, fall)


@numba.njit
def first_crossings(states, values, random, const):
    """Fill `states` with those of one run as it crosses FIRST, and return the bars between them."""
    run, bars = states[-1:], 0
    for _ in range(REFERENCE):
        evidence(run[0], random, const)
    for i in range(len(states)):
        value = np.inf
        while value > DRAINED:
            value, bars = evidence(run[0], random, const), bars + 1
        while value <= FIRST:
            value, bars = evidence(run[0], random, const), bars + 1
        states[i], values[i] = run[0], value
    return bars / len(states)


@numba.njit
def climb(starts, start_values, states, values, level, random, const):
    """Fill `states` with continuations that reach `level`, and return the tries that each took."""
    tries = reached = 0
    while reached < len(states):
        pick = tries % len(starts)
        states[reached], value = starts[pick], start_values[pick]
        while DRAINED < value <= level:
            value = evidence(states[reached], random, const)
        values[reached] = value
        tries += 1
        reached += value > level
    return tries / reached


def ladder(runs, longest, seed=0):
    """Thresholds, and the mean bars between false alerts at each, up to `longest` bars."""
    random, const = np.random.default_rng(seed), CONSTANTS.detection
    states, spare = np.zeros((2, runs), ScaleState.dtype)
    values, spare_values = np.zeros((2, runs))
    levels, bars = [FIRST], [first_crossings(states, values, random, const)]
    while bars[-1] < longest:
        levels.append(levels[-1] * FACTOR)
        bars.append(
            bars[-1] * climb(states, values, spare, spare_values, levels[-1], random, const)
        )
        states, spare, values, spare_values = spare, states, spare_values, values
    return np.array(levels), np.array(bars)


def main(path=TABLE):
    levels, bars = ladder(10_000, BUDGETS[-1])
    thresholds = np.exp(np.interp(np.log(BUDGETS), np.log(bars), np.log(levels)))
    rows = [f"{budget},{level:.3g}" for budget, level in zip(BUDGETS, thresholds, strict=True)]
    Path(path).write_text("\n".join(["bars,threshold", *rows, ""]))
    print(f"wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
