// A `--plot` file: the views of the page over data that the file itself holds.

import { h } from "./dom.js";
import { onsetView } from "./onset.js";
import { symbolView } from "./symbol.js";

const sections = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

function open(section) {
  for (const chart of main.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  document.title = `${section.symbol} · volspan`;
  if (section.columns) onsetView(main, section);
  else symbolView(main)(section);
}

if (sections.length > 1) {
  const choice = h(
    "select",
    { "aria-label": "Symbol" },
    sections.map(({ symbol }) => h("option", null, symbol)),
  );
  choice.addEventListener("change", () => open(sections[choice.selectedIndex]));
  document.querySelector(".masthead").append(choice);
}
open(sections[0]);
