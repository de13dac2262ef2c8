"""The statistical constants of shocks and storms. Sizes count a bar's mean absolute return."""

from monitor.live.bars.constants import BreakConstants
from monitor.live.structs import derived, fitted, judgement
from monitor.times import DAY, HOUR, MINUTE, WEEK


class ShockConstants(BreakConstants):
    # The default size of a shock. Shorter bars have heavier tails, so they need more.
    size_1m: float = judgement(50)
    size_5m: float = judgement(28)
    size_1h: float = judgement(16)
    size_1d: float = fitted(10, "pages")
    least_log_move: float = judgement(0.005)  # No smaller move is a shock, even at a peg.
    least_grid_steps: float = judgement(5)  # Nor is one of fewer steps of the price grid.
    coarsest_step: float = judgement(0.01)  # Until a price moves, its grid may be this coarse.
    step_growth: float = judgement(1.001)  # The smallest move seen is forgotten at this rate.

    # The usual move.
    warm_up: int = judgement(100)  # The returns that a symbol needs before it raises shocks.
    clip_after: int = judgement(20)  # From then on, a return counts as no more than a shock.
    usual_bars: int = judgement(250)  # It is a mean over these,
    usual_time: int = judgement(3 * DAY)  # or over this time if that is longer.
    busy_share: float = judgement(0.6)  # It is at least this share of a busy time's, as the open.
    sparse_step: int = judgement(15 * MINUTE)  # Rarer trades show a busy time only by chance.
    recent_days: float = judgement(1 / 0.3)  # The recent move is a mean over so many daily bars,
    fewest_recent: int = judgement(6)  # or over an hour of shorter ones, within these bounds.
    most_recent: int = judgement(30)

    # Moves and bursts.
    allowance: float = judgement(2)  # Each further bar of a move adds this to what is ordinary.
    prelude: float = judgement(0.1)  # A run below this share of the next move was only noise.
    burst_discount: float = judgement(0.7)  # In a burst, a bar counts for this share of the next.
    calm_burst: float = judgement(3)  # A burst has begun above this. Usual bars keep it at 1.
    range_gain: float = judgement(1.23)  # A true range varies less, so its multiple says more.
    least_range: float = judgement(1.5)  # Narrower ranges come from a feed that misses prints.
    wick: float = judgement(1.5)  # A high or low counts this far beyond the length of the body.

    # Gaps.
    session: int = derived(390 * MINUTE)  # A closure moves a price about as much as a stock's day.
    long_weekend: int = judgement(4 * DAY)  # A longer closure counts as several.
    recurring_break: int = judgement(3 * WEEK // 2)  # Breaks that recur within this are closures.
    gap_sessions: float = judgement(5)  # A gap is a shock at this many usual sessions' moves.
    gap_weight: float = judgement(1 / 3)  # A move that counts for less than this share is a gap.

    # Storms.
    worse: float = judgement(2)  # A further shock must be this many times the storm's peak.
    same_move: int = judgement(30 * MINUTE)  # For so long a growing move is the same shock,
    far_worse: float = judgement(4)  # unless it leaps by this factor at once.
    deeper: float = judgement(3)  # Or the price must have gone this many times as far.
    long_slide: float = judgement(0.15)  # A slide with no pause counts from this further log move.
    calm: float = judgement(2.2)  # Trading has steadied when the recent move is below this.
    lasting: float = judgement(3)  # The lasting move is a mean over so many times as many bars.
    back_to_usual: float = judgement(1.5)  # A storm has subsided when that is below this.
    relapse: float = judgement(3.5)  # In a relapse, the mean move is so many old usual ones.
    relapse_clip: float = judgement(5)  # No bar counts in that mean for more than so many means.
    relapse_time: int = judgement(DAY)  # One is looked for so long after a crash.
    shortest_storm: int = judgement(HOUR)
    longest_storm: int = judgement(140)  # In bars, but at least a day's, and `usual_time`.
