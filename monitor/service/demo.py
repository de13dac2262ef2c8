"""The service on a simulated market, with a portfolio, the market as a series, and a calendar."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from connectors import simulated
from connectors.event_history import TemporaryHistory
from monitor.service.app import started
from monitor.service.runtime.local_loop import LocalLoop
from monitor.service.runtime.setup import Setup
from monitor.settings import Settings

BOOK = "book"


def demo_setup(market: simulated.SimulatedMarket, given: Settings) -> Setup:
    """Of the given settings, only those of the web server apply.

    Simulated prices must never reach real state or a real sink. They are no secret either, so the
    demo has a login only if it is given a token.
    """
    web = given.web.model_copy(update={"token_file": given.web.token_file or "off"})
    with tempfile.TemporaryDirectory() as folder:
        positions, calendar = Path(folder, "positions.csv"), Path(folder, "calendar.csv")
        positions.write_text(simulated.POSITIONS)
        calendar.write_text(market.calendar())
        watched = {
            "market": "*",
            "portfolios": {BOOK: positions},
            "calendar": [str(calendar)],
            "overrides": {BOOK: {"limits": {"value_at_risk": simulated.RISK_LIMIT}}},
        }
        settings = Settings.model_validate(watched)
        settings = settings.model_copy(update={"listen": given.listen, "web": web})
        return Setup(settings, settings.config(simulated.BAR))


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
