"""The settings of the demo: a portfolio with a limit, the market as a series, and a calendar."""

import tempfile
from pathlib import Path

from connectors import simulated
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
