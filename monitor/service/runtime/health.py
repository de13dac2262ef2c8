"""The health of the process, as the probes and the metrics show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(slots=True)
class Health:
    """The process as a whole. Counts are since it started, and None is unknown or not in use."""

    source: str = ""
    """The name of the source, with no secret in it."""
    simulated: bool = False
    connected: bool = False
    restoring: bool = False
    catching_up: bool = False
    problem: str | None = None
    """What keeps state or events from being read or stored."""
    input_problem: str | None = None
    """Why the source gives no ticks, although it may be connected."""
    silent: tuple[str, ...] = ()
    """The symbols that were asked of an exchange, and that it has never delivered."""
    ticks: int = 0
    rejected: Mapping[str, int] = field(default_factory=dict)
    """Messages and ticks that reached no symbol, by reason."""
    events: int = 0
    lag: int | None = None
    """Kafka messages that wait in this worker's partitions."""
    delay: float | None = None
    """Seconds from the arrival of the latest tick, at the broker if there is one, to its result."""
    partitions: int | None = None
    """The number of partitions in the whole topic."""
    checkpointed: float | None = None
    """When all state was last known to be stored, in seconds on the wall clock."""
    repairs: int = 0
    """Times that a topic or file of this service was found deleted, and was made anew."""
    unwritten: int = 0
    """Events and readings that wait for a file, stdout or a topic."""
    dropped: int = 0
    """Those that were dropped, since too many waited."""
    fingerprint: str | None = None
    """Of the settings in force."""
    reloaded: float | None = None
    """When those were loaded, in seconds on the wall clock."""
    reload_problem: str | None = None
    """Why the last reload was refused."""
    reconnects: int = 0
    gaps: int = 0
    """Stretches of input that are known to be lost."""
    replayed: int | None = None
    """Trades that an exchange sent again, and that were dropped."""

    @property
    def waiting_for(self) -> str | None:
        """Why the service is not ready, or None if it is."""
        reasons = {
            "restoring state": self.restoring,
            "not connected to the source": not self.connected,
            "catching up": self.catching_up,
        }
        state = next((reason for reason, so in reasons.items() if so), None)
        return self.problem or self.input_problem or state

    @property
    def ready(self) -> bool:
        return self.waiting_for is None
