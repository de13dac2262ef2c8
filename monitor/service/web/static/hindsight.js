// The headlines of the plots that look back over a whole history.

import { h } from "./dom.js";
import * as format from "./format.js";
import { verdict } from "./parts.js";

const period = ({ period: [first, last], bar_seconds: bar }) =>
  `from ${format.moment(first, bar)} to ${format.zoned(last, bar)}`;

/** The counts of one series' events. Only volatility has storms. */
function counts(events, feature) {
  const count = (noun, test) => format.plural(events.filter(test).length, noun);
  const began = (direction) =>
    count(direction, (event) => event.kind === "began" && event.direction === direction);
  const storms = count("storm", (event) => event.kind === "shock" && event.id === event.episode);
  const changes = `${began("rise")}, ${began("fall")} and ${count("page", (event) => event.page)}`;
  return feature === "volatility" ? `${storms}, ${changes}` : changes;
}

/** What a replay would have raised. Each series is counted by itself. */
export function backtest(data) {
  const { events, warmth, series } = data;
  const text = `That is what a live run would have raised ${period(data)}. `;
  const rule =
    data.feature === "volatility" &&
    "A shock or a major rise pages, unless it belongs to a storm that has paged already.";
  if (warmth < 1 && !events.length)
    return verdict("span", "Too few bars to warm up, so no events", text, rule);
  if (series.length === 1) {
    const name = data.feature === "volatility" ? "" : `${format.capital(data.label)}: `;
    return verdict("span", name + counts(events, data.feature), text, rule);
  }
  const lines = series.map(({ bar, feature, label }) => {
    const ofSeries = events.filter((event) => event.bar === bar && event.feature === feature);
    return [h("br"), `${format.capital(label)}, ${bar}: ${counts(ofSeries, feature)}.`];
  });
  const pages = format.plural(events.filter((event) => event.page).length, "page");
  const all = `${format.plural(events.length, "event")} and ${pages}`;
  return verdict("span", all, text, rule, ...lines.flat());
}

/** The regimes of a whole history. */
export function hindsight(data) {
  const text = "They were found with hindsight. A live run sees each change some bars later.";
  return verdict("span", `${format.plural(data.regimes.length, "regime")} ${period(data)}`, text);
}
