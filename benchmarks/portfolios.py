"""Score portfolios' forecasts and risk, count the market's pages, and time the second stage."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.report import data_folder, table, verdict
from connectors.ticks import Ticks
from monitor.batch import backtest, playback
from monitor.batch.recording import Recording
from monitor.batch.run import prepare
from monitor.live.engine import Engine
from monitor.method import forecast_score
from monitor.settings import EngineSettings
from monitor.times import DAY, MINUTE, WEEK
from tests.support import portfolios

BOOKS, MEMBERS, FIRST_SCORED, PEER_DAYS = 6, 20, "2010-01-01", 750
CRASHES = {
    "stocks_daily": ["2008-09-15/2008-10-10", "2010-05-06/2010-05-10", "2011-08-04/2011-08-08",
                     "2015-08-21/2015-08-24", "2018-02-05/2018-02-08", "2020-02-24/2020-03-16"],
    "stocks_5m": ["2025-10-10/2025-10-10"],
    "coins_2024-08": ["2024-08-05/2024-08-05"],
    "coins_2021-05": ["2021-05-19/2021-05-19"],
}  # fmt: skip
BARS = dict(zip(CRASHES, (DAY, 5 * MINUTE, 5 * MINUTE, MINUTE), strict=True))


def read(data, name):
    frame = pl.read_parquet(data / "panels" / f"{name}.parquet")
    frame = frame.with_columns(pl.col("time").dt.epoch("ns")).sort("time", maintain_order=True)
    return pd.DataFrame({column.name: column.to_numpy() for column in frame})


def run_of(frame, bar, **settings):
    codes, names = pd.factorize(frame["symbol"])
    fields = {name: frame[name].to_numpy(float) for name in ("open", "high", "low")}
    times, closes = frame["time"].to_numpy(), frame["close"].to_numpy(float)
    ticks = Ticks(list(names), codes.astype(np.int64), times, closes, codes >= 0, fields)
    return prepare(Recording(ticks, bar, (), False), EngineSettings(**settings))


def book_readings(run):
    """The book's readings alone, since those of its members would take twenty times as long."""
    members, owner = Engine(run.config, inputs=0), Engine(run.config)
    members.update(run.ticks)
    parts = owner.join(0, *members.hand_out(), readings=True).readings
    return pd.concat([pd.DataFrame(part.columns()) for part in parts]).set_index("time")


def lead(gains, variances):
    """QLIKE × 100 ahead of EWMA at one day. `variances` are by the day after which they stood."""
    rows = gains.index.get_indexer(variances.index)
    (loss,) = forecast_score.losses(gains.to_numpy(), rows, variances.to_numpy()[:, None], [1])
    return 100 * (loss.ewma - loss.ours) / loss.bars


def peers(returns):
    """By peer, the covariance matrix after each of the latest days."""
    from cvx.covariance.combination import from_ewmas
    from skfolio.moments import EWCovariance, RegimeAdjustedEWCovariance

    recent, matrices = returns.iloc[-PEER_DAYS - 500 :], {}
    for name, model in {
        "skfolio EW(11)": EWCovariance(half_life=11, nearest=False),
        "skfolio EW(40)": EWCovariance(half_life=40, nearest=False),
        "skfolio regime-adjusted": RegimeAdjustedEWCovariance(11, 80, nearest=False),
    }.items():
        model.partial_fit(recent.to_numpy()[:500])
        days = recent.to_numpy()[500:, None]
        matrices[name] = [model.partial_fit(day).covariance_.copy() for day in days]
    combination = from_ewmas(recent, [(10, 21), (21, 63), (63, 125)], clip_at=4.2)
    solved = combination.solve(window=10, times=recent.index[500:])
    matrices["cvxcovariance CM-IEWMA"] = [result.covariance.to_numpy() for result in solved]
    return matrices


def is_on_target(leads, *breaches):
    return leads.min() >= 3.5 and all(side.between(0.55, 1.5).all() for side in breaches)


