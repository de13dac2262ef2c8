"""The Grafana dashboards. `python -m deploy.grafana.build` writes them to dashboards/."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.panels import (
    NOT_SCRAPED,
    OR_NONE,
    OR_ZERO,
    OR_ZERO_IF_SCRAPED,
    OWN_UNITS,
    SOURCE,
    chart,
    listing,
    number,
)

FOLDER = Path(__file__).with_name("dashboards")
JOB = '{job="$job"}'
RATIO, SINCE, YEARLY = "prefix:×", "dateTimeAsIso", "percentunit"
ANY = None
"""In place of a label's value, it accepts every one."""
CHOSEN = "`${symbol:raw}`"
"""The chosen symbol as a raw string, since Grafana does not escape its quotes for PromQL."""


def by_symbol(metric, labels="symbol", **only):
    """From whichever worker holds each symbol, so that a rebalance breaks no line.

    It is of the primary series, which has no label `bar`, unless `only` says otherwise.
    """
    wanted = {"job": "$job", "bar": "", **only}
    matchers = ", ".join(
        f"{name}={value}" if value is CHOSEN else f'{name}="{value}"'
        for name, value in wanted.items()
        if value is not ANY
    )
    return f"max by ({labels}) (volspan_{metric}{{{matchers}}})"


def chosen(metric, labels="symbol", **only):
    return by_symbol(metric, labels, symbol=CHOSEN, **only)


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


def with_unit(levels):
    """Gives a level in its series' own units the label `unit`, which a legend can show."""
    return f'label_replace({levels}, "unit", "{OWN_UNITS}", "returns", "difference")'


def fleet():
    kinds = "symbol, bar, feature, direction, severity"
    episodes = by_symbol("episode_onset_timestamp_seconds", kinds, bar=ANY)
    latest = f"topk(200, {episodes})"
    shares = by_symbol("regime_volatility", returns="")
    # The ten that lead over the whole range, or the lines would come and go. After a market's
    # close there is no present value to rank by.
    over_range = 'volspan_regime_volatility{job="$job", bar="", returns=""}[$__range] @ end()'
    leaders = f"topk(10, max by (symbol) (max_over_time({over_range})))"
    newest = f"topk(200, {by_symbol('regime_start_timestamp_seconds')})"
    pages = "symbol, event"

    def count(title, meaning, which, alarm=None):
        expression = f"count({which}){OR_ZERO_IF_SCRAPED}"
        return number(title, meaning, expression, alarm=alarm, words=NOT_SCRAPED)

    def level(metric):
        """A column has one format, so each row names its unit."""
        share = by_symbol(metric, returns="")
        own = by_symbol(metric, returns="difference")
        return (
            f'(label_replace(100 * {share}, "unit", "% a year", "", "")'
            f' or label_replace({own}, "unit", "{OWN_UNITS} a year", "", ""))'
            f" and on (symbol) {newest}"
        )

    panels = [
        count("Paging", "Symbols with a page that stands.", by_symbol("page_ratio", bar=ANY), 1),
        count("Rising", "Open episodes.", by_symbol("episode_ratio", direction="rise")),
        count("Falling", "Open episodes.", by_symbol("episode_ratio", direction="fall")),
        count("Stale", "Symbols with no fresh price.", f"{by_symbol('stale')} == 1", alarm=1),
        count("Warming up", "Too little history so far.", f"{by_symbol('warmup_ratio')} < 1"),
        count("Symbols", "Baskets included.", by_symbol("stale")),
        listing(
            "Pages",
            "The shocks and major rises that have paged, and are not over.",
            {
                "Paged": (
                    f"1000 * {by_symbol('page_timestamp_seconds', pages, bar=ANY)}"
                    f" * on ({pages}) group_left (summary)"
                    f" {by_symbol('page_info', f'{pages}, summary', bar=ANY)}",
                    SINCE,
                ),
                "Onset": (
                    f"1000 * {by_symbol('page_onset_timestamp_seconds', pages, bar=ANY)}",
                    SINCE,
                ),
            },
        ),
        listing(
            "Regimes",
            "The 200 symbols whose present regime began last.",
            {
                "Since": (f"1000 * {newest}", SINCE),
                "Volatility": (level("regime_volatility"), "none"),
                "Before": (level("regime_volatility_before"), "none"),
                "Change": (f"{by_symbol('regime_ratio')} and {newest}", RATIO),
            },
        ),
        chart(
            "Open episodes over time",
            "Of each symbol's primary series. Many at once mean that the market moved.",
            {
                "{{severity}} {{direction}}": (
                    f"count by (direction, severity) ({by_symbol('episode_ratio', kinds)})"
                )
            },
        ),
        chart(
            "Highest volatility",
            "Annualised, in each symbol's present regime. Series in their own units are left out.",
            {"{{symbol}}": f"{shares} and {leaders}"},
            YEARLY,
        ),
        listing(
            "Open episodes",
            "The 200 latest changes that have not ended, of every series.",
            {
                "Onset": (f"1000 * {latest}", SINCE),
                "Size when reported": (
                    f"{by_symbol('episode_ratio', kinds, bar=ANY)} and {latest}",
                    RATIO,
                ),
            },
        ),
    ]
    return board("fleet", panels)


