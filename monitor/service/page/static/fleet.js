// The fleet view. The service sorts, searches and pages, so its cost here is that of one page.

import { h, show } from "./dom.js";
import * as format from "./format.js";
import { STATUSES, badge, blank, eventBadge, link, tone } from "./parts.js";

export const PAGE = 50;

/**
 * Lay the view out in `root`, and return the function that fills it.
 * `query` holds the search, filter, order and page. `ask` is called with changes to it.
 */
export function fleetView(root, query, ask) {
  const [tiles, rows, pager, feed] = [
    h("div.tiles"),
    h("div"),
    h("footer.pager"),
    h("section.card", { id: "events" }),
  ];
  const search = h("input", {
    type: "search",
    placeholder: "Search symbols",
    "aria-label": "Search symbols",
    value: query.get("search"),
  });
  const list = h(
    "section.card",
    { id: "symbols" },
    h("header", null, h("h1", null, "Symbols"), search),
    rows,
    pager,
  );
  root.replaceChildren(tiles, h("div.fleet", null, list, feed));

  search.addEventListener("input", () => ask({ search: search.value, offset: "" }));
  root.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) ask({ offset: "", [button.name]: button.value });
  });

  return ({ counts, total, symbols }, events, source) => {
    const offset = Number(query.get("offset"));
    // The list has shrunk under the reader.
    if (offset && offset >= total) return ask({ offset: "" });
    const filtered = query.has("search") || query.has("status");
    show(
      tiles,
      Object.keys(STATUSES).map((status) =>
        tile(status, counts[status], query.get("status") === status),
      ),
    );
    if (symbols.length) show(rows, table(symbols, query.get("sort") ?? "attention"));
    else if (filtered)
      show(rows, blank("No symbol matches", "Clear the search or the filter to see them all."));
    else
      show(
        rows,
        blank("No prices yet", `Each symbol appears here with its first tick from ${source}.`),
      );
    show(pager, total > PAGE && pages(offset, total));
    show(
      feed,
      h("header", null, h("h2", null, "Latest events")),
      events.length
        ? h("ol.events", null, events.map(eventRow))
        : h("p.none", null, "No event has been reported."),
    );
  };
}

function tile(status, n, chosen) {
  return h(
    `button.tile.${n ? status : "zero"}`,
    { name: "status", value: chosen ? "" : status, "aria-pressed": String(chosen) },
    h("span.value", null, format.count(n)),
    h("span", null, STATUSES[status]),
  );
}

function table(readings, order) {
  const sorter = (tag, sort, text, direction) =>
    h(
      tag,
      { "aria-sort": sort === order && direction },
      h("button", { name: "sort", value: sort }, text),
    );
  const head = h(
    "tr",
    null,
    sorter("th", "symbol", "Symbol", "ascending"),
    sorter("th", "attention", "Status", "descending"),
    h("th.wide", null, "Onset"),
    sorter("th.number", "volatility", "Volatility", "descending"),
    h("th.number.wide", null, "Forecast"),
    sorter("th.wide", "span", "Span", "ascending"),
    h("th.number.wide", null, "Price"),
  );
  return h("table", null, h("thead", null, head), h("tbody", null, readings.map(row)));
}

function row(reading) {
  const { symbol, episode, bar_seconds: bar, time, u0 } = reading;
  const onset = episode && format.moment(episode.onset, bar, format.today());
  const level =
    reading.members.length && reading.correlation != null
      ? `ρ ${reading.correlation.toFixed(2)}`
      : format.percent(reading.episode_volatility ?? reading.volatility);
  return h(
    `tr.${reading.status}`,
    null,
    h("th", { scope: "row" }, h("a", { href: link(symbol), title: symbol }, symbol)),
    h("td", null, badges(reading), episode && h("div.note.narrow", null, `since ${onset}`)),
    h(
      "td.wide",
      null,
      episode && [
        h("span.unbroken", null, onset),
        " ",
        h("span.note.unbroken", null, `for ${format.between(episode.onset, time)}`),
      ],
    ),
    h("td.number", null, level),
    h(
      "td.number.wide",
      null,
      format.percent(reading.forecast && Object.values(reading.forecast)[0]),
    ),
    h(
      "td.wide",
      null,
      u0 == null
        ? "–"
        : [
            h("span.gauge", null, h("i", { style: `width: ${100 * (1 - u0)}%` })),
            format.plural(reading.bars, "bar"),
          ],
    ),
    h("td.number.wide", null, format.price(reading.price)),
  );
}

function badges({ status, episode, stale, warmth }) {
  if (status === "stale")
    return [badge(status, `Stale: ${stale}`), " ", episode && eventBadge(episode)];
  if (episode) return eventBadge(episode);
  return badge(status, STATUSES[status], status === "warming" && ` ${Math.floor(100 * warmth)}%`);
}

function pages(offset, total) {
  const end = Math.min(offset + PAGE, total);
  return [
    h(
      "span.note",
      null,
      `${format.count(offset + 1)} to ${format.count(end)} of ${format.count(total)}`,
    ),
    h(
      "button",
      { name: "offset", value: Math.max(0, offset - PAGE), disabled: offset === 0 },
      "Previous",
    ),
    h("button", { name: "offset", value: end, disabled: end === total }, "Next"),
  ];
}

function eventRow(event) {
  const ended = event.kind === "ended";
  const name = STATUSES[tone(event)] + (event.feature === "correlation" ? " of correlation" : "");
  // The clock for an event of today, and the date for an older one.
  const time = format.moment(event.time, 1, format.today()).split(" ")[0];
  return h(
    `li.${ended ? "ended" : tone(event)}`,
    null,
    h("a", { href: link(event.symbol) }, event.symbol),
    h("time.note", { datetime: event.time, title: event.time }, time),
    h(
      "span",
      null,
      event.kind === "escalated" ? `Escalated: ${name.toLowerCase()}` : `${name} ${event.kind}`,
      !ended && `, ${format.ratio(event.ratio)}`,
    ),
  );
}
