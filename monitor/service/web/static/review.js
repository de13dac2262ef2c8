// The history: the stored events of a period, by severity, kind and symbol.

import { h, show } from "./dom.js";
import { eventList } from "./events.js";
import * as format from "./format.js";
import { ROWS, blank, pages, searchBox } from "./parts.js";

const HOUR = 3600e3;

/** The name and the hours of each period that ends now. */
export const PERIODS = {
  close: ["Since the close"],
  "12h": ["12 hours", 12],
  "3d": ["3 days", 72],
  "30d": ["30 days", 720],
};

export function startOf(period, lastClose) {
  if (period === "close") return lastClose;
  return period && new Date(Date.now() - PERIODS[period][1] * HOUR).toISOString();
}

/** The choices of each menu, by the name and the values of its parameter. */
export const MENUS = {
  severity: { "": "Any severity", major: "Major", minor: "Minor" },
  kind: {
    "": "Any kind",
    shock: "Shocks",
    "began,escalated": "Rises and falls",
    limit: "Limits",
    "ended,subsided": "Ends",
  },
  page: { "": "Paged or not", true: "Paged", false: "Not paged" },
};

/** A date and a time of day, which may be left out. Typing them is one step in the browser's history. */
function timeField(name, label, ask) {
  const [date, clock] = ["date", "time"].map((type) => h("input", { type, "aria-label": `${label}, ${type}` }));
  const element = h("div.when", null, h("span", null, label), date, clock);
  let amends = false;
  element.addEventListener("focusout", ({ relatedTarget }) => (amends &&= element.contains(relatedTarget)));
  element.addEventListener("change", () => {
    const time = date.value && clock.value ? `${date.value}T${clock.value}Z` : date.value;
    ask({ [name]: time, offset: "", ...(name === "since" && { period: "" }) }, amends);
    amends = true;
  });
  const fill = (time) => {
    if (element.contains(document.activeElement)) return;
    date.value = time?.slice(0, 10) ?? "";
    if (time || !amends) clock.value = time?.slice(11, 16) ?? "";
  };
  return { element, fill };
}

/** As `fleetView`, for the answer of `/api/events`. */
export function reviewView(root, query, ask) {
  const [count, periods, list, pager] = [h("span.note"), h("div.switch"), h("div"), h("footer.pager")];
  const [from, to] = [timeField("since", "Since", ask), timeField("until", "Before", ask)];
  const menus = Object.entries(MENUS).map(([name, choices]) =>
    h(
      "select",
      { name, "aria-label": format.capital(name) },
      Object.entries(choices).map(([value, text]) => h("option", { value }, text)),
    ),
  );
  const filters = [h("div.filters", null, periods, from.element, to.element), h("div.filters", null, menus)];
  const header = h("header", null, h("h1", null, "History"), count, searchBox(query, ask));
  root.replaceChildren(h("section.card", { id: "review" }, header, filters, list, pager));

  for (const menu of menus)
    menu.addEventListener("change", () => ask({ [menu.name]: menu.value, offset: "" }));
  periods.addEventListener("click", ({ target: { value } }) => {
    if (value !== undefined) ask({ period: value, since: "", until: "", offset: "" });
  });

  return ({ events, total }, since, lastClose) => {
    const offset = Number(query.get("offset"));
    if (offset && offset >= total) return ask({ offset: "" }, true);
    for (const menu of menus) menu.value = query.get(menu.name) ?? "";
    from.fill(since);
    to.fill(query.get("until"));
    const chosen = since ? query.get("period") : query.has("until") ? null : "";
    const choice = (value, text) => h("button", { value, "aria-pressed": String(value === chosen) }, text);
    show(
      periods,
      Object.entries(PERIODS).map(([value, [text]]) => (value !== "close" || lastClose) && choice(value, text)),
      choice("", "All time"),
    );
    show(
      count,
      format.plural(total, "event"),
      query.has("name") && [
        ` of ${query.get("name")}. `,
        h("button.link", { name: "name", value: "" }, "Show every symbol"),
      ],
    );
    show(
      list,
      total
        ? eventList(events, { named: true })
        : blank("No event matches", "Nothing of this sort is stored for this period."),
    );
    show(pager, total > ROWS && pages(offset, total));
  };
}
