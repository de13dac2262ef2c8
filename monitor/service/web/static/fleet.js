// The fleet view. The service sorts and searches, and sends only the rows that are shown.

import { h, show } from "./dom.js";
import { eventList } from "./events.js";
import * as format from "./format.js";
import { ROWS, STATUSES, blank, link, pages, searchBox, seriesName, statusBadges, unbroken } from "./parts.js";

/** The direction in which each order first sorts. */
export const ORDERS = {
  attention: "descending",
  symbol: "ascending",
  volatility: "descending",
  since: "descending",
  span: "ascending",
};

/**
 * Lay the view out in `root`, and return the function that fills it.
 * `query` holds the search, filter, order and offset. `ask` is called with changes to it.
 */
export function fleetView(root, query, ask) {
  const [tiles, rows, pager, feed] = [
    h("div.tiles"),
    h("div"),
    h("footer.pager"),
    h("section.card", { id: "events" }),
  ];
  const header = h("header", null, h("h1", null, "Symbols"), searchBox(query, ask));
  const list = h("section.card", { id: "symbols" }, header, rows, pager);
  root.replaceChildren(tiles, h("div.fleet", null, list, feed));

  rows.addEventListener("click", ({ target }) => {
    const sort = target.closest("button")?.value;
    const again = sort === (query.get("sort") ?? "attention") && !query.has("reverse");
    if (sort) ask({ sort, reverse: again ? "true" : "", offset: "" });
  });

  return ({ counts, total, symbols, events }, health) => {
    const offset = Number(query.get("offset"));
    // The list has shrunk under the reader.
    if (offset && offset >= total) return ask({ offset: "" }, true);
    show(
      tiles,
      Object.keys(STATUSES).map((status) =>
        tile(status, counts[status], query.get("status") === status),
      ),
    );
    show(rows, symbols.length ? table(symbols, query) : nothing(query, health));
    show(pager, total > ROWS && pages(offset, total));
    show(
      feed,
      h("header", null, h("h2", null, "Latest events"), h("a", { href: "?view=review" }, "See all")),
      events.length
        ? eventList(events, { named: true })
        : h("p.none", null, "No event has been raised."),
    );
  };
}

function nothing(query, { source, starting }) {
  if (starting) return blank("Starting", "The symbols appear here in a moment.");
  if (query.has("search") || query.has("status"))
    return blank("No symbol matches", "Clear the search or the filter to see them all.");
  return blank("No prices yet", `Each symbol appears here with its first tick from ${source}.`);
}

function tile(status, n, chosen) {
  return h(
    `button.tile.${n ? status : "zero"}`,
    { name: "status", value: chosen ? "" : status, "aria-pressed": String(chosen) },
    h("span.value", null, format.count(n)),
    h("span", null, STATUSES[status]),
  );
}

function table(readings, query) {
  const sorter = (tag, value, text) => {
    const descending = (ORDERS[value] === "descending") !== query.has("reverse");
    const chosen = value === (query.get("sort") ?? "attention");
    const direction = chosen && (descending ? "descending" : "ascending");
    return h(tag, { "aria-sort": direction }, h("button", { value }, text));
  };
  const head = h(
    "tr",
    null,
    sorter("th", "symbol", "Symbol"),
    sorter("th", "attention", "Status"),
    sorter("th.number", "volatility", "Volatility"),
    sorter("th.wide", "since", "Since"),
    h("th.number.wide", null, "Before"),
    h("th.number.wide", null, "Change"),
    h("th.number.wide", null, "Forecast"),
    h("th.number.wide", null, "Price"),
  );
  return h("table", null, h("thead", null, head), h("tbody", null, readings.map(row)));
}

const otherSeries = (reading) =>
  h(
    `a.other.${reading.status}`,
    { href: link(reading.symbol, reading) },
    `${reading.storm ? "◆" : !reading.episode ? "■" : reading.episode.direction === "rise" ? "▲" : "▼"} ${seriesName(reading)}`,
  );

const waitsFor = ({ silent }) =>
  silent.length > 0 && h("div.note", null, `waits for ${silent.join(", ")}`);

/** The move that paged, while its storm lasts. */
function shock(reading) {
  const event = reading.storm && (reading.page?.kind === "shock" ? reading.page : reading.storm);
  if (!event) return null;
  const moved = format.moved(event.move, reading);
  return h("div.note", null, unbroken(`${moved}, ${format.moment(event.time, reading.bar_seconds, format.today())}`));
}

const netValue = (reading) => [format.money(reading.net_value), h("div.note", null, "net value")];

function row(reading) {
  const { symbol, regime, correlation, forecast, bar_seconds: bar } = reading;
  const level = (value) => format.level(value, reading);
  const changed = reading.others.filter(({ status }) => ["major", "rise", "fall"].includes(status));
  const since = regime?.before != null && format.moment(regime.start, bar, format.today());
  return h(
    `tr.${reading.status}`,
    null,
    h(
      "th",
      { scope: "row" },
      h("a", { href: link(symbol), "data-key": symbol }, symbol),
      !["symbol", symbol].includes(reading.kind) && h("div.note", null, reading.kind),
    ),
    h("td", null, statusBadges(reading), shock(reading), changed.map(otherSeries), waitsFor(reading)),
    h(
      "td.number",
      null,
      correlation == null ? level(regime?.volatility) : `ρ ${correlation.toFixed(2)}`,
      since && h("div.note.narrow", null, unbroken(`since ${since}`)),
    ),
    h("td.wide", null, (since && unbroken(since)) || (regime && h("span.note", null, "no change"))),
    h("td.number.wide", null, since && level(regime.before)),
    h("td.number.wide", null, regime?.ratio != null && format.ratio(regime.ratio)),
    h("td.number.wide", null, level(forecast && Object.values(forecast)[0])),
    h("td.number.wide", null, format.isInMoney(reading) ? netValue(reading) : format.price(reading.price)),
  );
}
