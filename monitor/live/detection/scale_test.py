"""The sequential test for a change of scale, which decides the episodes of volatility.

Ranks give the evidence that the level has moved (see `ranks`), and means of |r| say whether it
matters (see `levels`). The sizes of OHLC bars are ranked where there are any. The means are always
of closes, so that no fault of a high or a low can raise an event that the closes do not support.

A segment is a stretch of one level within an episode, so a rise that rises again has two.

    Open episode   Condition                                            Transition
    none, a fall   evidence of a rise, by `min_change` or more          a rise begins
    none           evidence of a fall, by `min_change` or more          a fall begins
    a major one    a further step, after the episode had faded          a new one begins
    any other      a further step                                       it escalates
    a minor rise   the level reaches `major` times the long baseline    it turns major
    any            a CUSUM finds that the old level is back             it ends
    any            the regime finds that it has faded                   it ends
    any            the segment has lasted, and no longer climbs         it settles, or ends if faded
    no major rise  `gradual` finds a slow rise                          a rise begins or escalates
    a gradual one  its level has tripled since it paged                 it escalates
"""

import math

import numpy as np

from monitor.jit import compiled, inlined
from monitor.live.bars.returns import Return
from monitor.live.constants import CONSTANTS
from monitor.live.detection import episodes, evidence, gradual, levels, price_grid
from monitor.live.detection.constants import DetectionConstants
from monitor.live.detection.episodes import FALL, RISE, WARM_UP, Onset, Thresholds
from monitor.live.detection.levels import FAST, beyond, mean
from monitor.live.detection.scale_state import ScaleState
from monitor.live.detection.transitions import SequentialTest
from monitor.live.events.change import Kind
from monitor.live.structs import Rows
from monitor.method.refine.onset import refine_volatility


@inlined
def _scan(
    states: Rows[ScaleState],
    thresholds: Rows[Thresholds],
    const: DetectionConstants,
    returns: Rows[Return],
    first: int,
) -> int:
    for i in range(first, len(returns)):
        if step(states[returns[i].row], thresholds[returns[i].row], const, returns[i]):
            return i
    return len(returns)


@inlined
def step(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, latest: Return
) -> bool:
    """Take one finite, deseasonalised return, and say whether the episode made a transition."""
    is_strong = observe(state, thresholds, const, latest)
    return conclude(state, thresholds, const, latest, is_strong, (True, True))


@inlined
def observe(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, latest: Return
) -> bool:
    """The first half of a step: add a return to the evidence. True if an episode might begin."""
    size = evidence.in_units(state, latest.value)
    threshold = evidence.adjust_for_zero_returns(state, thresholds.threshold, const)
    ranked = evidence.choose_measure(state, size, latest.size, threshold, const)
    evidence.observe(state, ranked, threshold, state.count, const)
    episodes.record(state, thresholds, latest.time, size)
    price_grid.observe(state, math.copysign(size, latest.value), const)
    rise, fall, _ = evidence.weigh(state, thresholds.recent_weight, const)
    levels.follow_baseline(state, thresholds, const)
    # Most bars stop here, on a bound that is never above the threshold on the calendar.
    is_weak = max(rise, fall) * state.mean_spacing <= thresholds.threshold * thresholds.bar
    return not is_weak and state.count >= WARM_UP


@inlined
def conclude(
    state: ScaleState,
    thresholds: Thresholds,
    const: DetectionConstants,
    latest: Return,
    is_strong: bool,
    may_begin: tuple[bool, bool],
) -> bool:
    """The second half. The caller says whether a rise may begin, and whether a fall may."""
    size = evidence.in_units(state, latest.value)
    closes_block, state.transitions = gradual.add(state, size, latest.time, thresholds, const), 0
    if state.count < WARM_UP:
        return False
    margin = max(const.season_share * latest.season_error, 1.0)
    if is_strong or state.direction != 0:
        _decide(state, thresholds, const, size, margin, may_begin)
    if closes_block:
        _test_blocks(state, thresholds, const, margin)
    return state.transitions != 0


@compiled
def _test_blocks(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, margin: float
) -> None:
    """Follow the peak of an open rise, and look for a gradual one."""
    gradual.follow_peak(state, const)
    if state.shock_block and gradual.is_after_shock(state, const):
        return
    is_credible = not price_grid.is_coarse(state, const) or price_grid.has_progressed(state, const)
    if state.transitions or not is_credible or (state.direction == RISE and state.major):
        return
    now = gradual.recent(state, const)
    if state.is_gradual:
        if now > const.gradual_worse * state.gradual_level:
            state.gradual_level, state.transitions = now, episodes.TURNED_MAJOR
        return
    least = max(margin * thresholds.gradual, thresholds.min_change)
    baseline = gradual.find_baseline(state, least, const)
    # A rise that is already over is no news.
    if baseline == 0 or mean(state, FAST, 0, math.inf) < now / const.end_ratio:
        return
    if state.direction == RISE:
        episodes.escalate(state)
    else:
        _begin(state, const, RISE, baseline)
    state.is_gradual, state.gradual_level, state.base = True, now, baseline
    _start_segment(state, const)


