// The heat map: a row for each symbol, the first to be hit at the top, and time to the right.

import { h } from "./dom.js";
import * as format from "./format.js";
import { cardHeader, eventLink, link } from "./parts.js";

/** The choices of how many bars a column holds. */
export const COLUMN_BARS = [1, 3, 12];
/** The multiples of the usual volatility from which a cell takes each next colour. */
const STEPS = [1.5, 2, 3, 5, 8];
const TICKS = 4;

export function heatMap({ heat, total, market }) {
  const { rows, times, step_seconds: step, column_bars: chosen } = heat;
  const bar = step / chosen;
  const choice = (bars) =>
    h(
      "button",
      { name: "column_bars", value: bars, "aria-pressed": String(bars === chosen) },
      format.barLength(bar * bars),
    );
  const header = cardHeader(
    "Who was hit first",
    h("div.switch", { role: "group", "aria-label": "Time in a column" }, COLUMN_BARS.map(choice)),
  );
  if (!rows.length) return [header, h("p.none", null, "No symbol has warmed up yet.")];
  const symbols = rows.filter(({ symbol }) => symbol !== market?.symbol);
  const first = symbols.find(({ hit }) => hit?.severity === "major")?.hit.known_at;
  const line = (row) => heatRow(row, times, bar, symbols.includes(row) ? first : null);
  const head = h(
    "tr",
    null,
    h("th", null, "Symbol"),
    h("th", null, axis(times, step)),
    h("th.number", null, "Hit at"),
    h("th.number.wide", { title: "The present regime's volatility over the usual one" }, "Now"),
  );
  return [
    header,
    h("table.heat", null, h("thead", null, head), h("tbody", null, rows.map(line))),
    legend(symbols.length, total),
  ];
}

function heatRow({ symbol, heat, marks, hit, multiple }, times, bar, first) {
  const isFirst = hit?.severity === "major" && hit.known_at === first;
  const cell = (value, column) => {
    const shade = value == null ? "empty" : `heat${STEPS.filter((step) => value >= step).length}`;
    const mark = marks.findLast((mark) => mark.column === column);
    const title = `${format.moment(times[column], bar)}: ${value == null ? "no bar" : format.ratio(value)}`;
    // The keyboard and a finger reach the hit by its time at the end of the row.
    const attributes = mark && { href: eventLink({ symbol, id: mark.id }), title: mark.summary, tabindex: -1 };
    return mark ? h(`a.mark.${shade}${mark.severity === "minor" ? ".hollow" : ""}`, attributes) : h(`i.${shade}`, { title });
  };
  const peak = `At most ${Math.max(0, ...heat)} times its usual volatility`;
  return h(
    `tr${isFirst ? ".first" : ""}${first === null ? ".whole" : ""}`,
    null,
    h("th", { scope: "row" }, h("a", { href: link(symbol), "data-key": symbol }, symbol)),
    h("td", null, h("div.cells", { role: "img", "aria-label": peak }, heat.map(cell))),
    h(hit?.severity === "minor" ? "td.number.lesser" : "td.number", null, hit && h("a", { href: eventLink(hit), "data-key": hit.id }, hitTime(hit, bar, times))),
    h("td.number.wide", null, multiple != null && format.ratio(multiple)),
  );
}

/** The date is left out on the map's last day, and the year always. */
const hitTime = ({ time }, bar, times) => format.moment(time, bar, times.at(-1)).replace(/^\d{4}-/, "");

function axis(times, step) {
  const size = Math.ceil(times.length / TICKS);
  const starts = times.filter((_, column) => column % size === 0);
  const label = (time, index) => {
    const text = format.moment(time, step, index % 2 ? starts[index - 1] : null);
    const width = `flex: ${Math.min(size, times.length - index * size)}`;
    return h("span", { style: width }, step < 86400 ? text.replace(/^\d{4}-/, "") : text);
  };
  return h("div.ticks", null, starts.map(label));
}

const legend = (shown, total) =>
  h(
    "footer.key.note",
    null,
    h("span", null, "Volatility over its usual level:"),
    STEPS.map((step, index) => h("span", null, h(`i.heat${index + 1}`), `×${step}`)),
    h("span", null, h("i.mark.heat0"), "Shock or major rise"),
    h("span", null, h("i.mark.hollow.heat0"), "Minor rise"),
    shown < total && h("span", null, `${shown} of ${format.plural(total, "symbol")}: the first hit, then the most volatile`),
  );
