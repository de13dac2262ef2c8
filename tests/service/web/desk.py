"""A desk that watches real prices up to a moment, as a live service would have."""

from datetime import datetime
from urllib.parse import urlsplit

from connectors.event_history import TemporaryHistory
from monitor.batch import playback
from monitor.service.runtime.health import Health
from monitor.service.runtime.shard import Shard
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import from_datetime
from tests.servers.process import Client


def at(time):
    return from_datetime(datetime.fromisoformat(f"{time}Z"))


def plotted(tab, card):
    """By name, the `x` and `y` of the lines and marks in a card's chart, once it is drawn."""
    tab.locator(f"{card} .scatterlayer .trace").first.wait_for(state="attached")
    traces = "chart => Object.fromEntries(chart.data.map(({name, x, y}) => [name, {x, y}]))"
    return tab.locator(f"{card} .chart").evaluate(traces)


class Desk:
    """A status view of the prices from `since` on, with a clock that follows them."""

    def __init__(self, prices, since, **settings):
        self._prices, self._reached = prices, at(since)
        self.now = self._reached / 1e9
        self.shard, self.history = Shard(load(**settings).config(prices.bar)), TemporaryHistory()
        self.view = StatusView(self.shard, history=self.history, clock=lambda: self.now)
        self.view.report(Health(source="kafka://broker:9092/bars", connected=True))

    def advance(self, until):
        """Send the bars that begin before this time in UTC."""
        ticks, end = self._prices.ticks, at(until)
        self.now = end / 1e9
        for batch in playback.batches(ticks[(self._reached <= ticks.times) & (ticks.times < end)]):
            arrived = (batch.times.max() + self._prices.bar) / 1e9
            self.history.send([x.to_json() for x in self.shard.update(batch, arrived).events])
        self._reached = end
        return self

    def get(self, route, **query):
        """An answer of the API, once the view is served at `url`."""
        return Client(urlsplit(self.url).netloc).json(f"/api/{route}", **query)
