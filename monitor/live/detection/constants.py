"""The statistical constants of the sequential tests. Levels are means of absolute returns."""

from monitor.live.structs import Struct, derived, fitted, judgement
from monitor.times import DAY, WEEK


class DetectionConstants(Struct):
    # The defaults of the settings. Between minutes and days they are interpolated.
    budget_time: int = judgement(30 * DAY)  # One false alert in this time,
    budget_bars: int = fitted(1095, "alerts_constants")  # or in these bars if that is longer.
    min_change_1m: float = fitted(1.5, "alerts_constants")
    min_change_1d: float = fitted(1.85, "alerts_constants")
    major_1m: float = fitted(5, "alerts_constants")
    major_1d: float = fitted(3, "alerts_constants")

    # From the budget to a threshold.
    calendar_bars: int = judgement(1000)  # The mean time from bar to bar is learned over these,
    calendar_time: int = judgement(30 * DAY)  # or over this time if that is longer.
    longest_gap: int = judgement(WEEK)  # One gap counts for no more, or for five bars.
    threshold_power: float = fitted(7 / 8, "alerts_table")  # A threshold grows as bars to this.
    least_recent_weight: float = judgement(0.1)  # Of the recent bars as a reference.
    most_recent_weight: float = judgement(0.8)  # The table of thresholds is for this one.

    # The rank test.
    tie: float = judgement(1.1)  # Sizes within this factor are tied, as one tick at two prices.
    fourfold: float = judgement(0.25)  # The prior of a fourfold change against a twofold one.
    fall_weight: float = judgement(0.125)  # Leaves about a fifth of the budget to falls.
    headroom: float = judgement(32)  # Sums stop at so many thresholds, so that they soon drain,
    lowest_ceiling: float = derived(18_000)  # but leave room for the evidence of an escalation.
    moving_share: float = judgement(0.75)  # With fewer moves than this, thresholds are raised
    grid_power: float = fitted(0.125, "alerts_constants")  # to a power that grows at this rate.

    # Levels.
    cap: float = judgement(6)  # A return counts for at most this many times the level sought.
    delay_bars: float = judgement(5)  # A doubling takes so many more bars for each factor e
    delay_threshold: float = judgement(500)  # by which the threshold is above this.
    baseline_bars: int = judgement(250)  # Of the long baseline, but at least a day.
    burst_bars: int = judgement(10)  # So few bars make a rise major
    burst_margin: float = judgement(1.25)  # if they pass its multiple by this factor.
    season_share: float = judgement(0.6)  # It must be this share of major at the busiest time too.
    never_minor: float = judgement(5)  # At so many times the major multiple, a few bars suffice.

    # The episodes of volatility.
    onset_bars: int = judgement(150)  # An onset is looked for in these.
    onset_floor: float = judgement(0.2)  # There, no bar counts for less than this share.
    first_bars: int = fitted(10, "alerts_constants")  # A segment starts with so many past bars.
    step_bars: int = fitted(15, "alerts_constants")  # For an escalation, the level of these bars
    step_ratio: float = fitted(1.5, "alerts_constants")  # must be this many times beyond
    before_step: int = fitted(40, "alerts_constants")  # that of up to so many bars before them,
    step_evidence: float = fitted(2000, "alerts_constants")  # on at least this evidence.
    faded: float = fitted(1.08, "alerts_constants")  # Within this of `min_change` it has faded,
    renewal: float = fitted(0.2, "alerts_constants")  # and this share of a threshold renews it.
    end_evidence: float = fitted(6, "alerts_constants")  # The log likelihood ratio that ends it,
    end_ratio: float = fitted(1.25, "alerts_constants")  # if the level is this near the old one.
    deepest_fall: float = judgement(0.1)  # In that ratio, a fall counts as no deeper.
    settled_bars: int = fitted(140, "alerts_constants")  # By then the new level is normal,
    settled_time: int = judgement(3 * DAY)  # but that of a major rise must also last this long.

    # A gradual rise. Its levels are means of blocks of bars.
    block_bars: int = judgement(10)  # A block has at least these,
    blocks_a_day: int = judgement(36)  # and a day at most so many blocks.
    recent_blocks: int = judgement(6)
    baseline_blocks: int = judgement(25)
    gradual_share_1d: float = fitted(0.75, "gradual")  # Of `major`, from which the rise pages.
    gradual_share_1m: float = fitted(0.9, "gradual")
    gradual_clip: float = judgement(4)  # A return counts for at most this many times a fast mean,
    gradual_clip_rate: float = judgement(0.1)  # in which the latest has this weight.
    gradual_worse: float = judgement(3)  # It pages again at this multiple of its last page's level,
    gradual_leap: float = judgement(2)  # or if a major step leaps so far above its recent level.
    new_high: float = judgement(1.03)  # A rise is climbing if it has passed its peak by this
    climb_blocks: int = fitted(25, "gradual")  # within so many blocks.
    shock_blocks: int = judgement(2)  # The level jumped with a shock if that of so many blocks
    shock_jump: float = fitted(1.8, "gradual")  # is this many times that before.

    # A coarse price grid.
    coarse_share: float = judgement(0.7)  # Of zero returns. The step is then about 2.5 σ.
    grid_bars: int = judgement(1000)
    grid_step_bars: int = judgement(50)
    grid_clip: float = judgement(3)  # A move counts for at most so many steps.
    reversal: float = judgement(1.5)  # A move back of up to this ratio only undoes the last.
    progress_bars: int = judgement(20)
    progress_evidence: float = judgement(4)  # The Poisson log likelihood ratio that it needs.

    # The test of a mean.
    mean_memory: int = judgement(4000)  # Of the noise. The regime's mean looks back half as far.
    fewest_before: int = judgement(32)  # A step needs so many bars before it.
    run_length: float = fitted(5, "features")  # z is passed once in this · exp(z²/2) / z bars.
    least_square: float = derived(6)  # No budget is loose enough for a smaller z².
    slow_margin: float = judgement(1.5)  # Slow noise counts this much more, for its heavy tails.
    slow_clip: float = judgement(9)
    slow_errors: float = judgement(2)  # It counts only beyond so many standard errors.
    bars_a_freedom: float = judgement(4)  # Bars for each degree of freedom of the variance.
    larger_step: float = judgement(1.5)  # A step this many times the open one is a new episode.
    kept_share: float = judgement(0.2)  # An episode ends when less of its step is left,
    fewest_to_end: int = judgement(64)  # over at least so many bars.
    mean_settled_bars: int = judgement(512)

    # The test of a share.
    share_bars: int = judgement(10)  # On either side of a change.
    share_reversal: float = judgement(2)  # A change back must pass the old level by this much.
