"""The statistical constants of the stages from ticks to returns."""

from monitor.live.structs import Struct, derived, judgement
from monitor.times import DAY, HOUR, SECOND


class BreakConstants(Struct):
    """What counts as a break in trading. Later stages use these too."""

    long_gap: float = judgement(10)  # A silence of more usual spacings is a break or a wrong time.
    shortest_closure: int = judgement(4 * HOUR)  # A night is longer than a lunch break.
    longest_closure: int = judgement(5 * DAY)  # Beyond a long weekend, a silence is an outage.
    same_report: int = judgement(SECOND)  # Prints at one price within this time are one trade,
    same_report_share: float = judgement(0.05)  # or within this share of a bar if that is less.


class BarConstants(BreakConstants):
    spacing_step: float = judgement(0.02)  # The running median of spacings moves by this share.
    slow_spacing: float = judgement(2)  # From this many bars on, a symbol has a pace of its own.
    daily_spacing: float = judgement(0.75)  # In days. From here on its prices are daily closes.

    # The tick filter. Its scale is the mean absolute return of recent bars.
    jump_scales: float = judgement(25)  # A lone print that is farther away is held.
    kept_share: float = judgement(0.25)  # It was bad if the next keeps less of its jump than this.
    open_share: float = judgement(0.5)  # An open this far along a jump confirms the bar's close.
    follow_scales: float = judgement(8)  # A price this near the latest may be the next in line.
    scale_bars: int = judgement(60)
    scale_warm_up: int = judgement(20)
    scale_clip: float = judgement(5)  # One return counts for at most this many scales.
    full_bar: float = derived(0.85)  # Finished bars this far apart are two: a month has 28 days.
    shortest_bar: float = judgement(0.05)  # Those that are closer than this share of a bar are one.
    short_bars_apart: int = judgement(3)  # Short bars that come more often have a wrong length.

    # The fields that a source sends.
    range_leeway: float = judgement(0.25)  # A close may be outside its range by this share of it.
    wide_range: float = judgement(2.5)  # In scales. So wide a range seldom repeats by chance.
    carried_share: float = judgement(0.45)  # If more ranges repeat, they are not the bars' own.
    carried_bars: int = judgement(40)
    clear_split: float = judgement(1.4)  # From this ratio on, a split may be written upside down.

    # Jumps that look like a split.
    split_bars: int = judgement(10)  # Trading before a jump is a mean over these,
    split_long_bars: int = judgement(250)  # and usual trading over these.
    split_calm: float = judgement(2)  # Trading is calm up to this multiple of the usual,
    split_trifle: float = judgement(0.02)  # or up to this share of the jump.
    split_range: float = judgement(3)  # The day's range may be so many calm moves.
    split_grace: float = judgement(2)  # The bars after it may move by so many more in all.
    split_stands_out: float = judgement(10)  # The jump is so many times the moves before it.
    split_moves: float = judgement(4)  # It is within so many usual moves of its ratio,
    split_leeway: float = judgement(0.04)  # or within this, which allows for a night.
    late_split_share: float = judgement(0.4)  # A late split must explain its jump to this share,
    late_split_leeway: float = judgement(0.25)  # and to this log return.

    # Wrong times.
    least_leap: float = judgement(0.25)  # In bars. A tick that is less far ahead does little harm.
    wary_leap: float = judgement(2.5)  # In usual waits, on a feed that has stamped ticks ahead.
    wary_ticks: int = judgement(2000)  # That is remembered for so many ticks.
    leap_ticks: int = judgement(2)  # Meanwhile, a leap needs so many more ticks to confirm it.
    late_run: int = judgement(10)  # So many late ticks that seem to be new set the clock back.
    least_gap: float = judgement(1.05)  # In bars. A longer step from tick to tick is a gap.
    certain_gap: int = judgement(30 * DAY)  # Any late tick within so long a gap fits it.
    gap_tolerance: float = judgement(4)  # In spacings, when a lag is compared with a gap.
    least_pace: float = judgement(0.9)  # A true clock gains this share of a bar with each bar.

    # The size of an OHLC bar. Its shape is the share of the true range that the close has moved.
    wick_ranges: float = judgement(4)  # Beyond its body, a bar counts for so many recent ranges.
    range_bars: int = judgement(10)  # The recent range is a mean over these.
    range_clip: float = judgement(20)  # One range counts for at most this many recent ones.
    shape_bars: int = judgement(500)
    shape_change: float = judgement(0.2)  # The CUSUM of the shape looks for a change of this size,
    shape_evidence: float = judgement(6)  # and needs this sum.
    no_range_share: float = judgement(0.9)  # A feed has no ranges if this share of bars has none,
    no_range_floor: float = judgement(0.01)  # and any feed may have this share without.
    no_range_evidence: float = judgement(12)  # The log likelihood ratio that ends the ranges.
    pause_bars: int = judgement(10)  # Bars with no size after a change, so that no stage misses it.
    short_day: float = judgement(0.6)  # A weekday below this share of the others is a short one.
    shortest_day: float = judgement(0.2)
    weekday_warm_up: int = judgement(4)
    weekday_weeks: int = judgement(26)
    weekday_clip: float = judgement(3)

    # Frozen feeds.
    shortest_freeze: int = judgement(6)  # In flat bars.
    freeze_chance: float = judgement(1e-9)  # A run of flat bars that is less likely is a freeze.
    flat_bars: int = judgement(100)  # The share of flat bars is a mean over these.
