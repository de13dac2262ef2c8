"""Every Prometheus metric, and the text of a scrape. The docs are checked against this table.

The lines are written here, because prometheus-client escapes every label anew for each series,
which holds the GIL several times as long.
"""

from collections.abc import Iterable, Mapping
from itertools import chain
from math import isfinite
from typing import TypeAlias

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

METRICS = {
    # Regimes
    "regime_start_timestamp_seconds": (
        "When the present regime began. With no change in the window, the window's first bar."
    ),
    "regime_volatility": (
        "Annualised volatility since the present regime began: 0.2 is 20% a year, or 0.2 of the "
        "series' own units where `returns` is `difference`."
    ),
    "regime_volatility_before": (
        "Annualised volatility before the present regime. Absent with no change in the window."
    ),
    "regime_ratio": "The present regime's volatility as a multiple of that before it.",
    "regime_climbing": "1 while the regime is a gradual rise that goes on, or else absent.",
    "regime_level": (
        "The level of any other feature since its present regime began: a mean return a bar, a "
        "correlation, or a field's value a bar."
    ),
    "regime_level_before": (
        "That level before the present regime. Absent with no change in the window."
    ),
    # Spans
    "u0": (
        "Where the span of constant level starts in the window: 0 is the oldest bar and means no "
        "change, 1 is now."
    ),
    "span_start_timestamp_seconds": "Time of the span's first bar.",
    "span_bars": "Length of the span in bars.",
    "volatility": "Annualised standard deviation of returns on the span: 0.2 is 20% a year.",
    "volatility_forecast": "Annualised volatility expected over the next `horizon` bars.",
    "value_at_risk": (
        "The loss that the bars of `risk_horizon` stay within, at the set `confidence`: 0.02 is 2% "
        "of the price, or 0.02 of its own units."
    ),
    "expected_shortfall": "The mean of the losses that exceed the value at risk.",
    "value_at_risk_short": "The value at risk of a short position.",
    "expected_shortfall_short": "The expected shortfall of a short position.",
    "volatility_usual": "The median forecast in the window, annualised.",
    "position_scale": "The usual volatility over a steady measure of the present one, at most 1.",
    "next_event_timestamp_seconds": "Start of the calendar's next event. A date is midnight UTC.",
    "next_event_move": "The standard deviation of the move over that event.",
    "correlation": "Present correlation of a basket's members.",
    # Episodes and storms
    "alert_active": (
        "1 while an episode of any direction or severity is open, or else 0. Absent while warming "
        "up."
    ),
    "episode_ratio": (
        "Level since the open episode's onset as a multiple of the level before, at its latest "
        "event."
    ),
    "episode_onset_timestamp_seconds": "Onset of the open episode.",
    "episode_volatility": "Annualised volatility since the open episode's onset.",
    "storm_onset_timestamp_seconds": (
        "When the first shock of the open storm began. Absent with no storm."
    ),
    "limit": "The level of `figure` beyond which it pages.",
    "limit_breached": "1 from when `figure` passes its limit until it is back, or else 0.",
    # Pages
    "page_ratio": (
        "Size of the latest event that paged. It stands until the storm has subsided and any "
        "major rise has ended, and for at least five minutes."
    ),
    "page_onset_timestamp_seconds": "Onset of that event.",
    "page_timestamp_seconds": "When the data that raised that event were complete.",
    "page_info": "Always 1. The labels give the kind and the summary of that event.",
    # Feeds
    "price": "Latest accepted price.",
    "last_tick_timestamp_seconds": "The time that the latest accepted tick carries.",
    "warmup_ratio": (
        "Share of the history needed that has been seen. Below 1 there are no estimates and no "
        "events."
    ),
    "stale": (
        "1 while ticks have stopped, are old or repeat one price, or else 0. Only old ticks have "
        "estimates."
    ),
    "closed": "1 while the market is closed, or else absent. It keeps its last estimates.",
    "frozen": (
        "1 while a symbol is stale because its price repeats in a way that its past makes "
        "implausible, or else absent. A price that is still by nature is not stale."
    ),
    "suspect_split_timestamp_seconds": (
        "Time of the latest jump that looks like an undeclared split or change of unit."
    ),
    "basket_member_silent": (
        "1 for a member that a basket waits for, because it is missing or has stopped."
    ),
    "portfolio_coverage_ratio": "Share of a portfolio's gross value that has prices.",
    "portfolio_breadth_ratio": "Share of its members whose volatility is raised.",
    "position_value_at_risk": "A position's part of the value at risk, for the 20 largest parts.",
    "position_missing": "1 for up to 20 positions that had no price in the latest bar.",
    "scattered": (
        "1 while the ticks arrive in several Kafka partitions, or else absent. A scattered symbol "
        "has no estimates."
    ),
    "tick_faults_total": (
        "Ticks that were held, dropped or late. Part of the symbol's state, so it moves with it."
    ),
    # The worker
    "info": "Always 1. The labels describe this worker.",
    "rejected_total": "Messages and ticks that reached no symbol.",
    "source_silent": (
        "1 for a symbol that an exchange was asked for and has never delivered, or else absent."
    ),
    "ready": "1 while /-/ready answers 200, or else 0.",
    "source_connected": "1 while the source is reachable and has not ended, or else 0.",
    "source_ended": "1 once a file or stdin has ended, or else 0.",
    "input_failing": "1 while the source gives no ticks for a known reason, or else 0.",
    "source_reconnects_total": "Times that the source was reached again.",
    "source_gaps_total": "Stretches of input that are known to be lost.",
    "source_replayed_total": "Trades sent again, and dropped.",
    "storage_repairs_total": "Deleted topics or files that were made anew.",
    "config_info": "Always 1. The label is that of the settings in force.",
    "config_last_reload_successful": "0 while the latest settings are refused, or else 1.",
    "config_last_reload_success_timestamp_seconds": "When the settings in force were loaded.",
    "output_waiting": "Events and readings that wait for a file, stdout or a topic.",
    "output_dropped_total": "Those that were dropped, since too many waited.",
    "ticks_total": "Ticks taken in.",
    "events_total": "Events raised.",
    "catching_up": "1 while working through a backlog, or else 0.",
    "consumer_lag_messages": "Kafka messages that wait for this worker.",
    "topic_partitions": "Partitions of the input topic.",
    "tick_delay_seconds": (
        "From the latest tick's arrival, at the broker if there is one, to its result."
    ),
    "checkpoint_timestamp_seconds": "When all state was last known to be stored.",
    "storage_failing": "1 while state or events cannot be read or stored, or else 0.",
    # The notifier
    "notifications_sent_total": "Messages that the receiver has confirmed.",
    "notification_failures_total": "Attempts that have failed.",
    "notifications_refused_total": (
        "Messages that the receiver has refused for good, and that are dropped."
    ),
    "notifications_waiting": "Messages that are not delivered yet.",
    "notification_wait_seconds": "Age of the oldest of those, or 0.",
    "pages_withheld_total": "Pages that woke no one, because of a backlog or a silence.",
    "incident_info": (
        "1 from an incident's first message until it is resolved, and for at least five minutes."
    ),
    "incident_symbols": "Symbols that have paged in that incident.",
    "incidents_open": "Incidents not yet resolved.",
    "notifier_ready": "1 while `volspan notify` can read events and store its state, or else 0.",
}
"""The meaning of each metric, by its name after `volspan_`. One ending in `_total` is a counter."""

Samples: TypeAlias = tuple[str, Mapping[str, float | None]]
"""Some `labels`, and the value of each metric that has just those."""

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def labels(**texts: str) -> str:
    """Labels that are ready to print. Join several results with a comma."""
    return ",".join(f'{name}="{text.translate(_ESCAPES)}"' for name, text in texts.items())


def exposition(samples: Iterable[Samples]) -> bytes:
    """Prometheus's text format. An unknown value is not zero, so it is left out."""
    families = {name: bytearray() for name in METRICS}
    for joined, values in samples:
        braces = f"{{{joined}}}" if joined else ""
        for name, value in values.items():
            if value is not None and isfinite(value):
                # One symbol that is not valid Unicode must not cost the others their metrics.
                line = f"volspan_{name}{braces} {float(value)}\n".encode(errors="replace")
                families[name] += line
    filled = ((_heading(name).encode(), lines) for name, lines in families.items() if lines)
    return b"".join(chain.from_iterable(filled))


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP volspan_{name} {METRICS[name]}\n# TYPE volspan_{name} {kind}\n"
