"""`volspan onset`: when did it begin to change?"""

from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

import numpy as np
import typer

from connectors.files import Choices, Values
from monitor.cli import reading
from monitor.cli.output import print_json, print_note, print_table, show_time
from monitor.live.times import iso
from monitor.method.onset import Estimate, estimate
from monitor.method.refine import Dating, refine

Kind: TypeAlias = Literal["prices", "returns", "values"]

Holds = Annotated[
    Kind | None,
    typer.Option(
        "--input",
        metavar="prices|returns|values",
        help="What the file holds. Prices become log returns, and the others stay as they are. "
        "Default: values for the mean, else prices if they are positive, else returns.",
    ),
]
Feature = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="volatility, variance, mean, autocovariance:LAGS, covariance or moments:ORDER. "
        "Default: mean for values, else covariance for several columns, else volatility.",
    ),
]
Alpha = Annotated[float, typer.Option(help="The chance of a change that is false or too early.")]
Calibration = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="paper for the paper's literal settings; or hac, difference, whitening or "
        "simulation, with any settings as in whitening:lags=5. Default: suits the feature.",
    ),
]


@reading.with_choices()
def command(
    files: reading.Files,
    holds: Holds = None,
    feature: Feature = None,
    alpha: Alpha = 0.1,
    calibration: Calibration = None,
    json: reading.Json = False,
    plot: reading.Plot = None,
    *,
    choices: Choices,
) -> None:
    """Find when a series began to change. Several columns or files are analysed jointly."""
    table = reading.load_values(files, choices)
    holds = holds or _guess_kind(table, feature)
    if holds == "prices":
        table = _log_returns(table)
    if feature is None:
        joint = len(table.names) > 1
        feature = "mean" if holds == "values" else "covariance" if joint else "volatility"
    symbol = "+".join(table.names)
    try:
        found = estimate(table.values, feature, alpha, calibration)
    except ValueError as error:
        raise ValueError(f"{', '.join(map(str, files))} ({symbol}): {error}") from None
    dating = refine(found)

    if json:
        print_json({"symbol": symbol, "feature": feature, **_fields(table, found, dating)})
    else:
        noun = {"prices": "log returns"}.get(holds, holds)
        title = f"{symbol}: {feature} of {len(table.values):,} {noun}"
        print_table(title, (), _rows(table, found, dating, alpha))
    if plot:
        from monitor.cli import plots

        columns = dict(zip(table.names, table.values.T, strict=True))
        index = found.index if found.changed else None
        section = plots.onset_section(
            symbol, columns, table.times, feature, found.curve, found.threshold, index, dating
        )
        plots.write(plot, [section])


def _guess_kind(table: Values, feature: str | None) -> Kind:
    if feature == "mean":
        return "values"
    # Not all of them: a feed writes zero for a missing price, and oil has traded below it.
    positive = (table.values > 0).mean(axis=0) > 0.9
    if positive.any() and not positive.all():
        raise ValueError(
            f"{table.names[positive.argmax()]} looks like prices and "
            f"{table.names[positive.argmin()]} does not; choose with --column, or set --input"
        )
    return "prices" if positive.all() else "returns"


def _log_returns(table: Values) -> Values:
    """Each return is dated by the price that ends it."""
    usable = (table.values > 0).all(axis=1)
    if not usable.any():
        raise ValueError(f"{'+'.join(table.names)} has no positive price; try --input values")
    if not usable.all():
        print_note(f"rows left out for a price of zero or less: {(~usable).sum():,}")
    prices, times = table.values[usable], None if table.times is None else table.times[usable]
    returns = np.diff(np.log(prices), axis=0)
    return replace(table, values=returns, times=None if times is None else times[1:])


def _fields(table: Values, found: Estimate, dating: Dating | None) -> dict[str, object]:
    size, times = len(table.values), table.times
    refined = None
    if dating is not None:
        row, *ends = dating
        refined = {
            "u0": row / size,
            "index": row,
            "time": None if times is None else iso(times[row]),
            "interval": [end / size for end in ends],
            "time_interval": None if times is None else [iso(times[end]) for end in ends],
        }
    return {
        "u0": found.u0,
        "index": found.index,
        "time": iso(times[found.index]) if found.changed and times is not None else None,
        "threshold": found.threshold,
        "refined": refined,
    }


def _rows(
    table: Values, found: Estimate, dating: Dating | None, alpha: float
) -> list[tuple[str, str]]:
    def when(row: int) -> str:
        if table.times is None:
            return f"observation {row + 1:,}"
        return show_time(table.times[row], table.bar or 1)

    period = ("Period", f"{when(0)} to {when(len(table.values) - 1)}")
    test = ("Statistic", f"peaks at {found.curve.max():.2f}, threshold {found.threshold:.2f}")
    if dating is None:
        return [period, ("Onset", f"no change found at alpha = {alpha:g}"), test]
    return [
        period,
        ("Refined onset", f"{when(dating.row)} (90%: {when(dating.low)} to {when(dating.high)})"),
        ("Paper's estimate", f"{when(found.index)} (u0 = {found.u0:.3f})"),
        test,
    ]
