"""What highs and lows add to the span and the alerts, on simulated Brownian bars."""

from benchmarks.report import table
from tests.support.whole_bars import BARS, bars_between_false_alerts, delay, share_changed

RUNS = 1000


def main():
    rows = ([name, f"{share_changed(RUNS, **shape):.1%}"] for name, shape in BARS.items())
    table("False changes of the span, at α = 10%", ["Bars", "Share"], rows)
    measures = {
        "Doublings seen when 10 bars old": lambda w: f"{share_changed(RUNS, 2, 10, w):.1%}",
        "Rises by half seen when 28 bars old": lambda w: f"{share_changed(RUNS, 1.5, 28, w):.1%}",
        "Bars to an alert for a doubling, at one in 5,000": lambda w: (
            f"{delay(400, 2, 5000, w):.1f}"
        ),
        "Bars between false alerts, at one in 2,000": (
            lambda w: f"{bars_between_false_alerts(50, 2000, w):,.0f}"
        ),
    }
    rows = ([name, measure(True), measure(False)] for name, measure in measures.items())
    table("78 ticks a bar", ["", "Whole bars", "Closes"], rows)


if __name__ == "__main__":
    main()
