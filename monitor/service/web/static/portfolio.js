// A portfolio's risk against its limits, and the positions that make it.

import { h } from "./dom.js";
import * as format from "./format.js";
import { cardHeader, figure, gauge, link, statusBadges, unbroken, verdict } from "./parts.js";

const LIMITED = { value_at_risk: "Value at risk", volatility: "Volatility", move: "Move in a bar" };

/** A figure of a portfolio: a share, or money in the currency of its positions. */
const amount = (value, { returns }) => (returns === "log" ? format.share(value, 2) : format.money(value));

export const horizon = ({ risk_horizon: bars }) => (bars === 1 ? "next bar" : `next ${bars} bars`);

export function riskList(portfolios) {
  if (!portfolios.length) return h("p.none", null, unbroken("No portfolio is watched. Add one with --portfolio."));
  const entry = (reading) =>
    h(
      "li",
      null,
      h("div", null, h("a", { href: link(reading.symbol) }, reading.symbol), h("span", null, statusBadges(reading))),
      limitGauges(reading),
      isLingering(reading) && h("p.note", null, LINGERS),
      reading.coverage != null && reading.coverage < 0.995 && h("p", null, coverage(reading)),
    );
  return h("ol.events", null, portfolios.map(entry));
}

const LINGERS = "A breach lasts until the figure has stayed well within its limit.";
const isLingering = (reading) =>
  reading.breaches.some(({ cause }) => Math.abs(reading[cause]) <= reading.limits[cause]);

const coverage = (reading) => `${format.share(reading.coverage)} of its value has prices.`;

/** The value at risk always, and any other figure that has a limit. */
function limitGauges(reading) {
  const names = Object.keys(LIMITED).filter((name) => name === "value_at_risk" || name in reading.limits);
  return names.map((name) => {
    const [value, limit] = [reading[name] && Math.abs(reading[name]), reading.limits[name]];
    const words = [h("strong", null, amount(value, reading)), limit ? ` of ${amount(limit, reading)}` : ", no limit"];
    return gauge(LIMITED[name], words, value, limit);
  });
}

export function riskHeadline(reading) {
  const { value_at_risk: risk, limits, status, breaches, bar_seconds: bar } = reading;
  const limit = limits.value_at_risk;
  const passed = ({ cause, time, level_since: value }) =>
    `${LIMITED[cause]} passed its limit with ${amount(value, reading)}, ${format.zoned(time, bar, format.today())}. `;
  return verdict(
    status,
    [
      "Value at risk is ",
      h("em", null, amount(risk, reading)),
      limit ? `, ${format.share(risk / limit)} of its limit of ${amount(limit, reading)}` : "",
    ],
    `A loss over the ${horizon(reading)} stays within that with a chance of ${format.confidence(reading.confidence)}. `,
    ...breaches.map(passed),
    isLingering(reading) && LINGERS,
  );
}

export function riskFigures(reading, asOf) {
  const { value_at_risk: risk, regime, kind } = reading;
  const since = `since ${format.moment(regime.start, reading.bar_seconds, format.today())}`;
  const change = regime.before == null ? "" : `, ${since}; ${amount(regime.before, reading)} before`;
  return [
    kind === "market" &&
      figure(`${format.confidence(reading.confidence)} value at risk`, amount(risk, reading), horizon(reading)),
    figure("Expected shortfall", amount(reading.expected_shortfall, reading), "the mean loss beyond the value at risk"),
    figure("Volatility", amount(regime.volatility, reading), `annualised${change}`),
    figure("Breadth", format.share(reading.breadth), "of its members are volatile in the last few bars"),
    valueFigure(reading, asOf),
  ];
}

/** What the positions are worth. In money the `price` is not that, since it adds up all past gains. */
export function valueFigure(reading, asOf) {
  if (format.isInMoney(reading))
    return figure("Net value", format.money(reading.net_value), `${format.money(reading.gross_value)} gross; ${asOf}`);
  return figure(reading.kind === "market" ? "Index" : "Index of its value", format.price(reading.price), asOf);
}

/** How often a loss has been beyond the value at risk, beside how often it should have. */
export function backtestHeader({ backtest: { bars, breaches }, confidence }) {
  const expected = confidence ? `, where about ${format.count(Math.round(bars * (1 - confidence)))} would be usual` : "";
  const text = `The loss was beyond it in ${format.count(breaches)} of ${format.plural(bars, "bar")}${expected}.`;
  return [h("h2", null, "Value at risk and its breaches"), h("span.note", null, text)];
}

export function positionsTable(reading) {
  const { contributions, positions, missing, value_at_risk: whole } = reading;
  const largest = Math.max(...contributions.map(({ value_at_risk }) => Math.abs(value_at_risk ?? 0)));
  const row = ({ symbol, value, beta, value_at_risk: risk, own_move: ownMove }) =>
    h(
      "tr",
      null,
      h(
        "th",
        { scope: "row" },
        h("a", { href: link(symbol), "data-key": symbol }, symbol),
        missing.includes(symbol) && h("div.note", null, "no price in the latest bar"),
      ),
      h("td.number", null, amount(value, reading)),
      h("td.number.wide", null, beta?.toFixed(2) ?? "–"),
      h("td.number.wide", null, format.share(ownMove, 2)),
      h("td.number", null, amount(risk, reading)),
      h("td.number", null, format.share(risk == null || !whole ? null : risk / whole)),
      h(
        "td.wide.part",
        null,
        risk != null && h(`i.${risk < 0 ? "fall" : "span"}`, { style: `width: ${(100 * Math.abs(risk)) / largest}%` }),
      ),
    );
  const head = h(
    "tr",
    null,
    h("th", null, "Symbol"),
    h("th.number", null, reading.returns === "log" ? "Weight" : "Value"),
    h("th.number.wide", null, "Beta"),
    h("th.number.wide", { title: "Its latest move, less what the portfolio explains" }, "Own move"),
    h("th.number", null, "At risk"),
    h("th.number", null, "Share"),
    h("td.wide"),
  );
  const shown = positions > contributions.length ? `The ${contributions.length} largest of ${format.count(positions)}. ` : "";
  const note = `${shown}The parts add up to the value at risk, and a hedge's is negative.`;
  return [
    cardHeader("Positions", h("span.note", null, note)),
    h("div.scroll", null, h("table", null, h("thead", null, head), h("tbody", null, contributions.map(row)))),
  ];
}
