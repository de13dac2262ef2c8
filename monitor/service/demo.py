"""The service on a simulated market."""

from collections.abc import Callable

from connectors import simulated
from connectors.event_history import TemporaryHistory
from monitor.service.app import started
from monitor.service.runtime.demo_setup import demo_setup
from monitor.service.runtime.local_loop import LocalLoop
from monitor.settings import Settings


def run_demo(given: Settings, announce: Callable[[str | None], None]) -> None:
    market = simulated.SimulatedMarket()
    setup = demo_setup(market, given)
    with started(setup, None, "a simulated market", ["-"], simulated=True) as service:
        loop = LocalLoop(service, "simulated")
        # It is not preloaded, so that the web UI has events to show from the start.
        past = loop.shard.update(market.history()).events
        if isinstance(service.view.history, TemporaryHistory):
            service.view.history.send([event.to_json() for event in past])
        announce(service.url)
        loop.follow(market)
