// Each view with the data that it needs.
//
// A view is laid out once, and returns the function that fetches its data. That returns the function
// which shows it, so that the answer to a search that has since changed can be dropped.

import { given, query } from "./address.js";
import { h, show } from "./dom.js";
import { fleetView } from "./fleet.js";
import { showHealth } from "./health.js";
import { momentView } from "./moment.js";
import { overviewView } from "./overview.js";
import { ROWS, blank, historyLink, notice, seriesName } from "./parts.js";
import { MENUS, reviewView, startOf } from "./review.js";
import { get, loadPlotly } from "./service.js";
import { symbolView } from "./symbol.js";

const LATEST_PAGES = 6;

/** Put the count of major symbols in the tab's title, and say which workers gave no answer. */
function announce({ counts, missing }, health) {
  document.title = counts.major ? `(${counts.major}) volspan` : "volspan";
  if (missing.length) showHealth({ ...health, missing });
}

export function overview(main) {
  const update = overviewView(main);
  return async () => {
    const [answer, pages] = await Promise.all([
      get("overview", given("column_bars")),
      get("events", { page: true, limit: LATEST_PAGES }).catch(() => null),
    ]);
    return (health) => {
      announce(answer, health);
      update(answer, pages, health);
    };
  };
}

export function symbols(main, ask) {
  const update = fleetView(main, query, ask);
  return async () => {
    sessionStorage.setItem("fleet", query);
    const wanted = given("search", "status", "sort", "reverse", "offset");
    const listing = await get("symbols", { ...wanted, limit: ROWS });
    return (health) => {
      announce(listing, health);
      update(listing, health);
    };
  };
}

export function review(main, ask) {
  document.title = "History · volspan";
  const update = reviewView(main, query, ask);
  let lastClose;
  return async () => {
    if (lastClose === undefined || query.get("period") === "close")
      lastClose = (await get("overview")).last_close;
    const wanted = given("search", "since", "until", "offset", ...Object.keys(MENUS));
    const since = startOf(query.get("period"), lastClose);
    if (since) wanted.since = since;
    if (query.has("name")) wanted.symbol = query.get("name");
    const answer = await get("events", { ...wanted, limit: ROWS });
    return () => update(answer, wanted.since, lastClose);
  };
}

export function moment(main) {
  const name = query.get("symbol");
  document.title = `${name}, an event · volspan`;
  const update = momentView(main, name, loadPlotly);
  return async () => {
    const answer = await get("event", { symbol: name, id: query.get("event") });
    return () => update(answer);
  };
}

export function symbol(main) {
  const name = query.get("symbol");
  const [note, view] = [h("div.stack"), h("div.stack")];
  main.replaceChildren(note, view);
  document.title = `${name} · volspan`;
  const update = symbolView(view, loadPlotly);
  const absent = ({ starting }) =>
    starting
      ? blank("Starting", `If ${name} is watched, it appears here in a moment.`)
      : blank(
          `${name} is not watched here`,
          "It has sent no tick yet, or it has expired. ",
          h("a", { href: historyLink(name) }, "See its events"),
          ".",
        );
  return async () => {
    const [wanted, series] = [{ symbol: name, figures: true }, given("bar", "feature")];
    const isBar = /^[1-9]\d{0,8}(ms|[smhdwy])$/.test(series.bar ?? "1s");
    const exact = isBar ? await get("symbol", { ...wanted, ...series }) : null;
    // An old link may name a series that is no longer watched.
    const detail = exact ?? (Object.keys(series).length ? await get("symbol", wanted) : null);
    return (health) => {
      view.hidden = !detail;
      if (!detail) return show(note, h("section.card", null, absent(health)));
      const asked = [series.feature, series.bar && `${series.bar} bars`].filter(Boolean).join(", ");
      show(note, !exact && notice("rise", `${name} has no series "${asked}".`, `This is ${seriesName(detail)}.`));
      if (detail.others.length) document.title = `${name}, ${detail.label}, ${detail.bar} · volspan`;
      update(detail); // Not awaited: a slow download of the charts must not hold back the words.
    };
  };
}
