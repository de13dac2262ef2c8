"""`volspan demo`: the service on a simulated market."""

from monitor.cli.tuning import with_settings
from monitor.service.settings import Settings

_WELCOME = """
volspan is watching a SIMULATED market. None of its prices is real.

  The page:     {url}
  The metrics:  {url}metrics

A new regime begins within a minute. Press Ctrl-C to stop.
"""


@with_settings("listen")
def command(*, settings: Settings) -> None:
    """Run the whole service on a simulated market. It needs no server and no network."""
    from monitor.service.launch import run_demo

    run_demo(settings.listen, lambda url: print(_WELCOME.format(url=url), flush=True))
