// One stored event at its own moment: what it said, the threshold that it passed, and its chart.

import { chart } from "./charts.js";
import { h, show } from "./dom.js";
import { eventName, eventTime, eventTone } from "./events.js";
import * as format from "./format.js";
import { blank, figure, historyLink, link, notice, statusBadges, symbolLinks, verdict } from "./parts.js";

/** Lay the view out in `root`, and return the function that shows the answer of `/api/event`. */
export function momentView(root, symbol, loadPlotly) {
  const [top, bars] = [h("div.stack"), chart()];
  const card = h("section.card", { id: "moment", hidden: true }, bars.tools, bars.element);
  root.replaceChildren(top, card);
  let loading;

  return async (answer) => {
    card.hidden = !answer?.figure;
    show(top, answer ? words(answer) : h("section.card", null, unknown(symbol)));
    if (card.hidden) return;
    bars.tools.hidden = !answer.has_bars;
    await (loading ??= loadPlotly());
    await bars.draw(answer.figure);
  };
}

const unknown = (symbol) =>
  blank(
    "This event is not stored",
    h("a", { href: link(symbol) }, `See ${symbol} now`),
    " or ",
    h("a", { href: historyLink(symbol) }, "its other events"),
    ".",
  );

function words(answer) {
  const { event, reading } = answer;
  const isDaily = event.bar && format.barSeconds(event.bar) >= 86400;
  const when = `${isDaily ? "on" : "at"} ${eventTime(event)}${isDaily ? "" : " UTC"}`;
  return [
    h(
      "div.title",
      null,
      h("h1", null, event.symbol),
      event.bar && h("span.note", null, `${event.bar} bars`),
      reading && h("span.now", null, h("a", { href: link(event.symbol, event) }, "See it now"), statusBadges(reading)),
    ),
    verdict(eventTone(event), [h("em", null, eventName(event)), ` ${when}${event.page ? ", which paged" : ""}`], event.summary),
    reading && h("dl.figures", null, figures(answer)),
    !reading && notice("plain", "This series is not watched here now,", "so there is no chart."),
    reading &&
      !answer.has_bars &&
      notice("plain", "The bars of that time have left the window.", "What remains are the event's own figures."),
  ];
}

function figures({ event, reading, rule }) {
  const level = (value) => format.level(value, reading);
  const since = format.moment(event.onset, reading.bar_seconds, event.time);
  return [
    event.move != null &&
      figure(reading.kind === "portfolio" ? "Gain or loss" : "Move", `${event.move < 0 ? "−" : "+"}${level(Math.abs(event.move))}`, event.onset === event.time ? "in its bar" : `since ${since}`),
    rule && comparison(event, rule, level),
    event.level_since != null &&
      event.kind !== "limit" &&
      figure(format.capital(reading.label), level(event.level_since), `${level(event.level_before)} before ${since}`),
    event.volatility_since != null &&
      event.cause !== "gap" &&
      figure("Volatility", level(event.volatility_since), `annualised; ${level(event.volatility_before)} before`),
    event.drivers?.length > 0 && figure("Breadth", format.share(event.breadth), ["led by ", symbolLinks(event.drivers)]),
    event.scheduled && figure("Scheduled", event.scheduled, "in its bar"),
  ];
}

/** The size of an event beside the threshold of its kind. */
function comparison({ kind, cause, direction }, { size, threshold, major }, level) {
  if (kind === "limit")
    return [figure("Size", level(size), cause.replaceAll("_", " ")), figure("Threshold", level(threshold), "its limit")];
  const [measure, least] =
    kind === "shock"
      ? ["its usual move in a bar", "for a shock; more after a break or in a busy hour"]
      : ["the volatility before", major ? `for a rise, which is major at ${format.ratio(major)} its long-run level` : `for this kind of ${direction}`];
  return [figure("Size", format.ratio(size), measure), figure("Threshold", format.ratio(threshold), least)];
}
