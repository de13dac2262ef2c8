"""The reasons for rejecting a message or a tick. They are the label values of a metric."""

from typing import Literal, get_args

Reason = Literal[
    "too_large",
    "too_deep",
    "not_json",
    "not_avro",
    "not_protobuf",
    "unknown_schema",
    "bad_symbol",
    "bad_time",
    "bad_price",
    "bad_final",
]
REASONS: tuple[Reason, ...] = get_args(Reason)
