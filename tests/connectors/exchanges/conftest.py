from contextlib import ExitStack, closing

import pytest

from connectors.exchanges import backoff, candles
from connectors.exchanges.source import ExchangeSource
from tests.servers.exchange import Venue


@pytest.fixture
def closer():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def venue(request, monkeypatch, closer):
    monkeypatch.setattr(backoff, "FIRST_SECONDS", 0.1)
    monkeypatch.setattr(candles, "RETRY_SECONDS", (0, 0))
    return closer(Venue(getattr(request, "param", "binance"), monkeypatch))


@pytest.fixture
def source(venue, closer):
    return closer(ExchangeSource(venue.name, list(venue.markets)))
