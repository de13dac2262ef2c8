"""Why a message, or one tick of it, was rejected. The names are label values of a metric."""

from typing import Literal, get_args

Reason = Literal[
    "too_large", "too_deep", "not_json", "bad_symbol", "bad_time", "bad_price", "bad_final"
]
REASONS: tuple[Reason, ...] = get_args(Reason)
