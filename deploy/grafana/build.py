"""The Grafana dashboards. `python -m deploy.grafana.build` writes them to dashboards/."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.panels import OR_NONE, OR_ZERO, SOURCE, chart, listing, number

FOLDER = Path(__file__).with_name("dashboards")
JOB = '{job="$job"}'
RATIO, SINCE, YEARLY = "prefix:×", "dateTimeAsIso", "percentunit"


def by_symbol(metric, labels="symbol", **only):
    """From whichever worker holds each symbol, so that a rebalance breaks no line."""
    matchers = ", ".join(f'{name}="{value}"' for name, value in {"job": "$job", **only}.items())
    return f"max by ({labels}) (volspan_{metric}{{{matchers}}})"


def chosen(metric, labels="symbol"):
    return by_symbol(metric, labels, symbol="$symbol")


def by_worker(metric):
    return f"max by (instance) ({metric}{JOB})"


def rate(metric, labels="instance"):
    return f"sum by ({labels}) (rate({metric}{JOB}[$__rate_interval]))"


def variable(name, selector):
    return (
        dashboard.QueryVariable(name)
        .datasource(SOURCE)
        .query(f"label_values({selector}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def board(name, panels):
    others = dashboard.DashboardLink("volspan").type(model.DashboardLinkType.DASHBOARDS)
    built = (
        dashboard.Dashboard(f"volspan / {name}")
        .uid(f"volspan-{name}")
        .tags(["volspan"])
        .time("now-1h", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["volspan"]).include_vars(True).keep_time(True).placement(None))
        .with_variable(dashboard.DatasourceVariable("datasource").type("prometheus"))
        .with_variable(variable("job", "volspan_ready"))
    )
    for position, panel in enumerate(panels, 1):
        built.with_panel(panel.id(position))
    return built


def fleet():
    kinds = "symbol, direction, severity"
    episodes = by_symbol("episode_ratio", kinds)
    largest = f"topk(200, abs(ln({episodes})))"
    wildest = f"topk(200, {by_symbol('volatility')})"
    # The ten that lead at the end of the range, or the lines would come and go.
    leaders = f"topk(10, max by (symbol) (volspan_volatility{JOB} @ end()))"

    def count(title, meaning, which, alarm=None):
        return number(title, meaning, f"count({which}){OR_ZERO}", alarm=alarm)

    panels = [
        count("Paging", "Symbols with a major rise.", by_symbol("page_ratio"), alarm=1),
        count("Rising", "Open episodes.", by_symbol("episode_ratio", direction="rise")),
        count("Falling", "Open episodes.", by_symbol("episode_ratio", direction="fall")),
        count("Stale", "Symbols with no fresh price.", f"{by_symbol('stale')} == 1", alarm=1),
        count("Warming up", "Too little history so far.", f"{by_symbol('warmup_ratio')} < 1"),
        count("Symbols", "Baskets included.", by_symbol("stale")),
        listing(
            "Open episodes",
            "The 200 largest changes that have not ended.",
            {
                "Size": (f"{episodes} and {largest}", RATIO),
                "Onset": (
                    f"1000 * {by_symbol('episode_onset_timestamp_seconds', kinds)} and {largest}",
                    SINCE,
                ),
                "Volatility since": (
                    f"{by_symbol('episode_volatility', kinds)} and {largest}",
                    YEARLY,
                ),
            },
        ),
        chart(
            "Open episodes over time",
            "Many at once mean that the market moved, not a symbol.",
            {"{{severity}} {{direction}}": f"count by (direction, severity) ({episodes})"},
        ),
        chart(
            "Highest volatility",
            "Annualised, on each symbol's span.",
            {"{{symbol}}": f"{by_symbol('volatility')} and {leaders}"},
            YEARLY,
        ),
        listing(
            "Spans",
            "The 200 most volatile symbols, and since when each has been as volatile as now.",
            {
                "Volatility": (wildest, YEARLY),
                "Constant since": (
                    f"1000 * {by_symbol('span_start_timestamp_seconds')} and {wildest}",
                    SINCE,
                ),
                "Bars": (f"{by_symbol('span_bars')} and {wildest}", "none"),
            },
        ),
    ]
    return board("fleet", panels)


def symbol():
    calm, unknown = {-1: "no episode"}, {-1: "unknown"}
    onset = chosen("episode_onset_timestamp_seconds")

    def now(title, meaning, expression, unit, words):
        return number(title, meaning, expression + OR_NONE, unit, words=words)

    panels = [
        now("Size", "Of the open episode.", chosen("episode_ratio"), RATIO, calm),
        now("Onset", "Of the open episode.", f"1000 * {onset}", SINCE, calm),
        now("Volatility since onset", "Annualised.", chosen("episode_volatility"), YEARLY, calm),
        now("Volatility on the span", "Annualised.", chosen("volatility"), YEARLY, unknown),
        now(
            "Constant since",
            "Where the span starts.",
            f"1000 * {chosen('span_start_timestamp_seconds')}",
            SINCE,
            unknown,
        ),
        number(
            "Feed",
            "A symbol that is stale or warming up has no estimates.",
            f"2 * ({chosen('stale')} == 1) or ({chosen('warmup_ratio')} < bool 1)",
            alarm=2,
            words={0: "live", 1: "warming up", 2: "stale"},
        ),
        chart("Price", "As of each scrape.", {"price": chosen("price")}, "none"),
        chart(
            "Volatility",
            "Annualised.",
            {
                "on the span": chosen("volatility"),
                "since the onset": chosen("episode_volatility"),
                "forecast, {{horizon}} bars": chosen("volatility_forecast", "horizon"),
            },
            YEARLY,
        ),
        chart("Span", "Bars of constant volatility.", {"bars": chosen("span_bars")}, "none"),
        chart(
            "Start of the span in the window",
            "û₀: 0 is the oldest bar and means no change, 1 is now.",
            {"û₀": chosen("u0")},
        )
        .min(0)
        .max(1),
    ]
    # The value is the time, so the mark stands at the onset and not where it was noticed.
    onsets = (
        dashboard.AnnotationQuery()
        .name("Onsets")
        .datasource(SOURCE)
        .enable(True)
        .icon_color("red")
        .expr(f"1000 * {chosen('episode_onset_timestamp_seconds', 'direction, severity')}")
        .title_format("Onset of a {{severity}} {{direction}}")
        .step("5s")
        .use_value_for_time(True)
        .placement(None)
    )
    symbols = variable("symbol", f"volspan_stale{JOB}")
    return board("symbol", panels).with_variable(symbols).annotation(onsets)


def service():
    unused = {-1: "not in use"}

    def each(title, meaning, expression, unit="short"):
        return chart(title, meaning, {"{{instance}}": expression}, unit)

    panels = [
        number("Ready", "Workers whose numbers can be relied on.", f"sum(volspan_ready{JOB})"),
        number("Not ready", "Workers that wait.", f"sum(1 - volspan_ready{JOB})", alarm=1),
        number("Down", "Workers that do not answer a scrape.", f"sum(1 - up{JOB})", alarm=1),
        number(
            "Lag",
            "Kafka messages that wait.",
            f"sum(volspan_consumer_lag_messages{JOB}){OR_NONE}",
            words=unused,
        ),
        number(
            "Oldest checkpoint",
            "How much input a crash would have to read again.",
            f"time() - min(volspan_checkpoint_timestamp_seconds{JOB}){OR_NONE}",
            "s",
            alarm=600,
            words=unused,
        ),
        number(
            "Events",
            "Raised in the time shown.",
            f"round(sum(increase(volspan_events_total{JOB}[$__range])))",
        ),
        each("Ticks", "Taken in each second.", rate("volspan_ticks_total"), "cps"),
        each("Delay", "From a tick to its result.", by_worker("volspan_tick_delay_seconds"), "s"),
        each(
            "Lag by worker",
            "Kafka messages that wait. Other sources have none.",
            by_worker("volspan_consumer_lag_messages") + OR_ZERO,
        ),
        each("Symbols", "Held by each worker.", f"count by (instance) (volspan_stale{JOB})"),
        chart(
            "Rejected",
            "Messages and ticks each second that reached no symbol.",
            {"{{reason}}": rate("volspan_rejected_total", "reason") + OR_ZERO},
            "cps",
        ),
        chart(
            "Held, dropped or late",
            "Ticks each second that reached a symbol but not its bar.",
            {"{{reason}}": rate("volspan_tick_faults_total", "reason") + OR_ZERO},
            "cps",
        ),
        chart(
            "Source",
            "Interruptions each second.",
            {
                "reconnects, {{instance}}": rate("volspan_source_reconnects_total"),
                "gaps, {{instance}}": rate("volspan_source_gaps_total"),
            },
            "cps",
        ),
        each("Scrape", "Spans are computed during it.", by_worker("scrape_duration_seconds"), "s"),
        each("Processor", "Cores in use.", rate("process_cpu_seconds_total")),
        each("Memory", "Resident.", by_worker("process_resident_memory_bytes"), "bytes"),
    ]
    return board("service", panels)


def files():
    """The text of each dashboard, by its path."""
    return {
        FOLDER / f"{make.__name__}.json": json.dumps(
            make().build(), cls=JSONEncoder, indent=2, sort_keys=True
        )
        + "\n"
        for make in (fleet, symbol, service)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
