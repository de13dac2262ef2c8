"""The statistical constants of a window."""

from monitor.live.structs import Struct, judgement


class WindowConstants(Struct):
    # Lone jumps, in standard deviations of the bars on either side.
    lone_jump: float = judgement(25)
    lone_split: float = judgement(5)  # Near a split ratio, a jump is alone from here on.
    lone_counts_as: float = judgement(2)

    # Wrong times.
    short_run: int = judgement(64)  # Fewer bars with wrong times are given new ones.
    sparse: float = judgement(4)  # If they lie so many times farther apart, their spacing is wrong.

    # The figures of an event or a regime.
    clear_ratio: float = judgement(1.2)  # The level before must differ from that since by this.
    bars_before: int = judgement(120)  # It is taken over these, or a half, a quarter or an eighth.
    level_bars_before: int = judgement(250)  # For other features these are tried first.
    few_bars: int = judgement(5)  # So short a regime is also measured by its closes.

    # The forecast that stood before a bar is rebuilt with a span of at least so many bars.
    span_before: int = judgement(40)

    # Paging.
    just_paged: int = judgement(20)  # A page so many bars before a shock was for that shock,
    much_worse: float = judgement(2.5)  # unless volatility is now this multiple of the page's.
