// The web UI: picks the view from the address, polls the API and says when it cannot.

import { h, show } from "./dom.js";
import { ORDERS, fleetView } from "./fleet.js";
import * as format from "./format.js";
import { showFailure, showHealth } from "./health.js";
import { ROWS, STATUSES, blank } from "./parts.js";
import { MENUS, reviewView } from "./review.js";
import { symbolView } from "./symbol.js";

const main = document.querySelector("main");
const among = (choices) => (value) => Object.hasOwn(choices, value);
const anything = () => true;

// A link may be mistyped, and chat programs add parameters of their own. The API would refuse both.
const VALID = {
  view: (value) => value === "review",
  symbol: anything,
  bar: (value) => /^[1-9]\d{0,8}(ms|[smhdwy])$/.test(value),
  feature: anything,
  name: anything,
  search: anything,
  status: among(STATUSES),
  sort: among(ORDERS),
  reverse: (value) => value === "true",
  offset: (value) => /^\d{1,9}$/.test(value),
  since: (value) => /^\d{4}-\d\d-\d\d(T[\d:.]+Z)?$/.test(value) && !Number.isNaN(Date.parse(value)),
  ...Object.fromEntries(Object.entries(MENUS).map(([name, choices]) => [name, among(choices)])),
};

const query = new URLSearchParams();
function readAddress() {
  for (const name of [...query.keys()]) query.delete(name);
  for (const [name, value] of new URLSearchParams(location.search)) {
    if (value && Object.hasOwn(VALID, name) && VALID[name](value)) query.set(name, value);
  }
}

const given = (...names) => Object.fromEntries([...query].filter(([name]) => names.includes(name)));

/** Change the query. That is a step which Back undoes, unless it `amends` the last one. */
function ask(changes, amends = false) {
  for (const [name, value] of Object.entries(changes)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  const address = query.size ? `?${query}` : location.pathname;
  history[amends ? "replaceState" : "pushState"](null, "", address);
  refresh();
}

/** The JSON at an address, or null if there is no such symbol. */
async function get(path, parameters = {}) {
  // On a fresh install the first figures wait for a compiler. Only the health is always prompt.
  const response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, {
    signal: AbortSignal.timeout(path === "health" ? 15000 : 180000),
  });
  if (response.status === 401) location.reload(); // The token has changed, so the login asks again.
  if (response.status === 404) return null;
  if (!response.ok)
    throw new Error((await response.json().catch(() => null))?.error ?? `HTTP ${response.status}`);
  return response.json();
}

// A view fetches its data and returns the function that shows it, so that the answer to a
// search that has since changed can be dropped.

function fleet() {
  const update = fleetView(main, query, ask);
  return async () => {
    sessionStorage.setItem("fleet", query);
    const wanted = given("search", "status", "sort", "reverse", "offset");
    const listing = await get("symbols", { ...wanted, limit: ROWS });
    return (health) => {
      document.title = listing.counts.major ? `(${listing.counts.major}) volspan` : "volspan";
      if (listing.missing.length) showHealth({ ...health, missing: listing.missing });
      update(listing, health);
    };
  };
}

function review() {
  document.title = "Review · volspan";
  const update = reviewView(main, query, ask);
  return async () => {
    const wanted = given("search", "since", "offset", ...Object.keys(MENUS));
    if (query.has("name")) wanted.symbol = query.get("name");
    const found = await get("events", { ...wanted, limit: ROWS });
    return () => update(found);
  };
}

function symbol(name) {
  const [missing, view] = [h("section.card", { hidden: true }), h("div.stack")];
  main.replaceChildren(missing, view);
  document.title = `${name} · volspan`;
  const update = symbolView(view, loadPlotly);
  const absent = blank(
    `${name} is not watched here`,
    "It has sent no tick yet, or it has expired. ",
    h("a", { href: `?${new URLSearchParams({ view: "review", name })}` }, "See its events"),
    ".",
  );
  const early = blank("Starting", `If ${name} is watched, it appears here in a moment.`);
  return async () => {
    const [wanted, series] = [{ symbol: name, figures: true }, given("bar", "feature")];
    // An old link may name a series that is no longer watched. The view says which one it shows.
    const detail =
      (await get("symbol", { ...wanted, ...series })) ??
      (Object.keys(series).length ? await get("symbol", wanted) : null);
    return (health) => {
      missing.hidden = Boolean(detail);
      view.hidden = !detail;
      // Not awaited: a slow download of the charts must not hold back the words.
      if (detail) update(detail);
      else show(missing, (health.starting ? early : absent).cloneNode(true));
    };
  };
}

/** Plotly takes a second or so to start, so it waits until a chart needs it. */
function loadPlotly() {
  return new Promise((resolve) => {
    const script = h("script", { src: "static/plotly.js" });
    script.onload = resolve;
    script.onerror = () => setTimeout(() => resolve(loadPlotly()), 2000);
    document.head.append(script);
  });
}

readAddress();
const isReview = query.has("view");
const load = isReview ? review() : query.has("symbol") ? symbol(query.get("symbol")) : fleet();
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
  const least = isReview ? 5000 : 1000;
  const pause = Math.min(10000, Math.max(least, 4 * (performance.now() - started)));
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
  if (!button || !Object.hasOwn(VALID, button.name)) return;
  ask({ offset: "", [button.name]: button.value });
  if (button.name === "offset") scrollTo(0, 0);
});
if (isReview || query.has("symbol")) {
  const filter = sessionStorage.getItem("fleet");
  document.querySelector("#fleet").href = filter ? `?${filter}` : ".";
}
addEventListener("popstate", () => {
  readAddress();
  for (const box of main.querySelectorAll("[type=search]")) box.value = query.get("search") ?? "";
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
