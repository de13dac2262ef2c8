"""The statistical constants of a window."""

import math

from monitor.live.structs import Struct, derived, fitted, judgement


class WindowConstants(Struct):
    # Lone jumps, in standard deviations of the bars on either side.
    lone_jump: float = judgement(25)
    lone_split: float = judgement(5)  # Near a split ratio, a jump is alone from here on.
    lone_counts_as: float = judgement(2)

    # Lone gaps, in recent standard deviations.
    lone_gap: float = fitted(3.0, "calendar")
    lone_gap_share: float = fitted(1 / 3, "calendar")  # Of the bar's square. Less is a wild day.
    trading_lasts: float = fitted(0.15, "calendar")  # The share of the day's trading that is kept.
    giant_gap: float = judgement(20)  # What goes beyond this counts in full.
    short_rate: float = judgement(0.06)  # The latest bar's weight in the recent variance,
    long_rate: float = fitted(0.005, "calendar")  # and in the long one.

    # Wrong times.
    short_run: int = judgement(64)  # Fewer bars with wrong times are given new ones.
    sparse: float = judgement(4)  # If they lie so many times farther apart, their spacing is wrong.

    # The regime of volatility.
    rise_evidence: float = fitted(5, "steadiness")  # The log likelihood ratio of a step.
    fall_evidence: float = fitted(8, "steadiness")
    regime_decay: float = fitted(0.99, "steadiness")  # In the level, a bar's share of the next.
    fall_bias: float = fitted(
        4, "steadiness"
    )  # A fall of n bars understates its variance by this / n.
    regime_ratio: float = judgement(1.3)  # The least ratio of a step.
    regime_bars: int = judgement(250)  # A step is looked for in these.
    rise_bars: int = judgement(2)  # A rise must have lasted so long, and a fall so long.
    fall_bars: int = judgement(10)
    regime_clip: float = judgement(3)  # A size counts for at most this many times a fast mean,
    regime_clip_rate: float = judgement(0.25)  # in which the latest has this weight.
    sized_bars: int = judgement(30)  # OHLC sizes are used once so many bars in a row have one.
    shape_bars: int = judgement(128)  # The gamma shape is estimated from these, within bounds.
    least_shape: float = judgement(0.1)
    most_shape: float = judgement(4)
    close_shape: float = derived(1.4)  # That of absolute Gaussian returns.
    watched_step: float = judgement(1.6)  # The CUSUMs look for a step by this ratio.
    watched_log: float = derived(math.log(1.6))
    search_evidence: float = judgement(3.5)  # From this sum on, the bars are searched.
    cusum_kept: float = judgement(0.9)  # The share of the sums that is left after a vain search.
    same_step: int = judgement(10)  # An event this soon after a step is about that step.
    climbing_bars: int = judgement(40)  # The present level of a regime that still climbs.
    fade_every: int = judgement(4)  # Bars between two checks whether an episode has faded.
    long_episode: int = judgement(500)  # After so many bars at one level,
    long_episode_fade: int = judgement(30)  # an episode has faded only once so many show it.
    least_kept: float = judgement(1.05)  # Within this ratio of the old level it always has.

    # The figures of an event or a regime.
    clear_ratio: float = judgement(1.5)  # The level before must differ from that since by this.
    bars_before: int = judgement(120)  # It is taken over these, or a half, a quarter or an eighth.
    level_bars_before: int = judgement(250)  # For other features these are tried first.
    few_bars: int = judgement(5)  # No level is taken from fewer.

    # The forecast that stood before a bar is rebuilt with a span of at least so many bars.
    span_before: int = judgement(40)

    # A breach of a limit is over once the figure is below this share of it,
    within_limit: float = judgement(0.9)
    bars_within_limit: int = judgement(5)  # and an estimate has been so for this many bars.

    # Paging.
    just_paged: int = judgement(20)  # A page so many bars before a shock was for that shock,
    much_worse: float = judgement(2.5)  # unless volatility is now this multiple of the page's.
