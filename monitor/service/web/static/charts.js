// Draws a figure that Python built, in the colours of the style sheet, and lets the reader zoom.

import { h, show } from "./dom.js";
import { explainMarks } from "./marks.js";

const dark = matchMedia("(prefers-color-scheme: dark)");
const LOG_FROM = 8;
const FEWEST_POINTS = 10;
const AROUND = 90;
const PIXELS_A_MARK = 8;
const NARROW = 500;
const NARROWEST_CLOSURE = 1 / 200;

/** A place on the axis as a number. Plotly writes a time with a space and no zone, and means UTC. */
function position(at) {
  if (typeof at !== "string") return at ?? NaN;
  const [date, clock = "00:00"] = at.replace("Z", "").split(/[T ]/);
  return Date.parse(`${date}T${clock}Z`);
}

const parsed = new WeakMap();
function positions(x) {
  if (!parsed.has(x)) parsed.set(x, x.map(position));
  return parsed.get(x);
}

/**
 * A chart and the buttons that move it. `draw` takes a figure from `serializers.figure`, and keeps
 * the reader's zoom. `showAround` zooms to a time.
 */
export function chart() {
  const [element, tools] = [h("div.chart"), h("div.tools")];
  let [figure, drawn, listening] = [null, "", false];
  /** "recent", "all", or the two ends of the reader's own zoom. */
  let view = "recent";

  const recent = () => figure.layout.meta?.recent;
  const ends = () => {
    if (view === "all" || (view === "recent" && !recent())) return null;
    if (view !== "recent") return view;
    const last = Math.max(...figure.data.map(({ x }) => positions(x).findLast(Number.isFinite)));
    return [position(recent()), last + (last - position(recent())) / 80];
  };

  async function render(wanted = view) {
    view = wanted;
    const range = ends();
    const { data, layout } = themed(figure);
    // A finger scrolls, and Plotly would take its tap for a double click.
    const isTouched = matchMedia("(pointer: coarse)").matches;
    layout.dragmode = isTouched ? false : "zoom";
    for (const trace of data) {
      if (trace.customdata) Object.assign(trace, { hoverinfo: "skip", hovertemplate: "" });
    }
    fit(layout, data, range);
    cutClosures(layout, range);
    hideCrowd(data, range, element.clientWidth / PIXELS_A_MARK);
    if (element.clientWidth < NARROW) pairLegend(layout, data);
    element.style.height = `${layout.height}px`;
    show(tools, buttons(recent(), range ? view : "all"));
    const options = { displayModeBar: false, responsive: true, showTips: false };
    await Plotly.react(element, data, layout, { ...options, doubleClick: !isTouched && "autosize" });
    hideOverprints(element);
    if (listening) return;
    listening = true;
    explainMarks(element);
    element.on("plotly_afterplot", () => hideOverprints(element));
    element.on("plotly_relayout", (change) => {
      const dragged = [change["xaxis.range[0]"], change["xaxis.range[1]"]].map(position);
      if (dragged.every(Number.isFinite)) render(dragged.sort((a, b) => a - b));
      else if ("xaxis.autorange" in change) render("all");
    });
  }

  /** Zoom to about so many points around a middle one. Points, since closures take no room. */
  function showPoints(middle, count) {
    const x = positions(figure.data[0].x);
    const size = Math.round(Math.max(FEWEST_POINTS, count));
    if (size >= x.length - 1) return render("all");
    const first = Math.min(Math.max(0, Math.round(middle - size / 2)), x.length - 1 - size);
    const latest = Math.max(...figure.data.map(({ x }) => positions(x).findLast(Number.isFinite)));
    return render([x[first], first + size === x.length - 1 ? latest : x[first + size]]);
  }

  const pointAt = (at) => {
    const x = positions(figure.data[0].x);
    return at > x.at(-1) ? x.length - 1 : x.findIndex((one) => one >= at);
  };

  tools.addEventListener("click", ({ target }) => {
    const move = target.closest("button")?.value;
    if (move === "recent" || move === "all") return render(move);
    if (!move) return;
    const [first, last] = (ends() ?? [-Infinity, Infinity]).map(pointAt);
    const [shift, scale] = { in: [0, 0.5], out: [0, 2], left: [-0.5, 1], right: [0.5, 1] }[move];
    showPoints((first + last) / 2 + shift * (last - first), scale * (last - first));
  });
  dark.addEventListener("change", () => figure && element.isConnected && render());

  return {
    element,
    tools,
    draw(next) {
      const text = JSON.stringify(next);
      if (text === drawn) return;
      drawn = text;
      figure = { ...next, data: next.data.map((trace) => ({ x: next.data[0].x, ...trace })) };
      return render();
    },
    showAround: (time) => figure && showPoints(pointAt(position(time)), 2 * AROUND),
  };
}

