"""`volspan demo`: the service on a simulated market."""

from monitor.cli.options.settings import with_settings
from monitor.settings import Settings

_WELCOME = """
volspan is watching a SIMULATED market. None of its prices is real.

  The web UI:   {url}
  The metrics:  {url}metrics

The volatility of SIM-OIL has climbed all night, and four hours ago a sell-off spread from SIM-BANK
to the whole market. Within a minute SIM-CHIPS reports its earnings, and the portfolio `book` passes
its limit. Press Ctrl-C to stop.
"""


@with_settings("listen")
def command(*, settings: Settings) -> None:
    """Run the whole service on a simulated market. It needs no server and no network."""
    from monitor.service.demo import run_demo

    run_demo(settings, lambda url: print(_WELCOME.format(url=url), flush=True))
