"""Run the simulations and applications of Vogt and Dette (2015), section 7."""

from functools import partial

import numpy as np
import pandas as pd

import monitor
from benchmarks import comparators
from benchmarks.report import data_folder, require, table, verdict
from tests.support.paper import (
    CALIBRATIONS,
    CRISIS,
    PROTOTYPE_MEDIANS,
    TABLE_1,
    TOLERANCE,
    closes,
    crisis_prices,
    literal_date,
    log_returns,
    samples,
)


def simulations():
    rows = []
    for size, medians in PROTOTYPE_MEDIANS.items():
        for name, reference in medians.items():
            data = samples(name, size)
            cells, met = [], True
            for calibration in CALIBRATIONS[name], None:
                u0 = [monitor.onset(x, feature="mean", calibration=calibration).u0 for x in data]
                median, early = np.median(u0), np.mean(np.less(u0, 0.5))
                cells += [f"{median:.3f}", f"{early:.1%}"]
                met &= abs(median - reference) <= 0.01 and early <= 0.1
            rows.append([name, size, f"{reference:.3f}", *cells, verdict(met)])
    header = ["Design", "T", "Prototype", "Paper's settings", "Early", "Default", "Early"]
    table("Median û₀, where the truth is 0.5", [*header, "Within 0.01, ≤ 10% early"], rows)


def comparison():
    def paper(x):
        return monitor.onset(x, feature="mean", calibration="difference").u0

    methods = {
        "û₀": paper,
        "Refined onset": lambda x: monitor.onset(x, feature="mean").refined.u0,
        "Hušková, reconstructed": comparators.huskova,
        **{
            f"Mallik, reconstructed, c = {c}": partial(comparators.mallik, constant=c)
            for c in (0.1, 0.2, 0.3, 0.4)
        },
        "ruptures, one mean shift": comparators.mean_shift,
        "ruptures, first of several": comparators.first_mean_shift,
    }
    designs = {name: samples(name, 500) for name in ("μ4, broken line", "μ5, ramp")}
    rows = []
    for method, date in methods.items():
        rows.append([method])
        for data in designs.values():
            u0 = np.array([date(x) for x in data])
            low, median, high = np.quantile(u0, [0.05, 0.5, 0.95])
            rows[-1] += [f"{median:.3f} ({low:.2f}–{high:.2f})", f"{np.abs(u0 - 0.5).mean():.3f}"]
    header = [cell for name in designs for cell in (f"{name}: median (5–95%)", "Mean error")]
    table("The comparison of section 7.2, T = 500", ["Method", *header], rows)


def asian_crisis(data):
    prices = crisis_prices(data)
    dates = {name: literal_date(log_returns(series[CRISIS])) for name, series in prices.items()}
    rows = []
    for name, date in dates.items():
        days, printed = prices[name].index, TABLE_1[name][1]
        apart = days.get_loc(date) - days.searchsorted(printed)
        met = abs(apart) <= TOLERANCE and (name == "Thailand") == (date == min(dates.values()))
        rows.append([name, printed, date.date(), f"{apart:+}", verdict(met)])
    prices["Joint"] = pd.DataFrame(prices).dropna()
    joint = literal_date(log_returns(prices["Joint"].loc[CRISIS]))
    apart = prices["Joint"].index.get_loc(joint) - prices["Joint"].index.searchsorted("1996-09-02")
    met = "1996-06" <= f"{joint:%Y-%m}" <= "1996-10"
    rows.append(["Joint", "1996-09-02", joint.date(), f"{apart:+}", verdict(met)])
    target = f"Within {TOLERANCE}, Thailand first; joint in June–October 1996"
    table("Table 1", ["Index", "Paper", "Here", "Trading days apart", target], rows)

    variants = {
        "One more return at the start": lambda p: log_returns(p).loc[CRISIS],
        "Simple returns": lambda p: p.loc[CRISIS].pct_change().dropna(),
        "Holidays as zero returns": lambda p: log_returns(p.asfreq("B").ffill().loc[CRISIS]),
    }
    rows = [
        [variant, *(literal_date(returns(series)).date() for series in prices.values())]
        for variant, returns in variants.items()
    ]
    table("Table 1, with choices that the paper leaves open", ["Returns", *prices], rows)


def sp500(data):
    returns = log_returns(closes(data / "daily" / "sp500.csv")["2011":"2012"])
    found = monitor.span(returns, feature="variance", calibration="paper")
    row = [found.start.date(), f"{found.u0:.3f}", found.bars]
    table("The S&P 500's constant span at the end of 2012", ["Start", "u0", "Days"], [row])


if __name__ == "__main__":
    data = data_folder(__doc__)
    simulations()
    comparison()
    require(data, "paper", "daily")
    asian_crisis(data)
    sp500(data)
