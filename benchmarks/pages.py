"""Score the pages on real and simulated markets, at the defaults, and sweep the size of a shock."""

import numpy as np

from benchmarks.report import data_folder, require, table
from monitor.live.shocks.limits import default_size
from monitor.times import DAY, MINUTE, WEEK, format_duration
from tests.support import pages
from tests.support.calendars import always


def rates(score):
    return [f"{252 * score.pages / score.bars:.2f}", *(f"{x:.2f}" for x in score.shares())]


def daily(data):
    tuning, reporting = pages.clean_halves(data)
    header = ["A year", "Held", "Caught", "Within five bars"]
    sizes = (8, 9, 10, 11, 12)
    rows = ([size, *rates(pages.page_score(tuning, shock=size))] for size in sizes)
    table(
        f"The tuning half by --shock. The default is {default_size(DAY)}", ["Size", *header], rows
    )
    cases = {
        "Whole bars": {},
        "Closes alone": {"closes_only": True},
        "--shock off": {"shock": np.inf},
    }
    rows = ([name, *rates(pages.page_score(reporting, **case))] for name, case in cases.items())
    table("The reporting half", ["Input", *header], rows)


def intraday(data):
    groups = {}
    for path in sorted((data / "intraday-ohlc").iterdir()):
        groups.setdefault(path.name.partition("_")[0], []).append(path)
    rows = []
    for group, paths in groups.items():
        weekly = [pages.pages_a_week(path) for path in paths]
        bar = format_duration(pages.prices_of(paths[0]).bar)
        rows.append([group, bar, len(paths), f"{np.mean(weekly):.2f}", f"{max(weekly):.2f}"])
    table("Pages a week", ["Group", "Bar", "Symbols", "Mean", "Most"], rows)


def accidents():
    rows = []
    for accident in pages.ACCIDENTS:
        for form in ("trades", "bars", "closes"):
            runs = [pages.minutes_to_pages(accident, form, seed) for seed in range(10)]
            latest = max((run[0] for run in runs if run), default=np.nan)
            rows.append(
                [accident, form, sum(map(bool, runs)), sum(map(len, runs)), f"{latest:.1f}"]
            )
    table("Ten runs of each", ["Accident", "Input", "Paged", "Pages", "Most minutes"], rows)


def quiet_markets():
    rows = []
    calendars = {"sessions": pages.stock_weeks(10), "always": always(10 * 7 * 1440, MINUTE)}
    for name, volatility in (("sessions", 1e-3), ("always", 3e-4)):
        times = calendars[name]
        for price in (1, 2, 5, 10, 20):
            events = pages.penny_grid(price, volatility, times)
            spent = sum(e.kind == "began" for e in events) / (10 * 10 * WEEK / (30 * DAY))
            rows.append([price, name, volatility, f"{spent:.2f}", sum(e.page for e in events)])
    header = ["Price", "Open", "σ a minute", "Episodes over budget", "Pages"]
    table("100 symbol-weeks on a grid of one cent", header, rows)
    rows = []
    for peak in (3, 4, 6):
        days = np.array(pages.busy_hours(24, peak, clocks_change=14))
        rows.append([peak, sum(days < 3), sum((days >= 3) & (days < 14)), sum(days >= 14)])
    header = ["Peak", "Days 1 to 3", "Days 4 to 14", "Ten days after the clocks change"]
    table("Pages of ten symbols with a busy 90 minutes a day", header, rows)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    accidents()
    quiet_markets()
    require(folder, "daily-ohlc", "intraday-ohlc")
    daily(folder)
    intraday(folder)
