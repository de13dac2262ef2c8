// A `--plot` file: the views of the web UI over data that the file itself holds.

import { h, show } from "./dom.js";
import { onsetView } from "./onset.js";
import { notice, seriesName } from "./parts.js";
import { symbolView } from "./symbol.js";

const { sections, left_out: leftOut, notes } = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
const symbols = [...new Set(sections.map(({ symbol }) => symbol))];
// The browser must not restore the menu by itself: the address alone says what is shown.
const choice = h(
  "select",
  { "aria-label": "Symbol", autocomplete: "off" },
  symbols.map((symbol) => h("option", { value: symbol }, symbol)),
);

/** What the address asks for. A name that was typed without encoding, as `S&P 500`, counts too. */
function wanted() {
  const text = (location.hash || location.search).slice(1);
  const typed = new URLSearchParams(text.replace(/[&+]/g, encodeURIComponent));
  return symbols.includes(typed.get("symbol")) ? typed : new URLSearchParams(text);
}

/** A symbol's first section is its main one, and each further one shows a single series. */
function seriesMenu(ofSymbol, shown) {
  const item = (section, index) => {
    const { symbol, bar, feature } = section;
    const href = `#${new URLSearchParams(index ? { symbol, bar, feature } : { symbol })}`;
    const name = index ? `${seriesName(section)}: latest bars` : "Whole history";
    return h("a", { href, "aria-current": section === shown && "page" }, name);
  };
  return h("nav.series", { "aria-label": "Series" }, ofSymbol.map(item));
}

function open() {
  const address = wanted();
  const name = address.get("symbol") ?? symbols[0];
  const symbol = symbols.includes(name) ? name : symbols[0];
  const ofSymbol = sections.filter((section) => section.symbol === symbol);
  const isWanted = ({ bar, feature }) =>
    bar === address.get("bar") && feature === address.get("feature");
  const section = ofSymbol.findLast(isWanted) ?? ofSymbol[0];
  for (const chart of main.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  choice.value = symbol;
  document.title = `${symbol} · volspan`;
  show(
    document.querySelector("#notices"),
    name !== symbol && notice("stale", `This file has no plot of ${name}.`, `It shows ${symbol}.`),
    leftOut.map((reason) => notice("plain", "Not drawn:", reason)),
    notes
      .filter((note) => note.symbol === symbol || !symbols.includes(note.symbol))
      .map(({ text }) => notice("plain", "Note:", text)),
    ofSymbol.length > 1 && seriesMenu(ofSymbol, section),
  );
  if (section.of === "onset") onsetView(main, section);
  else symbolView(main)(section);
}

if (symbols.length > 1) document.querySelector(".masthead").append(choice);
choice.addEventListener("change", () => {
  location.hash = new URLSearchParams({ symbol: choice.value });
});
// The views link by a query, which would load the whole file again.
main.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="?"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  location.hash = link.getAttribute("href").slice(1);
});
addEventListener("hashchange", open);
document.querySelector("#hint").textContent = matchMedia("(pointer: coarse)").matches
  ? "Zoom with the buttons above a chart, and tap a mark to read its event."
  : "Drag across a chart to zoom, and hover over a mark to read its event.";
open();
