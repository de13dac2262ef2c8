"""The statistical constants of what a symbol learns about its trading hours."""

from monitor.live.bars.constants import BreakConstants
from monitor.live.structs import fitted, judgement
from monitor.times import HOUR, MINUTE


class CalendarConstants(BreakConstants):
    # Closures.
    clock_tolerance: int = judgement(5 * MINUTE)  # Sessions that differ by less are alike.
    closure_memory: int = judgement(30)  # The move across a closure is a mean over so many.
    closure_clip: float = judgement(25)  # One square counts for at most this many times that mean.
    long_weekend: int = judgement(4)  # In days. In a symbol's first week, more is an outage.
    long_holiday: int = judgement(14)  # Later it takes this many.

    # Intraday seasonality.
    night: int = judgement(8 * HOUR)  # After so long a silence, a session opens.
    slot_clip: float = judgement(2.5)  # One day counts for at most this many times the others.
    slot_floor: float = judgement(0.15)  # No slot is taken to be quieter than this share.
    smoothing_slots: int = judgement(5)  # A slot is averaged with so many on either side,
    smoothing_errors: float = judgement(4)  # if they are within this many standard errors of it.
    season_errors: float = judgement(3)  # The standard errors by which slots must differ at all.
    unseen_season: float = judgement(2.7)  # An unseen time of day may be so many times the mean.

    # The first days, in which a step must be told from the seasonality.
    learning_days: int = judgement(4)  # The first of them may have been seen in part only.
    change_bars: int = judgement(45)  # The latest bars may hold a change. Those before them
    uneven: float = fitted(0.6, "first_days")  # are not level from this KPSS statistic on,
    faintly_uneven: float = fitted(0.15, "first_days")  # and may not be from this one.
    step_errors: float = fitted(5, "first_days")  # The standard errors that a step then needs,
    faint_step_errors: float = fitted(3.8, "first_days")  # in either case.
    pattern_errors: float = fitted(1, "first_days")  # An earlier day's step counts from so many.
    largest_season: float = judgement(6)  # No seasonality explains a rise by this factor.

    # Sessions and halts.
    night_share: float = judgement(0.4)  # A night's variance over its day's, before any is seen.
    prior_nights: int = judgement(4)  # After so many, they alone count.
    shortest_pause: int = judgement(30 * MINUTE)  # A shorter silence is part of the trading hours.
    remembered_weeks: int = judgement(4)  # A time of the week is open if one of these traded then.
    halt_sigmas: float = judgement(4)  # So large a move makes a break within the day a halt.
    halt_bars: float = judgement(20)  # Its news came at once, so it covers no more bars than this.