def desk():
    unknown = {-1: "unknown"}
    portfolios = by_symbol("portfolio_coverage_ratio")

    def market(metric):
        return by_symbol(metric, symbol="market")

    def now(title, meaning, metric, unit, words=unknown, factor=""):
        return number(title, meaning, factor + market(metric) + OR_NONE, unit, words=words)

    def in_units(metric, labels="symbol", **only):
        """A column has one format, so each row of a portfolio names its unit."""
        share = by_symbol(metric, labels, returns="", **only)
        money = by_symbol(metric, labels, returns="difference", **only)
        return (
            f'(label_replace(100 * {share}, "unit", "%", "", "")'
            f' or label_replace({money}, "unit", "money", "", "")) and on (symbol) {portfolios}'
        )

    risk_limit = by_symbol("limit", figure="value_at_risk")
    parts = by_symbol("position_value_at_risk", "symbol, member")
    due = by_symbol("next_event_timestamp_seconds", "symbol, name")
    soonest = f"bottomk(200, {due})"
    panels = [
        now("Market volatility", "Annualised. It needs --market.", "regime_volatility", YEARLY),
        now(
            "Since",
            "When its present regime began.",
            "regime_start_timestamp_seconds",
            SINCE,
            factor="1000 * ",
        ),
        now("Change", "Against the regime before.", "regime_ratio", RATIO, {-1: "none known"}),
        now(
            "Breadth",
            "The share of the market whose volatility is raised.",
            "portfolio_breadth_ratio",
            "percentunit",
        ),
        number(
            "Over a limit",
            "Symbols and portfolios that have passed a limit, and not come back.",
            f"count({by_symbol('limit_breached')} == 1){OR_ZERO_IF_SCRAPED}",
            alarm=1,
            words=NOT_SCRAPED,
        ),
        number(
            "Next event",
            "The first that the calendar has for any symbol.",
            f"1000 * min({due}){OR_NONE}",
            SINCE,
            words={-1: "none scheduled"},
        ),
        chart(
            "The market's volatility",
            "Annualised, of the mean return of its members.",
            {
                "present regime": market("regime_volatility"),
                "forecast, {{horizon}} bars": by_symbol(
                    "volatility_forecast", "horizon", symbol="market"
                ),
            },
            YEARLY,
        ),
        chart(
            "Breadth over time",
            "The share of the members whose volatility is raised. Is it the market, or one name?",
            {"{{symbol}}": by_symbol("portfolio_breadth_ratio")},
            "percentunit",
        )
        .min(0)
        .max(1),
        listing(
            "Portfolios",
            "The risk of each, over the bars of risk_horizon.",
            {
                "Value at risk": (in_units("value_at_risk"), "short"),
                "Limit": (in_units("limit", figure="value_at_risk"), "short"),
                "Expected shortfall": (in_units("expected_shortfall"), "short"),
                "With prices": (portfolios, "percentunit"),
            },
        ),
        chart(
            "Value at risk against its limit",
            "Of each portfolio that has one. It pages beyond 100%.",
            {"{{symbol}}": f"{by_symbol('value_at_risk')} / {risk_limit} and {portfolios}"},
            "percentunit",
        ).min(0),
        chart(
            "Positions with prices",
            "As a share of each portfolio's gross value. Its risk leaves out the others.",
            {"{{symbol}}": portfolios},
            "percentunit",
        ).min(0),
        listing(
            "Positions",
            "The 20 largest parts of each portfolio's value at risk. A hedge has a negative one.",
            {
                "Share of the risk": (
                    f"{parts} / on (symbol) group_left () {by_symbol('value_at_risk')}",
                    "percentunit",
                ),
                "Value at risk": (in_units("position_value_at_risk", "symbol, member"), "short"),
            },
        ),
        listing(
            "Calendar",
            "Each symbol's next scheduled event, for the 200 that come first.",
            {
                "Due": (f"1000 * {soonest}", SINCE),
                "Expected move": (
                    f"{by_symbol('next_event_move', 'symbol, name', returns='')} and {soonest}",
                    "percentunit",
                ),
            },
            descending=False,
        ),
    ]
    return board("desk", panels)


