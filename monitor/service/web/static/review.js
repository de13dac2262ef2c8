// The review: the stored events since a time, by severity, kind and symbol.

import { h, show } from "./dom.js";
import { eventList } from "./events.js";
import * as format from "./format.js";
import { ROWS, blank, pages, searchBox } from "./parts.js";

const HOUR = 3600e3;
const PERIODS = { "12 hours": 12, "3 days": 72, "30 days": 720 };

/** The choices of each menu, by the name and the values of its parameter. */
export const MENUS = {
  severity: { "": "Any severity", major: "Major", minor: "Minor" },
  kind: {
    "": "Any kind",
    shock: "Shocks",
    "began,escalated": "Rises and falls",
    "ended,subsided": "Ends",
  },
  page: { "": "Paged or not", true: "Paged" },
};

/** A time as a `datetime-local` field holds it, read as UTC. */
const forField = (time) => new Date(time).toISOString().slice(0, 16);

/** As `fleetView`, for the answer of `/api/events`. */
export function reviewView(root, query, ask) {
  const [count, periods, list, pager] = [h("span.note"), h("div.switch"), h("div"), h("footer.pager")];
  const since = h("input", { type: "datetime-local", name: "since" });
  const menus = Object.entries(MENUS).map(([name, choices]) =>
    h(
      "select",
      { name, "aria-label": name[0].toUpperCase() + name.slice(1) },
      Object.entries(choices).map(([value, text]) => h("option", { value }, text)),
    ),
  );
  const search = searchBox(query, ask);
  const filters = h("div.filters", null, h("label", null, "Since (UTC) ", since), periods, menus);
  const header = h("header", null, h("h1", null, "Review"), count, search);
  root.replaceChildren(h("section.card", { id: "review" }, header, filters, list, pager));

  for (const menu of menus)
    menu.addEventListener("change", () => ask({ [menu.name]: menu.value, offset: "" }));
  since.addEventListener("change", () => ask({ since: since.value && `${since.value}Z`, offset: "" }));
  periods.addEventListener("click", ({ target: { value } }) => {
    if (value === undefined) return;
    ask({ since: value && `${forField(Date.now() - value * HOUR)}Z`, offset: "" });
  });
  show(
    periods,
    Object.entries(PERIODS).map(([text, value]) => h("button", { value }, text)),
    h("button", { value: "" }, "All time"),
  );

  return ({ events, total }) => {
    const offset = Number(query.get("offset"));
    if (offset && offset >= total) return ask({ offset: "" }, true);
    for (const menu of menus) menu.value = query.get(menu.name) ?? "";
    if (document.activeElement !== since)
      since.value = query.has("since") ? forField(query.get("since")) : "";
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
