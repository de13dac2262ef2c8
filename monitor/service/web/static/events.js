// Events as people read them: what kind each is, whether it paged, and its summary.

import { h } from "./dom.js";
import * as format from "./format.js";
import { badge, changeName, changeTone, eventLink, unbroken } from "./parts.js";

const isAnEnd = ({ kind, severity }) =>
  kind === "ended" || kind === "subsided" || (kind === "limit" && severity !== "major");

/** The status that an event stands for. */
export const eventTone = (event) => (isAnEnd(event) ? "ended" : changeTone(event));

export function eventName(event) {
  if (event.kind === "shock") return "◆ Shock";
  if (event.kind === "limit") return event.severity === "major" ? "■ Over a limit" : "Within its limit";
  if (event.kind === "subsided") return "Storm subsided";
  if (event.kind !== "ended" && event.cause === "gradual") return "▲ Gradual rise";
  if (event.kind !== "ended") return changeName(event);
  return `${format.capital(event.direction)} ${event.settled ? "is the new normal" : "ended"}`;
}

/** An event's time, as precise as its bar. One that the first release stored names no bar. */
export const eventTime = (event, beside) =>
  format.moment(event.time, event.bar ? format.barSeconds(event.bar) : 1, beside);

/** The feature and the bar of an event, as far as they are not those of the series that is shown. */
function otherSeries({ feature, bar }, shown) {
  const names = [feature !== shown.feature && feature.replace("field:", ""), bar !== shown.bar && bar && `${bar} bars`];
  return names.some(Boolean) && h("span.badge.steady", null, `of ${names.filter(Boolean).join(", ")}`);
}

/**
 * Each event leads to its own view, by its symbol if it is `named` and otherwise by its time.
 * A plot file has no such views, so there the events from `chartFrom` on lead to the chart.
 */
export function eventList(events, { named = false, series = null, chartFrom = null } = {}) {
  const row = (event) => {
    const time = h("time", { datetime: event.time }, eventTime(event, format.today()));
    const onChart = chartFrom && Date.parse(event.time) >= Date.parse(chartFrom);
    const toChart = { name: "show", value: event.time, title: "Show on the chart" };
    const toView = { href: eventLink(event), "data-key": event.id };
    return h(
      `li.${eventTone(event)}`,
      null,
      h(
        "div",
        null,
        named && h("a.entry", toView, event.symbol),
        badge(eventTone(event), eventName(event)),
        event.page && h("strong.paged", null, "Paged"),
        series && otherSeries(event, series),
        onChart && h("button.link", { ...toChart, "data-key": event.id }, time),
        !onChart && (named || series.of ? time : h("a.entry", toView, time)),
      ),
      h("p", null, unbroken(event.summary)),
    );
  };
  return h("ol.events", null, events.map(row));
}