def symbol():
    unknown = {-1: "unknown"}
    since = f"1000 * {chosen('regime_start_timestamp_seconds')}"
    every = "bar, feature"

    def level(metric, labels="returns"):
        return with_unit(chosen(metric, labels))

    def now(title, meaning, expression, unit, words):
        return number(title, meaning, expression + OR_NONE, unit, words=words)

    panels = [
        now(
            "Volatility",
            "Annualised, in the present regime.",
            level("regime_volatility"),
            YEARLY,
            unknown,
        ),
        now("Since", "When the present regime began.", since, SINCE, unknown),
        now(
            "Before",
            "The volatility until then.",
            level("regime_volatility_before"),
            YEARLY,
            {-1: "none known"},
        ),
        now("Value at risk", "Over the next bar.", level("value_at_risk"), YEARLY, unknown),
        number(
            "Paging",
            "Whether a page stands.",
            f"count({chosen('page_ratio', bar=ANY)}){OR_ZERO_IF_SCRAPED}",
            alarm=1,
            words={0: "no", 1: "yes"} | NOT_SCRAPED,
        ),
        number(
            "Feed",
            "A symbol that is stale or warming up has no estimates.",
            f"2 * ({chosen('stale')} == 1) or ({chosen('warmup_ratio')} < bool 1)",
            alarm=2,
            words={0: "live", 1: "warming up", 2: "stale"},
        ),
        # With this unit, `decimals` is the most that are shown. Others round 1.08345 to 1.08.
        chart("Price", "As of each scrape.", {"price": chosen("price")}, "locale").decimals(10),
        chart(
            "Volatility",
            "Annualised.",
            {
                "present regime {{unit}}": level("regime_volatility"),
                "forecast, {{horizon}} bars {{unit}}": level(
                    "volatility_forecast", "horizon, returns"
                ),
            },
            YEARLY,
        ),
        chart(
            "Span",
            "Bars that pass for constant. Each further series has its own line.",
            {"bars {{feature}} {{bar}}": chosen("span_bars", every, bar=ANY)},
            "none",
        ),
        chart(
            "Start of the span in the window",
            "û₀: 0 is the oldest bar and means no change, 1 is now.",
            {"û₀ {{feature}} {{bar}}": chosen("u0", every, bar=ANY)},
        )
        .min(0)
        .max(1),
    ]

    def marks(name, colour, title, metric, labels, **only):
        """The value is the time, so a mark stands at the onset and not where it was noticed.

        Each onset is a series of its own. Grafana would join one that was revised to an earlier
        time into a mark that ends before it starts.
        """
        times = chosen(metric, labels, **only)
        apart = f'count_values by ({labels}) ("onset", {times})'
        return (
            dashboard.AnnotationQuery()
            .name(name)
            .datasource(SOURCE)
            .enable(True)
            .icon_color(colour)
            .expr(f"1000 * {times} * on ({labels}) group_right () {apart}")
            .title_format(title)
            .step("5s")
            .use_value_for_time(True)
            .placement(None)
        )

    onsets = "episode_onset_timestamp_seconds", "direction, severity"
    pages = "page_onset_timestamp_seconds", "event"
    return (
        board("symbol", panels)
        .with_variable(variable("symbol", f"volspan_stale{JOB}"))
        .annotation(marks("Onsets", "orange", "Onset of a {{severity}} {{direction}}", *onsets))
        .annotation(marks("Pages", "red", "Onset of a page", *pages, bar=ANY))
    )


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
        for make in (desk, fleet, symbol, service)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