@compiled
def _decide(
    state: ScaleState,
    thresholds: Thresholds,
    const: DetectionConstants,
    size: float,
    margin: float,
    may_begin: tuple[bool, bool],
) -> None:
    """A rise is major only at `margin` times the major multiple."""
    rise, fall, further = evidence.weigh(state, thresholds.recent_weight, const)
    is_credible = True
    if price_grid.is_coarse(state, const):  # A fall cannot be told from a rest between grid lines.
        is_credible = price_grid.has_progressed(state, const)
        rise, fall, further = rise * is_credible, 0.0, further * is_credible
    threshold = episodes.adjust_for_trading_hours(state, thresholds, thresholds.threshold)
    threshold = evidence.adjust_for_zero_returns(state, threshold, const)
    may_rise, may_fall = may_begin
    if may_rise and state.direction != RISE and rise > threshold:
        _try_to_begin(state, thresholds, const, RISE, threshold)
    if may_fall and state.direction == 0 and fall > threshold:
        _try_to_begin(state, thresholds, const, FALL, threshold)
    if state.direction != 0 and not state.transitions:
        _try_to_end(state, thresholds, const, size)
    if state.direction != 0 and not state.transitions and not state.is_gradual:
        weights = (rise, further) if state.direction == RISE else (fall, fall)
        _try_to_escalate(state, thresholds, const, weights, threshold, margin)
    is_minor_rise = state.direction == RISE and not state.major
    if not (is_minor_rise and is_credible and levels.is_major(state, thresholds, const, margin)):
        return
    if state.is_gradual:  # It has paged, so only a leap from its present level is news.
        before = gradual.level(state, state.blocks - 2 * const.recent_blocks, state.blocks - 2)
        if mean(state, FAST, 0, math.inf) < const.gradual_leap * max(before, state.gradual_level):
            return
        state.is_gradual = False
        episodes.escalate(state)
    # A segment of its own keeps the same move from paging twice.
    if not state.transitions or state.age:
        _start_segment(state, const)
    episodes.turn_major(state)


@compiled
def _try_to_begin(
    state: ScaleState,
    thresholds: Thresholds,
    const: DetectionConstants,
    direction: int,
    threshold: float,
) -> None:
    needed = threshold if direction == RISE else threshold / const.fall_weight
    base, now = levels.before_and_now(state, thresholds, const, needed)
    if base != 0 and beyond(now, base, direction, thresholds.min_change):
        _begin(state, const, direction, base)


@compiled
def _begin(state: ScaleState, const: DetectionConstants, direction: int, base: float) -> None:
    if state.direction == 0:
        evidence.switch(state)
    episodes.begin(state, direction, base)
    state.is_gradual, state.peak, state.peak_block = False, 0.0, state.blocks
    _start_segment(state, const)


@compiled
def end(state: ScaleState) -> None:
    """End the episode because the old level is back."""
    evidence.switch(state)
    episodes.end(state)
    state.is_gradual = False


@compiled
def end_as_faded(state: ScaleState) -> None:
    """End the episode because the regime is back at the old level.

    The means of |r| may not be back yet, so the evidence of this rise would begin the next at once.
    """
    if state.direction == RISE:
        state.recent_rise[:] = 0
    end(state)


@compiled
def _start_segment(state: ScaleState, const: DetectionConstants) -> None:
    evidence.restart(state, const.first_bars)
    state.age, state.reversion_cusum = 0, 0.0
    state.segment_total = const.first_bars * mean(state, const.first_bars, 0, math.inf)