function buttons(hasRecent, view) {
  const choice = (value, text) =>
    h("button", { value, "aria-pressed": String(value === view) }, text);
  const step = (value, label, sign) =>
    h("button", { value, title: label, "aria-label": label }, sign);
  return [
    h("div.switch", null, hasRecent && choice("recent", "Recent"), choice("all", "All")),
    h(
      "div.switch.steps",
      null,
      step("left", "Earlier", "‹"),
      step("out", "Zoom out", "−"),
      step("in", "Zoom in", "+"),
      step("right", "Later", "›"),
    ),
  ];
}

/** A copy of the figure in the present colour scheme. It shares the long arrays of points. */
function themed({ data, layout, colours }) {
  const style = getComputedStyle(document.body);
  const twins = Object.fromEntries(
    Object.entries(colours).map(([name, light]) => [light, style.getPropertyValue(`--${name}`)]),
  );
  const copy = (value, key = "") => {
    if (key.endsWith("color")) return twins[value] ?? value;
    if (value === null || typeof value !== "object" || key === "x" || key === "y") return value;
    if (Array.isArray(value)) return value.map((one) => copy(one));
    return Object.fromEntries(Object.entries(value).map(([name, one]) => [name, copy(one, name)]));
  };
  return copy({ data, layout });
}

/** Where the minor events would bury the line, only the major ones are marked until one zooms in. */
function hideCrowd(data, range, most) {
  const minor = data.filter((trace) => trace.meta?.minor);
  const inView = (at) => !range || (range[0] <= at && at <= range[1]);
  if (minor.flatMap(({ x }) => positions(x).filter(inView)).length <= most) return;
  for (const trace of minor) trace.visible = false;
}

/** Cut out the closures that would show in this range. Each one costs Plotly time at every point. */
function cutClosures(layout, range) {
  if (!range || !layout.meta?.closures) return;
  const shown = layout.meta.closures.filter((bounds) => {
    const [start, end] = bounds.map(position);
    return start < range[1] && end > range[0] && end - start > NARROWEST_CLOSURE * (range[1] - range[0]);
  });
  layout.xaxis.rangebreaks = shown.map((bounds) => ({ bounds }));
}

/** On a phone the legend has two entries to a row, and its rows must not take the panels' room. */
function pairLegend(layout, data) {
  const entries = [...data, ...layout.shapes].filter(({ showlegend }) => showlegend).length;
  const further = 20 * Math.max(0, Math.ceil(entries / 2) - 1);
  Object.assign(layout.legend, { entrywidthmode: "fraction", entrywidth: 0.5 });
  layout.height += further;
  layout.margin.t += further;
}

/** The labels on either side of a closure can meet. The later one stays, as it has the new date. */
function hideOverprints(element) {
  const labels = [...element.querySelectorAll(".xtick text")]
    .map((label) => [label, label.getBoundingClientRect()])
    .sort(([, a], [, b]) => b.left - a.left);
  let edge = Infinity;
  for (const [label, { left, right }] of labels) {
    const fits = right + 4 < edge;
    label.style.visibility = fits ? "" : "hidden";
    if (fits) edge = left;
  }
}

/** Set the horizontal axis to a range, and each vertical one to the points within it. */
function fit(layout, data, range) {
  const axes = Object.keys(layout).filter((name) => name.startsWith("yaxis"));
  for (const name of axes) layout[name].fixedrange = true;
  if (!range) return;
  const ends = range.map((at) => (layout.xaxis.type === "date" ? new Date(at).toISOString() : at));
  if (layout.xaxis.autorange === "reversed") ends.reverse();
  Object.assign(layout.xaxis, { range: ends, autorange: false });
  for (const name of axes) {
    const axis = layout[name];
    let [low, high] = axis.rangemode === "tozero" ? [0, 0] : [Infinity, -Infinity];
    for (const { x, y } of data.filter((trace) => trace.yaxis === name.replace("axis", ""))) {
      positions(x).forEach((at, index) => {
        if (y[index] == null || !(range[0] <= at && at <= range[1])) return;
        [low, high] = [Math.min(low, y[index]), Math.max(high, y[index])];
      });
    }
    if (!(low < high)) continue;
    if (axis.type === "log" && high / low <= LOG_FROM) {
      axis.type = "linear";
      delete axis.dtick;
    }
    if (axis.type === "log") [low, high] = [low, high].map(Math.log10);
    const margin = 0.08 * (high - low);
    const bottom = low === 0 && axis.rangemode === "tozero" ? 0 : low - margin;
    Object.assign(axis, { range: [bottom, high + margin], autorange: false });
  }
}
