"""The share of a core that a real `volspan run` takes on a live feed. Linux only.

The service reads stdin, stores its state, and is scraped. Its symbols have full windows.
"""

import json
import os
import tempfile
import time
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.live_worker import repeating
from benchmarks.reload import start, write_past
from benchmarks.report import table, verdict
from monitor.times import iso
from tests.servers.crash import CrashingMarket
from tests.servers.service import Service

SECONDS, SCRAPE_SECONDS = 60, 15


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def share_of_a_core(service, seconds=SECONDS):
    before = cpu_seconds(service.process.pid)
    time.sleep(seconds)
    return (cpu_seconds(service.process.pid) - before) / seconds


def shares(symbols, writes_a_second, ticks_a_write):
    """The share with this feed, and for few symbols also with no ticks and no scrapes."""
    market, random = CrashingMarket([f"S{n}" for n in range(symbols)]), np.random.default_rng(0)
    prices = market.past.prices[-symbols:].copy()
    parts = cycle(np.arange(symbols).reshape(-1, ticks_a_write).tolist())

    def send():
        now, lines = iso(time.time_ns()), []
        for n in next(parts):
            prices[n] *= 1 + 1e-5 * random.standard_normal()
            lines.append(json.dumps({"symbol": f"S{n}", "time": now, "price": prices[n]}) + "\n")
        service.process.stdin.write("".join(lines).encode())

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flags = "--state", folder / "state.db", "--history", write_past(folder, market)
        start(service := Service(folder, "-", "--bar", "1m", *flags))
        try:
            service.wait_for_checkpoint(0)  # The first one stores whole windows.
            with repeating(1 / writes_a_second, send):
                time.sleep(5)
                with repeating(SCRAPE_SECONDS, lambda: service.get("/metrics")):
                    busy = share_of_a_core(service)
            return busy, share_of_a_core(service, 20) if symbols < 100 else None
        finally:
            service.kill()


def main():
    busy, idle = shares(50, 200, 1)
    (few, _), (many, _) = (shares(symbols, 10, symbols // 10) for symbols in (1000, 10_000))
    linear = f"{many / few:.1f} times, ≤ 11: {verdict(many <= 11 * few)}"
    rows = [
        ["200 single ticks a second, 50 symbols", f"{busy:.1%}", f"≤ 7%: {verdict(busy <= 0.07)}"],
        ["Idle", f"{idle:.1%}", f"< 1%: {verdict(idle < 0.01)}"],
        ["1,000 symbols, each ticking once a second", f"{few:.1%}", ""],
        ["10,000 such symbols", f"{many:.1%}", linear],
    ]
    table("The service's CPU", ["Feed", "Share of a core", "Target"], rows)


if __name__ == "__main__":
    main()