def books(data, random):
    stocks, rows, against = read(data, "stocks_daily"), [], {}
    closes = stocks.pivot(index="time", columns="symbol", values="close").dropna(axis=1)
    first, calendar = pd.Timestamp(FIRST_SCORED).value, str(data / "panels" / "earnings.csv")
    for number in range(BOOKS):
        names = sorted(random.choice(closes.columns, MEMBERS, replace=False))
        returns = closes[names].astype(float).pct_change().iloc[1:]
        sizes = random.uniform(0.5, 1.5, MEMBERS) / MEMBERS
        matrices = peers(returns) if number < 2 else {}
        signs = {"Long-short": random.permutation([1, -1] * (MEMBERS // 2)), "Long only": 1}
        for kind, sign in signs.items():
            weights = sizes * sign
            book = {"book": portfolios.book_of("value", weights, names)}
            held = stocks[stocks["symbol"].isin(names)]
            ours = book_readings(run_of(held, DAY, portfolios=book, calendar=calendar)).loc[first:]
            gains, variances = returns @ weights, ours["forecast_1"] ** 2 / ours["bars_per_year"]
            coming = gains.shift(-1).loc[ours.index].iloc[:-1]
            long = (-coming > ours["value_at_risk"].iloc[:-1]).mean()
            short = (coming > ours["value_at_risk_short"].iloc[:-1]).mean()
            rows.append((kind, lead(gains, variances), 100 * long, 100 * short))
            days = returns.index[-PEER_DAYS:]
            forecasts = {name: np.array(x) @ weights @ weights for name, x in matrices.items()}
            for name, forecast in (
                ({"volspan": variances[days]} | forecasts).items() if matrices else ()
            ):
                score = lead(gains, pd.Series(forecast, days))
                against.setdefault(name, {}).setdefault(kind, []).append(score)
    scores = pd.DataFrame(rows, columns=["kind", "lead", "long", "short"]).groupby("kind")
    table(
        f"{BOOKS} books of {MEMBERS} stocks with the calendar: mean (least to most)",
        ["Books", "QLIKE × 100 ahead of EWMA", "Breaches, long, %", "Short, %", "Target"],
        [
            [kind, *(f"{x.mean():.2f} ({x.min():.2f} to {x.max():.2f})" for x in columns),
             verdict(is_on_target(*columns))]
            for kind, part in scores
            for columns in [(part["lead"], part["long"], part["short"])]
        ],
    )  # fmt: skip
    table(
        f"QLIKE × 100 ahead of EWMA on the last {PEER_DAYS} days of two of those books",
        ["Forecast", *signs],
        [[name, *(f"{np.mean(x[kind]):.1f}" for kind in signs)] for name, x in against.items()],
    )


def market(data):
    rows = []
    for name, crashes in CRASHES.items():
        run = run_of(read(data, name), BARS[name], market="*")
        events = backtest.play(run, keep_bars=False).events
        days = np.array([x.time for x in events if x.symbol == "market" and x.page], "M8[ns]")
        spans = [np.array(crash.split("/"), "M8[D]") for crash in crashes]
        caught = sum(((days >= first) & (days < last + 1)).any() for first, last in spans)
        rate = len(days) * WEEK / np.ptp(run.ticks.times)
        is_met = caught == len(crashes) and (rate <= 1.3 or name == "coins_2021-05")
        rows.append([name, f"{caught} of {len(crashes)}", f"{rate:.2f}", verdict(is_met)])
    table("The market", ["Panel", "Crashes that paged", "Pages a week", "Target"], rows)


def cpu_times(*runs, repeats=3):
    """The least CPU time of each, in turns so that all meet the same load."""
    times = np.zeros((repeats, len(runs)))
    for repeat, place in np.ndindex(times.shape):
        start = time.process_time()
        runs[place]()
        times[repeat, place] = time.process_time() - start
    return times.min(axis=0)


def replay_ratio(members, **composite):
    ticks = portfolios.ticks_of(portfolios.prices_of(portfolios.panel(1000, members)))
    recording = Recording(ticks, DAY, (), False)

    def replay(**settings):
        return backtest.play(prepare(recording, EngineSettings(**settings)), False).notes()

    plain, joined = cpu_times(replay, lambda: replay(**composite))
    return joined / plain


def single_ticks(config, ticks, warm):
    engine, rest = Engine(config), ticks[warm:]
    playback.play(engine, ticks[:warm])
    arguments = zip(rest.codes.tolist(), rest.times.tolist(), rest.prices.tolist(), strict=True)
    start = time.process_time()
    for code, stamp, price in arguments:
        engine.take(rest.symbols[code], stamp, price, True, {})
    return 1e6 * (time.process_time() - start) / len(rest)


def speed():
    book = portfolios.book_of("quantity", np.ones(2000))
    ratios = [("A portfolio of 2,000", replay_ratio(2000, portfolios={"book": book}), 1.25)]
    for members in (400, 4000):
        ratio = replay_ratio(members, baskets={"all": portfolios.names_of(members)})
        ratios.append((f"A basket of {members:,}", ratio, 1.5))
    rows = [[name, f"{ratio:.2f}", most, verdict(ratio <= most)] for name, ratio, most in ratios]
    table("A replay's CPU, over that of the members alone", ["With", "Ratio", "Most", ""], rows)
    ticks = portfolios.ticks_of(portfolios.prices_of(portfolios.panel(700, 20)))
    config = portfolios.config_of(portfolios.book_of("quantity", np.ones(20)))
    costs = [single_ticks(x, ticks, 4000) for x in (replace(config, portfolios={}), config)]
    rows = [[*(f"{cost:.0f}" for cost in costs), verdict(costs[1] < 60)]]
    table("A single tick that closes a bar, in µs", ["Alone", "As a member", "Under 60"], rows)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    books(folder, np.random.default_rng(0))
    market(folder)
    speed()
