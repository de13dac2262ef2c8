// The web UI: picks the view from the address, polls the API and says when it cannot.

import { changeAddress, given, isParameter, query, readAddress } from "./address.js";
import * as format from "./format.js";
import { showFailure, showHealth } from "./health.js";
import { get } from "./service.js";
import * as views from "./views.js";

const main = document.querySelector("main");
/** The least milliseconds from one answer to the next request. */
const PAUSES = { overview: 2000, symbols: 1000, symbol: 1000, moment: 2000, review: 5000 };

function viewInAddress() {
  if (query.has("view")) return query.get("view");
  if (query.has("symbol")) return query.has("event") ? "moment" : "symbol";
  return Object.keys(given("search", "status", "sort")).length ? "symbols" : "overview";
}

function ask(changes, amends = false) {
  changeAddress(changes, amends);
  refresh();
}

readAddress();
const view = viewInAddress();
if (view === "symbols") changeAddress({ view }, true); // It must stay when its filters are cleared.
const load = views[view](main, ask);
let answered;
let timer;
let asking = false;
let overtaken = false;

async function refresh() {
  // One request at a time, however fast someone types.
  overtaken = asking;
  if (asking) return;
  clearTimeout(timer);
  asking = true;
  const started = performance.now();
  const early = (health) => (answered || showHealth(health), health);
  const answer = await Promise.all([get("health").then(early), load()]).catch((error) => error);
  asking = false;
  if (overtaken) return refresh();
  // A large fleet or a hidden tab is asked less often, so that watching costs a worker little.
  const pause = Math.min(10000, Math.max(PAUSES[view], 4 * (performance.now() - started)));
  timer = setTimeout(refresh, document.hidden ? 30000 : pause);
  main.classList.toggle("outdated", !Array.isArray(answer));
  if (!Array.isArray(answer)) return showFailure(answer, answered);
  const [health, render] = answer;
  answered = format.today();
  showHealth(health);
  render(health);
}

// A button with the name of a parameter sets it: a tile, or Next.
main.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button || !isParameter(button.name) || button.ariaDisabled === "true") return;
  ask({ offset: "", [button.name]: button.value });
  if (button.name === "offset") scrollTo(0, 0);
});
document.querySelector(`nav [data-view=${view}]`)?.setAttribute("aria-current", "page");
if (view !== "symbols" && sessionStorage.getItem("fleet"))
  document.querySelector("nav [data-view=symbols]").href = `?${sessionStorage.getItem("fleet")}`;
addEventListener("popstate", () => {
  readAddress();
  for (const box of main.querySelectorAll("[type=search]")) box.value = query.get("search") ?? "";
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
