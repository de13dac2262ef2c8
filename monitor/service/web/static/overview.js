// The overview: the market, the portfolios' risk, the heat map, the latest pages and what is due.

import { h, show } from "./dom.js";
import { eventList } from "./events.js";
import { heatMap } from "./heat.js";
import { marketSummary } from "./market.js";
import { blank, cardHeader, notice } from "./parts.js";
import { riskList } from "./portfolio.js";
import { scheduledList } from "./scheduled.js";

/** Lay the view out in `root`, and return the function that fills it. */
export function overviewView(root) {
  const card = (id) => h("section.card", { id });
  const [top, heat, pages, risk, due] = [h("div.stack"), ...["heat", "events", "risk", "due"].map(card)];
  const [left, right] = [h("div.stack", null, heat, pages), h("div.stack", null, risk, due)];
  const body = h("div.desk", { hidden: true }, left, right);
  root.replaceChildren(h("h1.unseen", null, "Overview"), top, body);

  return (overview, paged, { source, starting }) => {
    body.hidden = !overview.total;
    if (body.hidden) {
      const text = `Each symbol appears here with its first tick from ${source}.`;
      return show(top, h("section.card", null, blank(starting ? "Starting" : "No prices yet", text)));
    }
    const incidents = overview.incidents.map(({ summary }) => notice("major", "An incident is open.", summary));
    show(top, marketSummary(overview), incidents);
    show(heat, heatMap(overview));
    show(pages, latestPages(paged));
    show(risk, cardHeader("Risk"), riskList(overview.portfolios));
    show(due, cardHeader("Due next"), scheduledList(overview.scheduled));
  };
}

function latestPages(paged) {
  const header = cardHeader("Latest pages", h("a", { href: "?view=review&page=true" }, "See all"));
  if (paged?.total) return [header, eventList(paged.events, { named: true })];
  return [header, h("p.none", null, paged ? "Nothing has paged." : "The stored events cannot be read now.")];
}
