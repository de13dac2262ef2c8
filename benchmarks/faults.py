"""Workers under a seeded series of faults, beside one undisturbed pass over the same topic.

A market, a portfolio and a basket span the partitions, and all events are also compared with a
replay's. Ticks flow all the while. It needs Kafka (`make servers`), starts three replicated brokers
of its own, and takes about half an hour for the default of 200 faults.
"""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.report import table, verdict
from tests.servers.faults import run
from tests.servers.kafka import Replicated

OF_WORKERS = {"kill": 12, "freeze": 6, "join": 6, "leave": 5}
OF_KAFKA = {
    "kill_broker": 3,
    "freeze_broker": 3,
    "slow_broker": 3,
    "refuse_writes": 1,
    "delete_state": 1,
}
MIX = list(Counter(OF_WORKERS | OF_KAFKA).elements())
RECOVERY_SECONDS = 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--workers", type=int, default=5)
    parser.add_argument(
        "--minutes", type=float, default=math.inf, help="stop early after this long"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the logs")
    options = parser.parse_args()
    chance, deadline = random.Random(options.seed), time.monotonic() + 60 * options.minutes
    faults = []

    def series():
        while True:
            for fault in chance.sample(MIX, len(MIX)):
                if len(faults) == options.faults or time.monotonic() > deadline:
                    return
                faults.append(fault)
                yield fault

    with tempfile.TemporaryDirectory() as scratch, Replicated(options.keep or scratch) as cluster:
        found = run(cluster, options.keep or scratch, series(), options.workers, 1, options.seed)
    names = {"events": "Events", "readings": "Readings", "spans": "Final spans", "state": "Dumps"}
    checks = [
        (
            name,
            len(found.disturbed[what]),
            len(found.calm[what]),
            "identical",
            found.disturbed[what] == found.calm[what],
        )
        for what, name in names.items()
    ]
    slowest = max(found.recoveries, default=0)
    events = found.disturbed["events"]
    checks += [
        (
            "Events, by a replay",
            len(events),
            len(found.replayed),
            "identical",
            events == found.replayed,
        ),
        (
            "Bars with two readings",
            found.repeated_readings,
            "",
            "none",
            not found.repeated_readings,
        ),
        ("Exported on waking", found.exported_on_waking, "", "none", not found.exported_on_waking),
        (
            "Slowest recovery beside a frozen broker, s",
            f"{slowest:.0f}" if found.recoveries else "",
            "",
            f"at most {RECOVERY_SECONDS}",
            slowest <= RECOVERY_SECONDS,
        ),
    ]
    rows = [[*figures, f"{target}: {verdict(met)}"] for *figures, target, met in checks]
    kinds = ", ".join(f"{count} {fault}" for fault, count in Counter(faults).most_common())
    title = f"{len(faults)} faults, {options.workers} workers, three brokers ({kinds})"
    table(title, ["", "With faults", "Undisturbed", "Target"], rows)
    sys.exit(not all(met for *_, met in checks))


if __name__ == "__main__":
    main()
