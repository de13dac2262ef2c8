"""The three kinds of panel that the dashboards are made of."""

from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    DataSourceRef,
    LegendDisplayMode,
    LegendPlacement,
    LineInterpolation,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")

OR_NONE = " or on () vector(-1)"
"""Ends the query of a number that may rightly be absent. Its panel then says why."""
OR_ZERO = " or on () vector(0)"
"""Ends a query that counts things of which there may be none."""
OR_ZERO_IF_SCRAPED = f' or on () 0 * count(volspan_ready{{job="$job"}}){OR_NONE}'
"""As `OR_ZERO`, where a 0 would reassure. With no worker in sight, it gives -1."""
NOT_SCRAPED = {-1: "not scraped"}
OWN_UNITS = "own units"
"""A line with these words in its legend is shown in its series' own units, and not in per cent."""

_SYMBOL_LINK = (
    "/d/volspan-symbol?var-symbol=${__value.raw:percentencode}"
    "&${job:queryparam}&${datasource:queryparam}&${__url_time_range}"
)


def _in_own_units(panel, unit):
    own = [model.DynamicConfigValue(id_val="unit", value="suffix: units")]
    return panel.override_by_regexp(f".*{OWN_UNITS}.*", own) if unit == "percentunit" else panel


def _queries(expressions):
    return [
        prometheus.Dataquery().datasource(SOURCE).ref_id(letter).expr(expression)
        for letter, expression in zip(ascii_uppercase, expressions, strict=False)
    ]


def number(title, meaning, expression, unit="short", *, alarm=None, words=None):
    """One value as of now. It turns red at `alarm`, and `words` stand for special values."""
    steps = [model.Threshold(value=None, color="text")]
    if alarm is not None:
        steps.append(model.Threshold(value=alarm, color="red"))
    named = {
        str(value): model.ValueMappingResult(
            text=text, color="orange" if text == NOT_SCRAPED[-1] else None
        )
        for value, text in (words or {}).items()
    }
    panel = (
        stat.Panel()
        .title(title)
        .description(meaning)
        .datasource(SOURCE)
        .targets([query.instant().legend_format("{{unit}}") for query in _queries([expression])])
        .unit(unit)
        .mappings([model.ValueMap(options=named)] if named else [])
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_mode(BigValueColorMode.VALUE)
        .graph_mode(BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )
    return _in_own_units(panel, unit)


def chart(title, meaning, lines, unit="short"):
    """Values over time. `lines` maps each legend to its query."""
    queries = zip(_queries(lines.values()), lines, strict=True)
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(meaning)
        .datasource(SOURCE)
        .targets([query.range().legend_format(name) for query, name in queries])
        .unit(unit)
        .line_interpolation(LineInterpolation.STEP_AFTER)
        .legend(legend.placement(LegendPlacement.BOTTOM))
        .span(12)
        .height(8)
    )
    return _in_own_units(panel, unit)


def listing(title, meaning, columns, descending=True):
    """A row for each symbol, in order of the first of `columns`, which are (query, unit)."""
    queries = _queries(expression for expression, _ in columns.values())
    names = {
        f"Value #{letter}": name for letter, name in zip(ascii_uppercase, columns, strict=False)
    }
    tidy = {"excludeByName": {"Time": True, "event": True}, "renameByName": names}
    tidy["indexByName"] = {"symbol": 0}
    link = {"title": "Open this symbol", "url": _SYMBOL_LINK}
    panel = (
        table.Panel()
        .title(title)
        .description(meaning)
        .datasource(SOURCE)
        .targets([query.instant().format(PromQueryFormat.TABLE) for query in queries])
        .with_transformation(model.DataTransformerConfig(id_val="merge", options={}))
        .with_transformation(model.DataTransformerConfig(id_val="organize", options=tidy))
        .sort_by(
            [common.TableSortByFieldState().display_name(next(iter(columns))).desc(descending)]
        )
        .override_by_name("symbol", [model.DynamicConfigValue(id_val="links", value=[link])])
        .span(24)
        .height(9)
    )
    for name, (_, unit) in columns.items():
        panel.override_by_name(name, [model.DynamicConfigValue(id_val="unit", value=unit)])
    return panel
