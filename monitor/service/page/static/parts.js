// The small pieces that several views share.

import { h } from "./dom.js";
import { ratio } from "./format.js";

/** The names of a reading's status, most urgent first. Each is also a CSS class. */
export const STATUSES = {
  major: "Major rise",
  stale: "Stale",
  rise: "Rise",
  fall: "Fall",
  warming: "Warming up",
  steady: "Steady",
};

export const link = (symbol) => `?symbol=${encodeURIComponent(symbol)}`;

export const badge = (tone, ...text) => h(`span.badge.${tone}`, null, text);

/** The status that an event stands for. */
export function tone({ direction, severity }) {
  return direction === "rise" && severity === "major" ? "major" : direction;
}

/** The arrow says what the colour says, for those who cannot tell the colours apart. */
export function eventBadge(event) {
  const arrow = event.direction === "rise" ? "▲" : "▼";
  return badge(tone(event), `${arrow} ${STATUSES[tone(event)]} ${ratio(event.ratio)}`);
}

const TIME = /(\d{4}-\d\d-\d\d|\d\d:[\d:]+ UTC)/;

/** Text whose dates and times do not break across lines. */
export function unbroken(text) {
  const guard = (piece, index) => (index % 2 ? h("span.unbroken", null, piece) : piece);
  return [text]
    .flat()
    .map((part) => (typeof part === "string" ? part.split(TIME).map(guard) : part));
}

export const notice = (kind, title, text) =>
  h(`p.notice.${kind}`, null, h("strong", null, title), " ", unbroken(text));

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

export const legend = (entries) =>
  h(
    "ul.legend",
    null,
    entries.map(([key, text]) => h("li", null, h(`i.${key}`), h("span", null, text))),
  );

/** The paper's name for the curve. Most interface fonts misplace its accent. */
export const curveName = () => h("var", null, "D̂");

/** The answer at the top of a view: what changed, since when and by how much. */
export const verdict = (status, headline, ...text) =>
  h(
    `section.verdict.${status}`,
    null,
    h("h2", null, unbroken(headline)),
    h("p", null, unbroken(text)),
  );
