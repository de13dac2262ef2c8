"""False episodes, the span's level and the delays of the features other than volatility."""

import numpy as np
from river.drift import ADWIN, PageHinkley

from benchmarks.report import data_folder, require, table
from monitor.times import MINUTE, WEEK
from tests.support import features
from tests.support.features import CHANGE_AT, NOISES, VOLUME
from tests.support.pages import name_of, prices_of

EVERY = 2000
RUNS = 100
PEERS = {
    "ADWIN": (lambda x: ADWIN(delta=x, clock=1), 10.0 ** -np.arange(0.05, 12, 0.25)),
    "PageHinkley": (lambda x: PageHinkley(delta=0.2, threshold=x), 5 * 1.15 ** np.arange(40)),
}
"""Each with its settings, from the most eager to the least."""


def unchanging():
    rows = []
    for feature, noises in NOISES.items():
        for name, make in noises.items():
            spent = (features.spent(feature, make, daily, EVERY) for daily in (False, True))
            changed = (features.share_changed(feature, make, daily, 500) for daily in (False, True))
            rows.append(
                [feature, name, *(f"{x:.2f}" for x in spent), *(f"{x:.1%}" for x in changed)]
            )
    header = ["Episodes ÷ budget", "With a rhythm", "False changes of the span", "With a rhythm"]
    table(
        f"Unchanging noise, at one false alert in {EVERY:,} bars",
        ["Feature", "Noise", *header],
        rows,
    )


def stream(feature, returns, volumes):
    """What a user would feed a peer, with a standard deviation of 1."""
    if feature == "autocorrelation":
        return returns * np.pad(returns[:, :-1], ((0, 0), (1, 0)))
    return returns if feature == "mean" else 2 * np.log(volumes / 1000)


def alarms(detector, values):
    rows = []
    for row, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            rows.append(row)
    return rows


def peer_delays(make, settings, values, allowed):
    """At the most eager setting that raises no more than `allowed` false alarms."""
    low, high = 0, len(settings) - 1
    while low < high:
        middle = (low + high) // 2
        count = sum(len(alarms(make(settings[middle]), row[:CHANGE_AT])) for row in values)
        low, high = (low, middle) if count <= allowed else (middle + 1, high)
    found = ([at for at in alarms(make(settings[low]), row) if at >= CHANGE_AT] for row in values)
    return np.array([rows[0] - CHANGE_AT + 1 for rows in found if rows])


def changes():
    rows = []
    for feature in NOISES:
        delays, covered = features.detections(feature, 400)
        row = [feature, f"{len(delays) / 400:.1%}", f"{delays.mean():.0f}", f"{covered.mean():.0%}"]
        market, budget = features.changing(feature, RUNS), {"false_alert_every": 1000 * MINUTE}
        ticks = features.ticks_of(*market)
        early = features.watch(ticks[: RUNS * CHANGE_AT], feature, **budget)[1]
        false = sum(event.kind == "began" for event in early)
        rivals = [features.detections(feature, RUNS, **budget)[0]]
        rivals += (peer_delays(*peer, stream(feature, *market), false) for peer in PEERS.values())
        cells = (
            f"{one.mean():.0f} ({len(one) / RUNS:.0%})" if len(one) else "none" for one in rivals
        )
        rows.append([*row, f"{false} in {RUNS * CHANGE_AT:,}", *cells])
    header = ["Feature", "Seen in 200 bars", "Delay", "Interval covers", "Equal false alerts"]
    table("Changes at the defaults, and then beside peers", [*header, "volspan", *PEERS], rows)


def real_volume(data):
    rows = []
    for path in sorted((data / "intraday-ohlc").glob("[uc]*")):
        began = features.volume_episodes(path)
        rate = len(began) * 2 * WEEK / np.ptp(prices_of(path).ticks.times)
        rows.append([name_of(path), f"{rate:.2f}"])
    table(f"Episodes of {VOLUME} in two weeks", ["File", "Episodes"], rows)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    unchanging()
    changes()
    require(folder, "intraday-ohlc")
    real_volume(folder)
