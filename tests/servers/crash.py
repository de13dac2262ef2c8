"""A market whose calm history ends now, and in which any symbol can be made to crash."""

import json
import time

import numpy as np

from connectors.ticks import Ticks
from monitor.times import MINUTE, SECOND, iso
from tests.servers.process import VOLSPAN, Server


class CrashingMarket:
    """`past` is 300 calm minute bars that end about `ago` nanoseconds before now."""

    def __init__(self, symbols, ago=0):
        self.symbols, self._ago, bars = list(symbols), ago, 300
        end = (time.time_ns() - ago) // MINUTE * MINUTE
        steps = np.random.default_rng(0).normal(0, 5e-4, (bars, len(symbols)))
        prices = np.round(100 * np.exp(steps.cumsum(axis=0)), 6)
        times = np.repeat(end - MINUTE * np.arange(bars, 0, -1), len(symbols))
        codes = np.tile(np.arange(len(symbols)), bars)
        self.past = Ticks(self.symbols, codes, times, prices.ravel(), np.zeros(codes.size, bool))
        self._last = dict(zip(symbols, prices[-1].tolist(), strict=True))

    def crash(self, symbol, to=0.8):
        """A message with three falling trades. At one price they would count as a single block."""
        now, price = time.time_ns() - self._ago, self._last[symbol] * to
        trades = [
            {"symbol": symbol, "time": iso(now + n * SECOND // 100), "price": price * (1 - n / 100)}
            for n in range(3)
        ]
        return json.dumps(trades).encode()


def notifying(folder, receiver):
    """The flags of a process that tells this webhook."""
    (path := folder / "notify.toml").write_text(
        f'[[notify]]\nkind = "webhook"\nurl = "{receiver.url}"\n'
    )
    return "--config", path


def notifier(folder, events, receiver, *flags):
    """`volspan notify` as a process of its own."""
    return Server(
        folder, VOLSPAN, "notify", events, *notifying(folder, receiver), *flags, "--listen"
    )


def paged(receiver):
    """The symbols of all pages that a webhook has accepted."""
    return [one["symbol"] for body in receiver.accepted for one in body["events"] if one["page"]]
