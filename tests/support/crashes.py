"""The crashes in the panels of real prices."""

from monitor.batch.playback import play
from monitor.live.engine import Engine
from monitor.settings import load
from tests.support.pages import prices_of

CRASHES = {
    "coins_2021-05.parquet": [("2021-05-12T22", "2021-05-13T12"), ("2021-05-19", "2021-05-20")],
    "coins_2024-08.parquet": [("2024-08-05", "2024-08-06")],
    "stocks_5m.parquet": [("2025-10-10T14:55", "2025-10-11")],
    "stocks_daily.parquet": [
        ("2008-09-18", "2008-12-01"),
        ("2011-08-04", "2011-09-01"),
        ("2015-08-24", "2015-09-15"),
        ("2018-02-05", "2018-03-01"),
        ("2020-02-27", "2020-04-01"),
    ],
}
"""By file, when each crash began and ended.

A daily one is dated from the first day on which a tenth of the stocks rose or paged. A stock that
pages on a day before that opens an incident of its own, since nothing yet sets it apart from news.
"""


def panel_events(data, file, **settings):
    prices = prices_of(data / "panels" / file)
    engine = Engine(load(**settings).config(prices.bar))
    return [event.to_json() for event in play(engine, prices.ticks).events]
