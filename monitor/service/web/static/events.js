// Events as people read them: what kind each is, whether it paged, and its summary.

import { h } from "./dom.js";
import * as format from "./format.js";
import { badge, changeName, changeTone, link, unbroken } from "./parts.js";

export const isAnEnd = ({ kind }) => kind === "ended" || kind === "subsided";

/** The status that an event stands for. */
const tone = (event) => (isAnEnd(event) ? "ended" : changeTone(event));

function eventName(event) {
  if (event.kind === "shock") return "◆ Shock";
  if (event.kind === "limit") return event.severity === "major" ? "■ Over a limit" : "Within its limit";
  if (event.kind === "subsided") return "Storm subsided";
  if (event.kind !== "ended") return changeName(event);
  return `${format.capital(event.direction)} ${event.settled ? "is the new normal" : "ended"}`;
}

/** An event's time, as precise as its bar. One that the first release stored names no bar. */
export const eventTime = (event, beside) =>
  format.moment(event.time, event.bar ? format.barSeconds(event.bar) : 1, beside);

/** With `named`, each event leads to its symbol. Those from `chartFrom` on lead to the chart. */
export function eventList(events, { named = false, chartFrom = null } = {}) {
  const row = (event) => {
    const time = h("time", { datetime: event.time }, eventTime(event, format.today()));
    const onChart = chartFrom && Date.parse(event.time) >= Date.parse(chartFrom);
    const toChart = { name: "show", value: event.time, title: "Show on the chart" };
    return h(
      `li.${tone(event)}`,
      null,
      h(
        "div",
        null,
        named && h("a", { href: link(event.symbol, event), "data-key": event.id }, event.symbol),
        badge(tone(event), eventName(event)),
        event.page && h("strong.paged", null, "Paged"),
        onChart ? h("button.link", { ...toChart, "data-key": event.id }, time) : time,
      ),
      h("p", null, unbroken(event.summary)),
    );
  };
  return h("ol.events", null, events.map(row));
}