@compiled
def _try_to_end(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, size: float
) -> None:
    """End the episode if the old level is back, or the new one has become normal."""
    state.age += 1
    state.segment_total += size
    direction, base = state.direction, state.base
    ratio = state.segment_total / (state.age + const.first_bars) / base
    least = max(thresholds.min_change, const.step_ratio)
    if direction == RISE:
        ratio = max(ratio, least)
    else:
        ratio = min(max(ratio, const.deepest_fall), 1 / least)
    # The log likelihood ratio of the old level against the segment's, for Laplace returns.
    log_ratio = math.log(ratio) - size / base * (1 - 1 / ratio)
    state.reversion_cusum = max(0.0, state.reversion_cusum + log_ratio)
    # A rise may stay open for days. The threshold grows with its age, or chance would end it.
    waited = 2 * math.log(max(state.age / const.settled_bars, 1.0))
    is_back = state.reversion_cusum > const.end_evidence + waited
    is_back = is_back and not (direction == RISE and gradual.is_raised(state, const))
    if is_back and not beyond(mean(state, FAST, 0, math.inf), base, direction, const.end_ratio):
        end(state)
        return
    if state.age == const.settled_bars:
        state.recent_rise[:] = 0  # What it holds is about a step that is long past.
    if state.age < const.settled_bars or (direction == RISE and gradual.is_climbing(state, const)):
        return
    if not beyond(mean(state, const.before_step, 0, math.inf), base, direction, const.step_ratio):
        episodes.end(state)
    elif state.reported_major and state.age * state.mean_spacing < const.settled_time:
        return
    else:
        episodes.settle(state)
    state.is_gradual = False


@compiled
def _try_to_escalate(
    state: ScaleState,
    thresholds: Thresholds,
    const: DetectionConstants,
    weights: tuple[float, float],
    threshold: float,
    margin: float,
) -> None:
    """`weights` are the evidence of a change against all references, and against the segment."""
    overall, further = weights
    is_new_step = state.age > const.settled_bars and not state.major and overall > threshold
    if is_new_step and _has_changed(state, thresholds, const, threshold):
        episodes.escalate(state)
        _start_segment(state, const)
    if state.age < const.step_bars or further <= const.renewal * threshold:
        return
    direction = state.direction
    bars = min(max(state.age - const.step_bars, const.first_bars), const.before_step)
    prior = mean(state, bars, const.step_bars, math.inf)
    if not beyond(mean(state, const.step_bars, 0, math.inf), prior, direction, const.step_ratio):
        return
    least = max(const.faded * thresholds.min_change, const.end_ratio)
    if not beyond(prior, state.base, direction, least):
        if overall > threshold and state.major:
            _try_to_begin(state, thresholds, const, direction, threshold)
        elif overall > threshold and _has_changed(state, thresholds, const, threshold):
            episodes.escalate(state)
            _start_segment(state, const)
    elif further > max(threshold, const.step_evidence) and (
        not state.major or levels.is_major(state, thresholds, const, margin)
    ):
        episodes.escalate(state)
        _start_segment(state, const)


@compiled
def _has_changed(
    state: ScaleState, thresholds: Thresholds, const: DetectionConstants, threshold: float
) -> bool:
    base, now = levels.before_and_now(state, thresholds, const, threshold)
    return base != 0 and beyond(now, base, state.direction, thresholds.min_change)


def _find_onset(state: ScaleState, thresholds: Thresholds) -> Onset:
    const = CONSTANTS.detection
    if state.is_gradual:
        onset, state.reported_base = gradual.find_onset(
            state, int(state.count), thresholds.block_bars
        )
        return onset
    # From the previous onset on, so that the same change is not found twice.
    bars = min(episodes.bars_since_onset(state), const.onset_bars)
    sizes = episodes.latest(state, bars, state.sizes if state.ranks_sizes else state.values)
    # Without a floor, a few bars that all but stood still would pass for the change.
    sizes = np.maximum(sizes, min(state.base, sizes[-FAST:].mean()) * const.onset_floor)
    if state.ranks_sizes:  # Squared, they scatter about as much as the returns that it expects.
        sizes = sizes**2
    rows = refine_volatility(sizes, int(state.direction)).shifted(int(state.count) - len(sizes))
    return episodes.onset_at(state, rows)


def _ratio(state: ScaleState, kind: Kind) -> float:
    """Sized by the latest bars since the onset or, once the episode is over, by all of them."""
    if state.is_gradual and kind != "ended":
        return float(gradual.recent(state, CONSTANTS.detection) / state.reported_base)
    bars = episodes.bars_since_onset(state)
    level = episodes.latest(state, bars if kind == "ended" else min(bars, FAST)).mean()
    return float(level / state.reported_base)


def _regrade(state: ScaleState, thresholds: Thresholds) -> None:
    """A few bars make a rise major if they are far beyond it, or if a shock bears it out."""
    least = thresholds.major * (1 if state.shock_block else CONSTANTS.detection.never_minor)
    if state.direction == RISE and not state.is_gradual and _ratio(state, "began") >= least:
        state.major = True
    if state.major or state.is_gradual:
        state.paged_block = state.blocks + 1


TEST = SequentialTest(
    ScaleState, _scan, _find_onset, _ratio, _regrade, lambda state: bool(state.is_gradual)
)
