// One symbol's view, for the live page and for the files of `span` and `replay`.

import { draw } from "./charts.js";
import { h, show } from "./dom.js";
import { episodeTable, legs, stretches } from "./episodes.js";
import * as format from "./format.js";
import { STATUSES, badge, curveName, legend, tone } from "./parts.js";
import { backtest, faults, summary } from "./summary.js";

/**
 * Lay the view out in `root`, and return the function that fills it.
 * The words appear at once, and the charts when `loadPlotly` has done its work.
 */
export function symbolView(root, loadPlotly = () => {}) {
  const [top, tools, key, prices, evidence] = [
    h("div.stack"),
    h("div.switch"),
    h("div"),
    h("div.chart"),
    h("div.chart"),
  ];
  const history = h("section.card", { id: "history" }, h("header", null, key, tools), prices);
  const test = h(
    "section.card",
    { id: "evidence" },
    h(
      "header",
      null,
      h("h2", null, "Where the span starts"),
      legend([
        ["stroke.ink", curveName()],
        ["dashes.muted", "Threshold"],
      ]),
    ),
    evidence,
    h(
      "p.note",
      null,
      "Read from right to left. The span reaches back from the latest bar for as long as the evidence of a change stays under its threshold.",
    ),
  );
  const episodes = h("section.card", { id: "episodes" });
  const foot = h("p.note");
  history.hidden = test.hidden = episodes.hidden = true;
  root.replaceChildren(top, history, h("div.pair", null, episodes, test), foot);

  let latest;
  let loading;
  let wanted = "recent";
  tools.addEventListener("click", ({ target }) => {
    wanted = target.value ?? wanted;
    update(latest);
  });

  async function update(data) {
    latest = data;
    const all = legs(data.events ?? [], data.episode);
    show(top, heading(data), data.whole ? backtest(data) : summary(data, all));
    show(episodes, episodeTable(all, data));
    show(foot, faults(data));
    episodes.hidden = !data.events;
    history.hidden = data.series.times.length < 2;
    test.hidden = !data.evidence;
    if (history.hidden) return;

    const recent = data.whole ? 0 : firstRecent(data);
    const chart = historyChart(data, all, wanted === "recent" ? recent : 0);
    const button = (value, text) =>
      h("button", { value, "aria-pressed": String(value === wanted) }, text);
    show(tools, recent > 0 && [button("recent", "Recent"), button("window", "Whole window")]);
    show(key, legend(chart.legend));
    await (loading ??= loadPlotly());
    if (data !== latest) return;
    await draw(prices, { ...chart, view: wanted });
    if (data.evidence) await draw(evidence, evidenceChart(data));
  }
  return update;
}

function heading({ symbol, status, members, whole, bar_seconds: bar }) {
  const kind = `${members.length ? "Basket, " : ""}${format.barLength(bar)} bars`;
  return h(
    "div.title",
    null,
    h("h1", null, symbol),
    !whole && badge(status, STATUSES[status]),
    h("span.note", null, kind),
  );
}

/** Where to start so that a fresh change fills a fair part of the chart. 0 if it does already. */
function firstRecent({ series: { times }, episode, start }) {
  const since = Date.parse(episode?.onset ?? start);
  const age = times.filter((time) => Date.parse(time) >= since).length;
  const shown = Math.max(150, 3 * age);
  return age && shown < 0.8 * times.length ? times.length - shown : 0;
}

function historyChart(data, all, first) {
  const [x, prices, returns, volatility] = ["times", "prices", "returns", "volatility"].map(
    (name) => data.series[name].slice(first),
  );
  const opens = Date.parse(x[0]);
  const clip = (time) => (Date.parse(time) < opens ? x[0] : time);
  const inView = stretches(all, x.at(-1))
    .filter(({ to }) => Date.parse(to) >= opens)
    .map((one) => ({ ...one, from: clip(one.from) }));
  const span = !data.whole && data.start && { from: clip(data.start), to: x.at(-1) };
  const onset =
    !data.whole && data.episode && Date.parse(data.episode.onset) >= opens && data.episode;
  return {
    x,
    shade: span
      ? { colour: "span", stretches: [span] }
      : data.whole && {
          colour: "major",
          stretches: inView.filter((one) => one.colour === "major"),
        },
    marks: onset
      ? [
          {
            at: onset.onset,
            colour: tone(onset),
            label: `Onset ${format.moment(onset.onset, data.bar_seconds, onset.onset)}`,
          },
        ]
      : [],
    panels: [
      {
        title: "Price",
        height: 130,
        format: ",~r",
        positive: true,
        lines: [{ name: "Price", y: prices, colour: "ink" }],
      },
      {
        title: data.bar_seconds < 86400 ? "Returns, in market time" : "Returns",
        height: 100,
        format: "~p",
        lines: returnLines(x, returns, inView),
      },
      {
        title: "Volatility over 20 bars, annualised",
        height: 110,
        format: "~p",
        fromZero: true,
        lines: volatilityLines(data, volatility, span),
      },
    ],
    legend: [
      ...Object.keys(STATUSES)
        .filter((name) => inView.some((one) => one.colour === name))
        .map((name) => [`block.${name}`, STATUSES[name]]),
      ...(span
        ? [
            ["shade.span", "Span"],
            ["dashes.span", "Forecast"],
          ]
        : []),
    ],
  };
}

/** The returns, and over them those of each episode in its colour. */
function returnLines(x, returns, episodes) {
  const ms = x.map(Date.parse);
  const coloured = ["fall", "rise", "major"].map((colour) => {
    const y = returns.map(() => null);
    for (const { from, to } of episodes.filter((one) => one.colour === colour)) {
      const [start, end] = [from, to].map(Date.parse);
      ms.forEach((time, index) => {
        if (start <= time && time <= end) y[index] = returns[index];
      });
    }
    return { y, colour, width: 1.2 };
  });
  return [{ name: "Return", y: returns, colour: "faint", width: 1 }, ...coloured];
}

function volatilityLines(data, volatility, span) {
  const rolling = { name: "Volatility", y: volatility, colour: "ink" };
  if (!span) return [rolling];
  const horizons = Object.keys(data.forecast);
  const ahead = horizons.map((bars) =>
    new Date(Date.parse(span.to) + 1000 * bars * data.bar_seconds).toISOString(),
  );
  return [
    rolling,
    { x: [span.from, span.to], y: [data.volatility, data.volatility], colour: "span", width: 2 },
    {
      name: "Forecast",
      x: ahead,
      y: Object.values(data.forecast),
      colour: "span",
      dash: "2px,2px",
      width: 2,
    },
  ];
}

function evidenceChart({ evidence: { times: x, curve, threshold }, start }) {
  const lines = [
    { name: "Evidence", y: curve, colour: "ink" },
    { x: [x[0], x.at(-1)], y: [threshold, threshold], colour: "muted", dash: "4px,3px" },
  ];
  const from = Date.parse(start) < Date.parse(x[0]) ? x[0] : start;
  return {
    x,
    shade: { colour: "span", stretches: [{ from, to: x.at(-1) }] },
    panels: [{ title: "Evidence of a change", height: 130, fromZero: true, lines }],
  };
}
