"""The encoding, the separator and the format of times can be given in every door."""

import pandas as pd
import pytest

import monitor
from tests.cli.test_span import DAYS
from tests.live.feed import noise, walk

GIVEN = {"encoding": "cp1253", "separator": "~", "time_format": "%j of %Y"}
PRICES = pd.DataFrame(
    {"date": pd.DatetimeIndex(DAYS[:300]), "symbol": "Ελλάς", "close": walk(noise(299, 0)).round(4)}
)


def write_odd(frame, path):
    frame.to_csv(path, index=False, sep="~", encoding="cp1253", date_format="%j of %Y")
    return path


@pytest.mark.parametrize("command", ["inspect", "span", "readings", "regimes", "onset"])
def test_flags_and_settings_give_the_result_of_a_plain_file(volspan, tmp_path, command):
    PRICES.to_csv(plain := tmp_path / "plain.csv", index=False)
    odd = write_odd(PRICES, tmp_path / "odd.csv")
    expected = volspan(command, plain, "--json").json
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in GIVEN.items()]
    assert volspan(command, odd, "--json", *flags).json == expected != []
    if command != "inspect":
        config = tmp_path / "volspan.toml"
        config.write_text("".join(f'{name} = "{value}"\n' for name, value in GIVEN.items()))
        assert volspan(command, odd, "--json", "--config", config).json == expected


def test_keywords_apply_to_a_history_and_to_times_held_as_text(tmp_path):
    past, later = write_odd(PRICES[:250], tmp_path / "past.csv"), PRICES[250:]
    expected = monitor.readings(PRICES)["regime_volatility"].tail(50).tolist()
    for frame in later, later.assign(date=later["date"].dt.strftime("%j of %Y")):
        readings = monitor.readings(frame, history=past, **GIVEN)
        assert readings["regime_volatility"].tolist() == expected
