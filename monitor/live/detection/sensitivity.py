"""How readily events are raised, in the user's terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sensitivity:
    """None stands for the default that suits the bar length."""

    false_alert_every: int | None = None
    """Nanoseconds between false alerts, over `fleet_size` symbols."""
    fleet_size: int = 1
    min_change: float | None = None
    """The smallest ratio of volatilities worth an event. 1 means any."""
    major: float | None = None
    """The multiple of the long baseline at which a rise is major."""
    shock: float | None = None
    """The multiple of the usual move that is a shock. Infinity leaves shocks out."""
