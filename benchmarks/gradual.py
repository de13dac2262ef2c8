"""Pages for gradual rises, on simulations and on real series, beside the span's D̂ as a trigger."""

import numpy as np

from benchmarks.report import data_folder, require, table
from monitor.method.span.estimator import estimate_span
from tests.support import gradual, pages

NOISES = {"Gaussian": {"freedom": 1000}, "t(4)": {}, "t(3)": {"freedom": 3}, "OHLC": {"ohlc": True}}
TRIGGERS = (2.0, 2.5, 3.0)
"""How many times its threshold the span's statistic must be."""


def simulated():
    for name, rise in gradual.RISES.items():
        for noise, options in NOISES.items():
            scores = [gradual.score(rise, shape, seed=7, **options) for shape in gradual.SHAPES]
            *shares, delay, error = np.mean(scores, axis=0)
            yield [
                name,
                noise,
                *(f"{share:.0%}" for share in shares),
                f"{delay:.0f}",
                f"{error:+.0f}",
            ]


def strengths(returns, first):
    """At every tenth bar, the largest statistic of a rise over its threshold, on 750 bars."""
    for stop in range(first, len(returns), 10):
        window = returns[max(stop - 750, 0) : stop]
        span = estimate_span(window)
        has_risen = np.abs(window[-60:]).mean() > np.abs(window).mean()
        yield has_risen * span.curve.max() / span.threshold * (span.bars / len(span.curve)) ** 0.5


def pages_of_trigger(strength, trigger):
    """It pages on passing the trigger, and again once it has fallen to half of that."""
    count, is_open = 0, False
    for value in strength:
        count += value > trigger and not is_open
        is_open = value > (trigger / 2 if is_open else trigger)
    return count


def span_as_trigger(paths):
    random, rows = np.random.default_rng(7), []
    rises = list(gradual.RISES.values())[:2]
    scales = [gradual.scales_of(rise, "straight") for rise in rises for _ in range(50)]
    ramps = [max(strengths(s * random.standard_t(4, len(s)), 800)) for s in scales]
    prices = (pages.prices_of(path).ticks.prices for path in paths)
    real = [list(strengths(np.diff(np.log(p[p > 0])), 300)) for p in prices]
    years = sum(map(len, real)) * 10 / 252
    for trigger in TRIGGERS:
        yearly = sum(pages_of_trigger(strength, trigger) for strength in real) / years
        rows.append([trigger, f"{np.mean(np.array(ramps) > trigger):.0%}", f"{yearly:.2f}"])
    return rows


def main():
    data = data_folder(__doc__)
    require(data, "daily-ohlc")
    header = ["Rise", "Noise", "Paged", "As gradual", "Twice", "Ended early", "Covered"]
    table("Simulated rises, over three shapes", [*header, "Delay", "Onset's error"], simulated())
    tuning, others = pages.clean_halves(data)
    rows = [["Tuning", gradual.pages_a_year(tuning)], ["Other", gradual.pages_a_year(others)]]
    table(
        "Gradual pages on real daily series",
        ["Series", "A year"],
        [[n, f"{x:.3f}"] for n, x in rows],
    )
    header = ["Times its threshold", "Threefold rises paged", "Pages a year on real series"]
    table("The span's own statistic as the trigger", header, span_as_trigger(tuning))


if __name__ == "__main__":
    main()
