// Episodes, put together from their events, and the table that lists them.

import { h } from "./dom.js";
import { moment, plural, today } from "./format.js";
import { eventBadge, tone, unbroken } from "./parts.js";

/**
 * Each event that began or escalated an episode, newest first, with `ended`, the time at which
 * its episode ended, and `open`. The end may be missing from a history that was cut short.
 */
export function legs(events, open) {
  const ends = new Map(
    events.filter((one) => one.kind === "ended").map((one) => [one.episode, one.time]),
  );
  // An episode that was preloaded or restored may be in no history.
  const unlisted = open && !events.some((one) => one.id === open.id) ? [open] : [];
  return [...unlisted, ...events]
    .filter((event) => event.kind !== "ended")
    .map((event) => ({
      ...event,
      ended: ends.get(event.episode),
      open: event.episode === open?.episode,
    }))
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
}

/** Stretches of time that do not overlap, oldest first: each leg lasts until the next one's onset. */
export function stretches(all, now) {
  let next = now;
  const found = [];
  for (const leg of all) {
    const end = leg.ended ?? (leg.open ? now : leg.time);
    const to = Date.parse(end) < Date.parse(next) ? end : next;
    if (Date.parse(leg.onset) >= Date.parse(to)) continue;
    found.unshift({ from: leg.onset, to, colour: tone(leg) });
    next = leg.onset;
  }
  return found;
}

export function episodeTable(all, { bar_seconds: bar }) {
  const heading = h(
    "header",
    null,
    h("h2", null, "Episodes"),
    h(
      "span.note",
      null,
      all.length > 0 && plural(new Set(all.map((leg) => leg.episode)).size, "episode"),
    ),
  );
  if (!all.length) return [heading, h("p.none", null, "No episode has been reported.")];
  const fate = (leg, index) => {
    if (all[index - 1]?.episode === leg.episode) return h("span.note", null, "Escalated");
    if (leg.open) return h("strong", null, "Open");
    return leg.ended ? unbroken(moment(leg.ended, bar, leg.onset)) : "–";
  };
  const row = (leg, index) =>
    h(
      "tr",
      null,
      h("td", null, eventBadge(leg)),
      h(
        "td",
        null,
        unbroken(moment(leg.onset, bar, today())),
        h(
          "div.note.wide",
          null,
          [...new Set(leg.onset_interval)].map((end) => moment(end, bar, leg.onset)).join(" to "),
        ),
      ),
      h("td.wide", null, moment(leg.time, bar, leg.onset)),
      h("td", null, fate(leg, index)),
    );
  const head = h(
    "tr",
    null,
    h("th", null, "Change"),
    h("th", null, "Onset", h("span.wide", null, ", 90% interval")),
    h("th.wide", null, "Reported"),
    h("th", null, "Ended"),
  );
  return [
    heading,
    h("div.scroll", null, h("table", null, h("thead", null, head), h("tbody", null, all.map(row)))),
  ];
}
