// One symbol's view, for the web UI and for the files of `span`, `replay` and `regimes`.

import { chart } from "./charts.js";
import { h, show } from "./dom.js";
import { eventList } from "./events.js";
import * as format from "./format.js";
import { backtest, hindsight } from "./hindsight.js";
import { historyLink, link, seriesName, statusBadges, unbroken } from "./parts.js";
import { backtestHeader, positionsTable } from "./portfolio.js";
import { faults, splits, summary } from "./summary.js";

/**
 * Lay the view out in `root`, and return the function that fills it.
 * The words appear at once, and the charts when `loadPlotly` has done its work.
 */
export function symbolView(root, loadPlotly = () => {}) {
  const [prices, curve, risks] = [chart(), chart(), chart()];
  const [top, span, foot] = [h("div.stack"), h("p.note"), h("p.note")];
  const history = h("section.card", { id: "history" }, prices.tools, prices.element);
  const past = h("section.card", { id: "events" });
  const evidence = h(
    "section.card",
    { id: "evidence" },
    h("header", null, h("h2", null, "The evidence")),
    span,
    curve.element,
  );
  const tested = h("div");
  const risk = h("section.card", { id: "backtest" }, h("header", null, tested, risks.tools), risks.element);
  const positions = h("section.card", { id: "positions" });
  for (const card of [history, evidence, past, risk, positions]) card.hidden = true;
  root.replaceChildren(top, risk, positions, history, h("div.pair", null, past, evidence), foot);

  let latest;
  let loading;
  let onlyPages = false;
  past.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button?.name === "show") {
      prices.showAround(button.value);
      history.scrollIntoView({ block: "nearest" });
    } else if (button) {
      onlyPages = button.value === "pages";
      update(latest);
    }
  });

  async function update(data) {
    latest = data;
    const { figures } = data;
    const lookBack = { replay: backtest, regimes: hindsight }[data.of];
    const words = lookBack ? [lookBack(data), splits(data)] : summary(data);
    show(top, heading(data), data.others?.length > 0 && seriesMenu(data), words);
    show(past, data.regimes ? regimeTable(data) : eventCard(data, onlyPages));
    show(span, figures.evidence && spanInWords(data));
    show(foot, faults(data));
    show(tested, figures.risk && backtestHeader(data));
    show(positions, data.contributions && positionsTable(data));
    risk.hidden = !figures.risk;
    positions.hidden = !data.contributions?.length || ["replay", "regimes"].includes(data.of);
    past.hidden = data.of === "span" && !data.events.length;
    history.hidden = !figures.history;
    evidence.hidden = !figures.evidence;
    if (history.hidden) return;

    await (loading ??= loadPlotly());
    if (data !== latest) return;
    if (figures.risk) await risks.draw(figures.risk);
    await prices.draw(figures.history);
    if (figures.evidence) await curve.draw(figures.evidence);
  }
  return update;
}

function heading(data) {
  const units = format.isInMoney(data) ? "in money" : "volatility in the series' own units";
  const kind = [
    data.kind !== "symbol" && format.capital(data.kind),
    `${format.barLength(data.bar_seconds)} bars`,
    data.feature === "volatility" && data.returns === "difference" && units,
  ];
  return h(
    "div.title",
    null,
    h("h1", null, data.symbol),
    !["replay", "regimes"].includes(data.of) && statusBadges(data),
    h("span.note", null, kind.filter(Boolean).join(", ")),
  );
}

/** The links to a symbol's series, in an order that does not depend on which is shown. */
function seriesMenu(shown) {
  const rank = ({ feature }) => (feature === "volatility" ? "" : feature);
  const all = [shown, ...shown.others].sort(
    (a, b) => rank(a).localeCompare(rank(b)) || a.bar_seconds - b.bar_seconds,
  );
  const item = (one) =>
    h(
      "a",
      { href: link(one.symbol, one), "aria-current": one === shown && "page" },
      seriesName(one),
      one !== shown && one.status !== "steady" && [" ", statusBadges(one)],
    );
  return h("nav.series", { "aria-label": "Series" }, all.map(item));
}

function spanInWords({ u0, bars, regime, label }) {
  if (u0 > 0) {
    return `The latest ${format.plural(bars, "bar")} pass for constant ${label}, and no more do. That is the span (û₀ = ${u0.toFixed(2)}). It sees a change late, so the headline's start is fitted separately.`;
  }
  const whole = `The whole window of ${format.plural(bars, "bar")} passes for constant ${label} (û₀ = 0).`;
  return regime.before == null
    ? whole
    : `${whole} The change in the headline is too recent for this test, but is clear from its bars.`;
}

function eventCard(data, onlyPages) {
  const { events, symbol, period, of, kind } = data;
  const shown = events.filter((event) => event.page || !onlyPages);
  const choice = (value, text) =>
    h("button", { value, "aria-pressed": String(onlyPages === (value === "pages")) }, text);
  const heading = h(
    "header",
    null,
    h("h2", null, of === "replay" ? "Events" : "Latest events"),
    !of && h("a", { href: historyLink(symbol) }, "See all"),
    events.length > 1 && kind !== "basket" && h("div.switch", null, choice("all", "Any"), choice("pages", "Pages")),
  );
  // Only a replay has every event at hand.
  const none = `No ${of === "replay" ? "" : "recent "}${onlyPages ? "page" : "event"}.`;
  if (!shown.length) return [heading, h("p.none", null, none)];
  return [heading, h("div.scroll", null, eventList(shown, { series: data, chartFrom: of && period?.[0] }))];
}

function regimeTable(data) {
  const at = (time) => format.moment(time, data.bar_seconds);
  const row = ({ start, end, interval, volatility }) =>
    h(
      "tr",
      null,
      h("td", null, h("button.link", { name: "show", value: start }, unbroken(at(start)))),
      h("td.wide.note", null, [...new Set(interval.map(at))].join(" to ")),
      h("td", null, unbroken(at(end))),
      h("td.number", null, format.level(volatility, data)),
    );
  const head = h(
    "tr",
    null,
    h("th", null, "Start"),
    h("th.wide", null, "Its 90% interval"),
    h("th", null, "End"),
    h("th.number", null, "Volatility"),
  );
  const body = h("tbody", null, data.regimes.map(row).reverse());
  return [
    h("header", null, h("h2", null, "Regimes")),
    h("div.scroll", null, h("table", null, h("thead", null, head), body)),
  ];
}
