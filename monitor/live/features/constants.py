"""The statistical constants of the features other than volatility."""

from monitor.live.structs import Struct, judgement


class FeatureConstants(Struct):
    # Standardised returns.
    square_bars: int = judgement(16)  # The recent volatility is a mean over these.
    square_clip: float = judgement(9)  # One square counts for at most this many times that mean.

    # Autocorrelation.
    fast_bars: int = judgement(20)
    slow_bars: int = judgement(250)
    product_clip: float = judgement(2)  # Products have heavy tails, so none counts beyond this.
    least_variance: float = judgement(0.01)

    # Fields and a user's own function.
    outlier_limit: float = judgement(5)  # In usual differences from the median of the latest five.
    outlier_bars: int = judgement(200)
    outlier_warm_up: int = judgement(10)
    field_min_change: float = judgement(2)  # Volume often moves by less from day to day.
    field_unit: float = judgement(0.01)  # Below this share of its first value, a field is linear.
    linear_units: float = judgement(1000)  # Beyond these, a function's values are compressed.
