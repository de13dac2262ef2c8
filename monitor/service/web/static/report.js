// A `--plot` file: the views of the web UI over data that the file itself holds.

import { h, show } from "./dom.js";
import { onsetView } from "./onset.js";
import { notice } from "./parts.js";
import { symbolView } from "./symbol.js";

const { sections, left_out: leftOut } = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
// The browser must not restore the menu by itself: the address alone says what is shown.
const choice = h(
  "select",
  { "aria-label": "Symbol", autocomplete: "off" },
  sections.map(({ symbol }) => h("option", { value: symbol }, symbol)),
);

function open() {
  const wanted = new URLSearchParams(location.hash.slice(1)).get("symbol");
  const section = sections.find(({ symbol }) => symbol === wanted) ?? sections[0];
  for (const chart of main.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  choice.value = section.symbol;
  document.title = `${section.symbol} · volspan`;
  if (section.of === "onset") onsetView(main, section);
  else symbolView(main)(section);
}

if (sections.length > 1) document.querySelector(".masthead").append(choice);
choice.addEventListener("change", () => {
  location.hash = new URLSearchParams({ symbol: choice.value });
});
addEventListener("hashchange", open);
show(
  document.querySelector("#notices"),
  leftOut.map((reason) => notice("plain", "Not drawn:", reason)),
);
open();
