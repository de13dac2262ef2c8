// The small pieces that several views share.

import { h } from "./dom.js";
import { capital, count } from "./format.js";

/** Rows to a page of a long list. */
export const ROWS = 50;

/** The names of a reading's status, most urgent first. Each is also a CSS class. */
export const STATUSES = {
  major: "Storm or major",
  stale: "Stale",
  rise: "Rise",
  fall: "Fall",
  warming: "Warming up",
  steady: "Steady",
  closed: "Closed",
};

/** The address of a symbol. With a reading or an event, it is of that one's series. */
export function link(symbol, series) {
  const which = series?.bar && `&${new URLSearchParams({ bar: series.bar, feature: series.feature })}`;
  return `?symbol=${encodeURIComponent(symbol)}${which || ""}`;
}

export const eventLink = ({ symbol, id }) => `${link(symbol)}&event=${encodeURIComponent(id)}`;

export const historyLink = (name) => `?${new URLSearchParams({ view: "review", name })}`;

export const symbolLinks = (names) =>
  names.map((name, index) => [index > 0 && ", ", h("a", { href: link(name) }, name)]);

export const seriesName = ({ label, bar }) => `${capital(label)}, ${bar}`;

export const badge = (tone, ...text) => h(`span.badge.${tone}`, null, text);

export const changeTone = (event) => (event.severity === "major" ? "major" : event.direction);

/** The arrow says what the colour says, for those who cannot tell the colours apart. */
export function changeName({ direction, severity }) {
  const name = capital(severity === "major" ? `major ${direction}` : direction);
  return `${direction === "rise" ? "▲" : "▼"} ${name}`;
}

/** A reading's status. One that went stale keeps the badge of what was open. */
export function statusBadges({ status, stale, storm, episode, breaches, regime, warmth }) {
  const change = storm ? badge("major", "◆ Storm") : episode && badge(changeTone(episode), changeName(episode));
  const open = breaches.length ? [change, change && " ", badge("major", "■ Over a limit")] : change;
  if (stale) return [open, open && " ", badge(status, `Stale: ${stale}`)];
  if (status === "closed") return [open, open && " ", badge(status, "Closed")];
  if (status === "warming") return badge(status, `Warming up ${Math.floor(100 * warmth)}%`);
  if (status === "steady") return badge(status, regime?.volatility === 0 ? "Still" : "Steady");
  return open;
}

/** A field that sets the parameter `search`. A whole word is one step in the browser's history. */
export function searchBox(query, ask) {
  const label = "Search symbols";
  const attributes = { type: "search", placeholder: label, "aria-label": label };
  const box = h("input", { ...attributes, value: query.get("search") });
  box.addEventListener("input", () =>
    ask({ search: box.value, offset: "" }, query.has("search") && box.value !== ""),
  );
  return box;
}

export function pages(offset, total) {
  const end = Math.min(offset + ROWS, total);
  // A button that is `disabled` would lose the focus.
  const button = (value, isOff, text) =>
    h("button", { name: "offset", value, "aria-disabled": isOff && "true" }, text);
  return [
    h("span.note", null, `${count(offset + 1)} to ${count(end)} of ${count(total)}`),
    button(Math.max(0, offset - ROWS), offset === 0, "Previous"),
    button(end, end === total, "Next"),
  ];
}

const TIME = /(\d{4}-\d\d-\d\d|\d\d:[\d:]+ UTC|--\w+)/;

/** Text whose dates, times and flags do not break across lines. */
export function unbroken(text) {
  const guard = (piece, index) => (index % 2 ? h("span.unbroken", null, piece) : piece);
  return [text]
    .flat()
    .map((part) => (typeof part === "string" ? part.split(TIME).map(guard) : part));
}

export const notice = (kind, title, text) =>
  h(`p.notice.${kind}`, null, h("strong", null, title), " ", unbroken(text));

export const cardHeader = (title, ...others) => h("header", null, h("h2", null, title), others);

/** A figure in words and, if it has a limit, as a bar that is full at that limit. */
export function gauge(label, words, value, limit) {
  const used = value != null && limit ? value / limit : null;
  const tone = used > 1 ? "major" : used > 0.8 ? "rise" : "span";
  const meter = { role: "meter", "aria-label": label, "aria-valuenow": Math.round(100 * Math.min(used, 1)) };
  return h(
    `div.gauge.${tone}`,
    null,
    h("span.note", null, label),
    h("span", null, words),
    used != null && h("div", meter, h("i", { style: `width: ${100 * Math.min(used, 1)}%` })),
  );
}

export const blank = (title, ...text) =>
  h("div.blank", null, h("h2", null, title), h("p", null, text));

export const figure = (label, value, note) =>
  h(
    "div",
    null,
    h("dt", null, label),
    h("dd.value", null, value),
    h("dd.note", null, unbroken(note)),
  );

/** The answer at the top of a view: what changed, since when and by how much. */
export const verdict = (status, headline, ...text) =>
  h(
    `section.verdict.${status}`,
    null,
    h("h2", null, unbroken(headline)),
    h("p", null, unbroken(text)),
  );
