// The next scheduled events, and the symbols that each concerns.

import { h } from "./dom.js";
import * as format from "./format.js";
import { link, unbroken } from "./parts.js";

export function scheduledList(events) {
  if (!events.length) return h("p.none", null, unbroken("Nothing is scheduled. Add events with --calendar."));
  return h("ol.events", null, events.map(entry));
}

function entry({ time, name, symbols, total }) {
  const day = new Date(time).toLocaleDateString("en-US", { weekday: "short", timeZone: "UTC" });
  const when = `${day} ${format.moment(time, time.includes("T") ? 60 : 86400)}`;
  const member = ({ symbol, move }, index) => [
    index > 0 && ", ",
    h("a", { href: link(symbol) }, symbol),
    move != null && h("span.note", { title: "The likely size of its move" }, ` ±${format.percent(move)}`),
  ];
  return h(
    "li",
    null,
    h("div", null, h("strong", null, name === "event" ? "Scheduled event" : name), h("time", { datetime: time }, when)),
    h("p", null, total > symbols.length ? format.plural(total, "symbol") : symbols.map(member)),
  );
}
