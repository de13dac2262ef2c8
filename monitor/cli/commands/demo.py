"""`volspan demo`: the service on a simulated market."""

from monitor.cli.options.settings import with_settings
from monitor.settings import Settings

_WELCOME = """
volspan is watching a SIMULATED market. None of its prices is real.

  The web UI:   {url}
  The metrics:  {url}metrics

Within a minute a new regime begins, and a shock strikes. Press Ctrl-C to stop.
"""


@with_settings("listen")
def command(*, settings: Settings) -> None:
    """Run the whole service on a simulated market. It needs no server and no network."""
    from monitor.service.app import run_demo

    run_demo(settings, lambda url: print(_WELCOME.format(url=url), flush=True))
