// What the web UI fetches from the service.

import { h } from "./dom.js";

/** The JSON of a route, or null if there is no such symbol or event. */
export async function get(path, parameters = {}) {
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

/** Plotly takes a second or so to start, so it waits until a chart needs it. */
export function loadPlotly() {
  return new Promise((resolve) => {
    const script = h("script", { src: "static/plotly.js" });
    script.onload = resolve;
    script.onerror = () => setTimeout(() => resolve(loadPlotly()), 2000);
    document.head.append(script);
  });
}
