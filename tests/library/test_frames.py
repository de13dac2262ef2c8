"""Every shape of frame gives the events that a file of the same bars gives."""

import pickle
from dataclasses import asdict

import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor
from monitor.library.frames import as_recorded
from tests.cli.test_span import DAYS
from tests.live.feed import noise, walk

SYMBOLS = ["LOW", "SPOT"]
"""Real tickers, which read like the names of columns."""


def bars(seed):
    steps = noise(12_010, seed) * np.repeat([1, 5, 1], [8000, 400, 3610])
    path = walk(steps)[1:].reshape(-1, 10)
    columns = {"Open": path[:, 0], "High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}
    return pd.DataFrame(
        columns | {"Volume": 1000}, pd.DatetimeIndex(DAYS, name="Date").as_unit("us")
    )


BARS = {symbol: bars(seed) for seed, symbol in enumerate(SYMBOLS)}
BY_TICKER = pd.concat(BARS, axis=1, names=["Ticker", "Price"])
STACKED = pd.concat(BARS, names=["Ticker", "Date"])
LONG = STACKED.reset_index()
WIDE = BY_TICKER.xs("Close", axis=1, level="Price")


def polars(frame):
    return pl.DataFrame(
        {
            str(name): column.to_numpy() if column.dtype.kind in "Mfi" else column.to_list()
            for name, column in frame.items()
        }
    )


def contents(frame):
    ticks = as_recorded(frame, "prices", None).ticks
    columns = {"symbol": np.array(ticks.symbols)[ticks.codes], "time": ticks.times}
    return pd.DataFrame(columns | {"close": ticks.prices, **ticks.fields}).sort_values(
        ["symbol", "time"], ignore_index=True
    )


EXPECTED = pd.DataFrame(
    {"symbol": LONG["Ticker"], "time": LONG["Date"].dt.as_unit("ns").astype("int64")}
    | {name.lower(): LONG[name] for name in ("Close", "Open", "High", "Low")}
)
WHOLE_BARS = {
    "yfinance": BY_TICKER.swaplevel(axis=1).sort_index(axis=1),
    "yfinance by ticker": BY_TICKER,
    "yfinance in Polars": polars(BY_TICKER.swaplevel(axis=1).reset_index(names=[("Date", "")])),
    "joined names": BY_TICKER.set_axis(
        [f"{a}_{b}".replace("LOW", "X").replace("SPOT", "Y") for a, b in BY_TICKER], axis=1
    ),
    "long": LONG,
    "long and shuffled": LONG.sample(frac=1, random_state=0),
    "long with dates in the index": LONG.set_index("Date"),
    "long with two levels of index": STACKED,
    "long with an unknown name": LONG.rename(columns={"Ticker": "underlying"}),
    "long with letters": LONG.set_axis(["sym", "t", "o", "h", "l", "c", "v"], axis=1),
    "long with a remark": LONG.rename(columns={"Ticker": "a"}).assign(b="x"),
    "long with dates as text": LONG.assign(Date=LONG["Date"].astype(str)),
    "newest first": BY_TICKER[::-1],
    "long in Polars": polars(LONG).with_columns(pl.col("Date").cast(pl.Date)),
    "lazy and categorical": polars(LONG).lazy().with_columns(pl.col("Ticker").cast(pl.Categorical)),
}


@pytest.mark.parametrize("name", WHOLE_BARS)
def test_whole_bars_are_found_in_any_shape(name):
    found = contents(WHOLE_BARS[name]).replace({"symbol": {"X": "LOW", "Y": "SPOT"}})
    pd.testing.assert_frame_equal(found, EXPECTED, check_dtype=False)


@pytest.mark.parametrize(
    "frame",
    [WIDE, WIDE.reset_index(), polars(WIDE.reset_index()), STACKED["Close"], WIDE.stack()],
)
def test_closes_are_found_in_any_shape(frame):
    pd.testing.assert_frame_equal(contents(frame), EXPECTED.iloc[:, :3], check_dtype=False)


@pytest.mark.parametrize("pattern", ["%Y-%m-%d", "%d.%m.%Y", "%b %d %Y"])
@pytest.mark.parametrize(
    "read", [pd.read_csv, lambda path: pd.read_csv(path, index_col=0), pl.read_csv]
)
def test_dates_as_text_need_no_name(tmp_path, read, pattern):
    WIDE.rename_axis(None).to_csv(path := tmp_path / "wide.csv", date_format=pattern)
    pd.testing.assert_frame_equal(contents(read(path)), EXPECTED.iloc[:, :3], check_dtype=False)


@pytest.mark.parametrize("index", [range(20_000, 21_201), [f"row {k}" for k in range(1201)]])
def test_an_index_that_only_labels_the_rows_is_no_dates(index):
    assert not as_recorded(WIDE.set_axis(index), "", None, time_format="%d.%m.%Y").clock.is_dated


def test_a_frame_gives_the_events_of_its_file(volspan, tmp_path):
    LONG.to_csv(path := tmp_path / "long.csv", index=False)
    for measure in "auto", "close":
        printed = volspan("replay", path, f"--measure={measure}", "--shock=6", "--json").json
        events = monitor.replay(BY_TICKER, measure=measure, shock=6)
        for name in "id", "page", "summary", "volatility_since", "move", "cause", "bar":
            assert [getattr(event, name) for event in events] == [one[name] for one in printed]
        assert {event.symbol for event in events if event.kind == "shock"} == set(SYMBOLS)


def test_a_volume_beside_two_symbols_is_no_third_symbol():
    recorded = as_recorded(WIDE.assign(volume=1000), "prices", None)
    assert recorded.ticks.symbols == SYMBOLS
    assert "'volume': left out" in recorded.notes[0]


@pytest.mark.parametrize("convert", [pd.DataFrame, polars])
def test_times_without_a_zone_are_read_in_the_given_one_and_come_back_as_written(convert):
    hours = pd.date_range("2024-01-01", periods=len(WIDE), freq="h", name="time")
    local = as_recorded(convert(WIDE.set_axis(hours).reset_index()), "", None, (), "Asia/Tokyo")
    zoned = as_recorded(WIDE.set_axis(hours.tz_localize("Asia/Tokyo")), "", None)
    assert (local.zone, zoned.zone) == (None, "Asia/Tokyo")
    assert local.ticks.times.tolist() == zoned.ticks.times.tolist()
    assert local.clock.label(local.ticks.times[-1]) == hours[-1]
    assert local.clock.moment(local.ticks.times[0]) == hours[0]
    days = as_recorded(convert(WIDE.reset_index()), "", None, (), "Asia/Tokyo")
    assert days.ticks.times[0] == WIDE.index[0].value


def test_an_adjusted_close_wins_and_scales_its_bar():
    traded = BARS["LOW"].mul(np.repeat([2, 1], [600, 601]), axis=0)
    found = contents(traded.assign(**{"Adj Close": BARS["LOW"]["Close"]}))
    assert found[["close", "high"]].to_numpy() == pytest.approx(BARS["LOW"][["Close", "High"]])


def test_a_column_of_splits_or_contracts_is_used():
    adjusted, later = BARS["LOW"][["Close"]], np.arange(1201) >= 600
    traded = adjusted.div(1 + later, axis=0)
    with pytest.warns(UserWarning, match="If that is a split"):
        assert any(event.time == DAYS[600] for event in monitor.replay(traded))
    splits = traded.assign(**{"Stock Splits": 2.0 * (np.arange(1201) == 600)})
    for frame in splits, traded.assign(contract=np.where(later, "H", "Z")):
        assert not any(event.time == DAYS[600] for event in monitor.replay(frame))


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_symbol_that_lists_late_needs_no_warning():
    late = WIDE.assign(SPOT=WIDE["SPOT"].iloc[300:])
    alone = monitor.replay(late["SPOT"].dropna(), symbol="SPOT")
    assert [event for event in monitor.replay(late) if event.symbol == "SPOT"] == alone != []


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (LONG.assign(Date="soon"), "no column holds dates"),
        (LONG.drop(columns="Date"), "needs a column of dates"),
        (LONG.drop(columns="Close"), "name one 'close'"),
        (LONG.drop(columns="Ticker"), "repeat a time.*name one 'symbol'"),
        (WIDE.set_axis(["A", "A"], axis=1), "two columns named 'A'"),
        (WIDE[[]], "no column"),
    ],
)
def test_a_frame_that_cannot_be_read_says_why(frame, cause):
    with pytest.raises(ValueError, match=cause):
        monitor.replay(frame.sort_values("Date") if "Date" in frame else frame)


