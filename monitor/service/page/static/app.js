// The live page: picks the view from the address, polls the API and says when it cannot.

import { h, show } from "./dom.js";
import { PAGE, fleetView } from "./fleet.js";
import * as format from "./format.js";
import { blank, notice } from "./parts.js";
import { symbolView } from "./symbol.js";

// Chat and mail programs add parameters of their own to a link, and the API would refuse those.
const KNOWN = ["symbol", "search", "status", "sort", "offset"];
const query = new URLSearchParams(
  [...new URLSearchParams(location.search)].filter(([name]) => KNOWN.includes(name)),
);
const [main, notices, origin, state] = ["main", "#notices", "#origin", "#state"].map((name) =>
  document.querySelector(name),
);

/** The JSON at an address, or null if there is no such symbol. */
async function get(path, parameters = {}) {
  const response = await fetch(`api/${path}?${new URLSearchParams(parameters)}`, {
    signal: AbortSignal.timeout(15000),
  });
  if (response.status === 404) return null;
  if (!response.ok)
    throw new Error((await response.json().catch(() => null))?.error ?? `HTTP ${response.status}`);
  return response.json();
}

// A view fetches its data and returns the function that shows it, so that the answer to a
// search that has since changed can be dropped.

function fleet() {
  const update = fleetView(main, query, (changes) => {
    for (const [name, value] of Object.entries(changes)) {
      if (value) query.set(name, value);
      else query.delete(name);
    }
    history.replaceState(null, "", query.size ? `?${query}` : location.pathname);
    refresh();
  });
  return async () => {
    const [page, { events }] = await Promise.all([
      get("symbols", { ...Object.fromEntries(query), limit: PAGE }),
      get("events", { limit: 8 }),
    ]);
    return (health) => {
      document.title = page.counts.major ? `(${page.counts.major}) volspan` : "volspan";
      update(page, events, health.source);
    };
  };
}

function symbol(name) {
  const [missing, view] = [h("section.card", { hidden: true }), h("div.stack")];
  main.replaceChildren(missing, view);
  show(
    missing,
    blank(
      `${name} is not watched here`,
      "It has sent no tick yet, it has expired, or another worker holds it. ",
      h("a", { href: "." }, "See all symbols"),
      ".",
    ),
  );
  document.title = `${name} · volspan`;
  document.querySelector("#back").hidden = false;
  const update = symbolView(view, loadPlotly);
  return async () => {
    const [detail, { events }] = await Promise.all([
      get("symbol", { symbol: name }),
      get("events", { symbol: name }),
    ]);
    return () => {
      missing.hidden = Boolean(detail);
      view.hidden = !detail;
      // Not awaited: a slow download of the charts must not hold back the words.
      if (detail) update({ ...detail, events });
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

function showHealth({ source, simulated, connected, waiting_for: wait }) {
  const [tone, text] = !connected
    ? ["major", "Source down"]
    : wait
      ? ["rise", "Not ready"]
      : ["live", "Connected"];
  show(
    origin,
    simulated ? h("span.simulated", null, "Simulated market") : h("span.note.wide", null, source),
  );
  show(state, h(`span.pulse.${tone}`, null, text));
  show(
    notices,
    !connected &&
      notice(
        "major",
        `Not connected to ${source}.`,
        "No prices arrive until the connection is back.",
      ),
    connected &&
      wait &&
      notice("rise", `Not ready: ${wait}.`, "The figures may be behind the market."),
  );
}

let answered;
function showFailure(error) {
  const cause =
    error.name === "Error"
      ? `The service answered: ${error.message}.`
      : "The service does not answer.";
  const age = answered ? `What you see is from ${format.zoned(answered, 1, format.today())}. ` : "";
  show(state, h("span.pulse.major", null, "Disconnected"));
  show(notices, notice("major", cause, `${age}This page keeps trying.`));
}

const load = query.has("symbol") ? symbol(query.get("symbol")) : fleet();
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
  const answer = await Promise.all([get("health"), load()]).catch((error) => error);
  asking = false;
  if (overtaken) return refresh();
  // A large fleet or a hidden tab is asked less often, so that watching costs a worker little.
  const pause = Math.min(10000, Math.max(1000, 4 * (performance.now() - started)));
  timer = setTimeout(refresh, document.hidden ? 30000 : pause);
  main.classList.toggle("outdated", !Array.isArray(answer));
  if (!Array.isArray(answer)) return showFailure(answer);
  const [health, render] = answer;
  answered = format.today();
  showHealth(health);
  render(health);
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
