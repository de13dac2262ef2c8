"""`volspan onset`: find when a series in a file began to change."""

from dataclasses import asdict
from typing import Annotated, Literal, TypeAlias

import numpy as np
import typer

from connectors.errors import InputError
from connectors.files import ReadOptions, Values
from monitor.batch.notes import Note
from monitor.batch.recording import FILE_SETTINGS, with_file_settings
from monitor.batch.unfit_prices import looks_like_returns
from monitor.cli.options import files as file_options
from monitor.cli.options.settings import with_settings
from monitor.cli.output import print_json, print_note, print_table
from monitor.cli.paths import check_plot
from monitor.cli.plain_returns import to_returns
from monitor.library.onset import onset_result
from monitor.method.changepoint.estimator import OnsetEstimate, estimate
from monitor.method.refine.onset import OnsetInterval, refine
from monitor.settings import Settings
from monitor.times import DAY, iso, show_time

InputType: TypeAlias = Literal["prices", "returns", "values"]

InputOption = Annotated[
    InputType | None,
    typer.Option(
        "--input",
        metavar="prices|returns|values",
        help="What the file holds. Prices become returns, and the others stay as they are. "
        "Default: values for the mean, else prices if they are positive, else returns.",
    ),
]
FeatureOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="volatility, variance, mean, autocovariance:LAGS, covariance or moments:ORDER. "
        "Default: mean for values, else covariance for several columns, else volatility.",
    ),
]
AlphaOption = Annotated[
    float, typer.Option(help="The chance of a change that is false or too early.")
]
CalibrationOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="paper for the paper's literal settings; or hac, difference, whitening or "
        "simulation, with any settings as in whitening:lags=5. Default: suits the feature.",
    ),
]


@with_settings("returns", "splits", *FILE_SETTINGS)
@file_options.with_choices(but=FILE_SETTINGS)
def command(
    files: file_options.Files,
    input_type: InputOption = None,
    feature: FeatureOption = None,
    alpha: AlphaOption = 0.1,
    calibration: CalibrationOption = None,
    json: file_options.Json = False,
    plot: file_options.Plot = None,
    *,
    choices: ReadOptions,
    settings: Settings,
) -> None:
    """Find when a series began to change. Several columns or files are analysed jointly."""
    check_plot(plot, files)
    table = file_options.load_values(files, with_file_settings(choices, settings))
    config = settings.config(table.bar or DAY)
    log = all(config.for_symbol(name).log for name in table.names)
    input_type = input_type or _guess_input_type(table, feature, log)
    if input_type == "prices":
        table = to_returns(table, config)
    if feature is None:
        joint = len(table.names) > 1
        feature = "mean" if input_type == "values" else "covariance" if joint else "volatility"
    symbol = "+".join(table.names)
    try:
        found = estimate(table.values, feature, alpha, calibration)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, files))} ({symbol}): {error}") from None
    interval = refine(found)
    noun = {"prices": "log returns" if log else "differences"}.get(input_type, input_type)
    if plot:
        from monitor.cli import plots

        columns = dict(zip(table.names, table.values.T, strict=True))
        index = found.index if found.changed else None
        section = plots.onset_section(
            symbol,
            columns,
            noun,
            table.times,
            feature,
            found.curve,
            found.threshold,
            index,
            interval,
        )
        plots.write(plot, [section], notes=[Note(str(note)) for note in table.notes])

    if json:
        print_json({"symbol": symbol, "feature": feature, **_fields(table, found, interval)})
    else:
        title = f"{symbol}: {feature} of {len(table.values):,} {noun}"
        print_table(title, (), _rows(table, found, interval, alpha))


def _guess_input_type(table: Values, feature: str | None, log: bool) -> InputType:
    if feature == "mean":
        # The mean of prices is their drift, as in every other command. Prices wander, so that
        # their steps are small beside their spread.
        wander = np.diff(table.values, axis=0).var(axis=0) < 0.1 * table.values.var(axis=0)
        if (wander & (table.values.min(axis=0) > 0)).any():
            raise InputError(
                "these may be prices, whose mean is that of their returns: pass --input prices "
                "for that, or --input values for the mean of the numbers themselves"
            )
        return "values"
    if not log:
        return "prices"
    # Prices need not all be positive: some feeds write 0 for a missing one, and oil went negative.
    positive = (table.values > 0).mean(axis=0) > 0.9
    if positive.any() and not positive.all():
        raise InputError(
            f"{table.names[positive.argmax()]} looks like prices and "
            f"{table.names[positive.argmin()]} does not; choose with --column, or set --input"
        )
    if positive.all():
        return "prices"
    for name, column in zip(table.names, table.values.T, strict=True):
        if column.min() < 0 < column.max() and not looks_like_returns(column):
            print_note(
                f"{name} is read as returns, but seldom changes its sign. "
                "If it is a rate or a spread, pass --returns difference"
            )
    return "returns"


def _fields(
    table: Values, found: OnsetEstimate, interval: OnsetInterval | None
) -> dict[str, object]:
    """The fields of `monitor.onset`'s result for JSON: without the curve, and with ISO times."""
    times = table.times
    result = onset_result(found, interval, None if times is None else lambda row: iso(times[row]))
    fields = asdict(result)
    del fields["curve"]
    return fields if result.changed else fields | {"refined": None}


def _rows(
    table: Values, found: OnsetEstimate, interval: OnsetInterval | None, alpha: float
) -> list[tuple[str, str]]:
    def when(row: int) -> str:
        if table.times is None:
            return f"observation {row + 1:,}"
        return show_time(table.times[row], table.bar or 1)

    period = ("Period", f"{when(0)} to {when(len(table.values) - 1)}")
    test = ("Statistic", f"peaks at {found.curve.max():.2f}, threshold {found.threshold:.2f}")
    if interval is None:
        return [period, ("Onset", f"no change found at alpha = {alpha:g}"), test]
    return [
        period,
        (
            "Refined onset",
            f"{when(interval.row)} (90%: {when(interval.low)} to {when(interval.high)})",
        ),
        ("Paper's estimate", f"{when(found.index)} (u0 = {found.u0:.3f})"),
        test,
    ]