@pytest.mark.parametrize("find", [monitor.replay, monitor.regimes])
def test_results_become_frames_of_the_callers_kind(find):
    zoned = find(WIDE.tz_localize("Asia/Tokyo"))
    first = "time" if find is monitor.replay else "start"
    frame, other = zoned.to_frame(), find(polars(WIDE.reset_index())).to_frame()
    assert isinstance(other, pl.DataFrame)
    assert frame[first].tolist() == [getattr(row, first) for row in zoned]
    assert str(frame[first].dt.tz) == "Asia/Tokyo"
    assert other["symbol"].to_list() == frame["symbol"].tolist()
    assert "<table" in zoned._repr_html_()
    assert pickle.loads(pickle.dumps(zoned)).to_frame().equals(frame)
    with pytest.raises(ValueError, match="name the symbol"):
        zoned.plot()


@pytest.mark.parametrize("dated", [True, False])
def test_plots_show_each_event_and_regime(dated):
    prices = WIDE["LOW"] if dated else WIDE["LOW"].to_numpy()
    events, regimes = monitor.replay(prices), monitor.regimes(prices)
    marks = [x for trace in events.plot().data if trace.mode == "markers" for x in trace.x]
    assert sorted(marks) == [f"{e.time:%Y-%m-%dT%H:%M:%SZ}" if dated else e.time for e in events]
    (steps,) = (trace for trace in regimes.plot().data if trace.name == "Regimes")
    assert list(steps.y[::3]) == [regime.volatility for regime in regimes]


@pytest.mark.parametrize("find", [monitor.span, monitor.onset])
def test_a_span_and_an_onset_are_a_row_and_a_plot(find):
    returns = np.log(WIDE["LOW"]).diff().dropna()
    for data, kind in (returns, pd.DataFrame), (returns.to_list(), pl.DataFrame):
        found = find(data)
        assert isinstance(found.to_frame(), kind)
        assert list(found.to_frame()["u0"]) == [found.u0]
        assert "<table" in found._repr_html_()
        (curve,) = (trace for trace in found.plot().data if trace.name == "Evidence")
        assert max(curve.y) == found.curve.max()
        assert not {"source", "in_pandas"} & set(asdict(found))
