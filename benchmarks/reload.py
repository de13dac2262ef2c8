"""How soon a new `confidence` takes hold in a service that reads stdin, beside a restart.

`python -m benchmarks.reload [SYMBOLS ...]`. Every symbol is warm, and one of them has a page
standing. Ticks keep coming during the reload, and a bad `confidence` follows the good one.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import polars as pl

from benchmarks.report import table, verdict
from monitor.times import SECOND, iso
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, paged
from tests.servers.receiver import Receiver
from tests.servers.service import Service

TARGET_SECONDS = 5


def start(service):
    with service.log.open("ab") as log:
        service.process = subprocess.Popen(
            service.command, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0
        )
    wait_for(service.ready, 600)


def keep_sending(service, symbol, price, stop, sent):
    while not stop.wait(0.01):
        tick = {"symbol": symbol, "time": iso(time.time_ns() + SECOND), "price": price}
        service.process.stdin.write(json.dumps(tick).encode() + b"\n")
        sent.append(tick)


def write_past(folder, market):
    past = market.past
    columns = {
        "time": past.times.view("M8[ns]"),
        "symbol": pl.Series(market.symbols).gather(past.codes),
        "price": past.prices,
    }
    pl.DataFrame(columns).write_parquet(folder / "past.parquet")
    return folder / "past.parquet"


def measure(size, folder, receiver):
    market = CrashingMarket([f"S{number}" for number in range(size)])
    past, config = market.past, folder / "volspan.toml"

    def set_confidence(level):
        webhook = f'[[notify]]\nkind = "webhook"\nurl = "{receiver.url}"\n'
        config.write_text(f"confidence = {level}\n{webhook}")

    def confidence():
        return service.json("/api/symbol", symbol="S0")["confidence"]

    set_confidence(0.99)
    flags = "--config", config, "--bar", "1m", "--state", folder / "state.db"
    service = Service(folder, "-", *flags, "--history", write_past(folder, market))
    start(service)
    service.stop()
    service, began = Service(folder, "-", *flags), time.monotonic()
    start(service)
    restart, stop, sent = time.monotonic() - began, threading.Event(), []
    try:
        service.process.stdin.write(market.crash("S0") + b"\n")
        wait_for(lambda: paged(receiver))
        arguments = service, market.symbols[-1], past.prices[-1], stop, sent
        (sender := threading.Thread(target=keep_sending, args=arguments)).start()
        began = time.monotonic()
        set_confidence(0.95)
        wait_for(lambda: confidence() == 0.95, 600)
        reload = time.monotonic() - began
        set_confidence(2)
        service.wait_for_log("the old settings stay")
        stop.set()
        sender.join()
        time.sleep(5)  # A repeated page would have been sent by now.
        lost = len(sent) + 3 - service.metric("volspan_ticks_total")
        repeated, is_unchanged = len(paged(receiver)) - 1, confidence() == 0.95
    finally:
        stop.set()
        service.kill()
    is_met = reload < TARGET_SECONDS and not (lost or repeated) and is_unchanged
    times = f"{reload:.1f} s", f"{restart:.1f} s"
    return size, *times, int(lost), repeated, is_unchanged, verdict(is_met)


def rows(sizes):
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder, Receiver() as receiver:
            yield measure(size, Path(folder), receiver)


if __name__ == "__main__":
    header = "Symbols", "Reload", "Restart", "Ticks lost", "Pages repeated", "Bad one refused", ""
    table("A new confidence", header, rows(map(int, sys.argv[1:] or [100, 1000, 10_000])))
