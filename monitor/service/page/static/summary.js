// One symbol in words and figures: the part that someone who was paged reads first.

import { h } from "./dom.js";
import * as format from "./format.js";
import { figure, link, notice, tone, verdict } from "./parts.js";

const STALENESS = {
  silent: ["No prices are arriving", "Volatility is unknown until the feed is back."],
  frozen: ["The price has stopped moving", "Volatility is unknown until it moves again."],
  scattered: [
    "Its ticks are spread over several Kafka partitions",
    "No worker sees them all. Give them one key.",
  ],
};

export function summary(reading, legs) {
  return [headline(reading), remarks(reading, legs), h("dl.figures", null, figures(reading))];
}

/** What a replay would have raised. */
export function backtest({ events, series: { times }, bar_seconds: bar, warmth }) {
  const pages = events.filter((event) => event.kind !== "ended" && tone(event) === "major").length;
  const began = (direction) =>
    events.filter((event) => event.kind === "began" && event.direction === direction).length;
  const outcome =
    warmth < 1
      ? "Too few bars to warm up, so no events"
      : `${format.plural(began("rise"), "rise")}, ${format.plural(began("fall"), "fall")} and ${format.plural(pages, "page")}`;
  return verdict(
    "span",
    outcome,
    `That is what a live run would have raised from ${format.moment(times[0], bar)} to ${format.zoned(times.at(-1), bar)}. `,
    "Only a major rise pages.",
  );
}

export function faults(reading) {
  const counts = Object.entries(reading.faults).map(
    ([reason, n]) => `${reason.replaceAll("_", " ")} ${format.count(n)}`,
  );
  return counts.length > 0 && `Doubtful ticks so far: ${counts.join(", ")}.`;
}

function headline(reading) {
  const { status, episode, bar_seconds: bar, time } = reading;
  const at = (when) => format.zoned(when, bar, format.today());
  if (status === "stale") {
    const [cause, remedy] = STALENESS[reading.stale];
    // The window takes no bars while the price stands still.
    const last = reading.stale === "frozen" ? reading.series.times.at(-1) : time;
    return verdict(status, cause, last && `The last usable bar is from ${at(last)}. `, remedy);
  }
  if (episode) return change(episode, reading, at);
  if (status === "warming") {
    const done = Math.floor(100 * reading.warmth);
    const progress = h("progress", { max: 100, value: done, "aria-label": "Warm-up" });
    return verdict(
      status,
      `Warming up: ${done}%`,
      "There are no estimates and no alerts until enough bars have closed.",
      progress,
    );
  }
  if (reading.members.length) {
    return verdict(status, "Correlation is steady", "No episode is open.");
  }
  if (reading.u0 === 0) {
    return verdict(
      status,
      `No change of volatility since at least ${at(reading.start)}`,
      "The span covers the whole window.",
    );
  }
  return verdict(
    status,
    `Volatility has been constant since ${at(reading.start)}`,
    `It has stood at ${format.percent(reading.volatility)} for ${format.plural(reading.bars, "bar")}.`,
  );
}

function change(episode, { bar_seconds: bar, time }, at) {
  const subject = episode.feature === "correlation" ? "The odds of moving together" : "Volatility";
  const verb = episode.direction === "rise" ? "rose" : "fell";
  const [low, high] = episode.onset_interval.map((end) => format.moment(end, bar, episode.onset));
  const on = bar < 86400 ? "at" : "on";
  return verdict(
    tone(episode),
    [
      `${subject} ${verb} `,
      h("em", null, format.ratio(episode.ratio)),
      ` ${on} ${at(episode.onset)}`,
    ],
    `It has lasted ${format.between(episode.onset, time)}. `,
    low !== high && `The onset lies between ${low} and ${high} (90% interval). `,
    `Size as reported ${on} ${format.moment(episode.time, bar, episode.onset)}.`,
  );
}

function remarks(reading, legs) {
  const { episode, last_page: page, bar_seconds: bar } = reading;
  const size = (event) =>
    `${format.ratio(event.ratio)} from ${format.zoned(event.onset, bar, format.today())}`;
  const over = page && page.episode !== episode?.episode;
  const ended = over && legs.find((leg) => leg.id === page.id)?.ended;
  return [
    reading.status === "stale" &&
      episode &&
      notice(
        tone(episode),
        `A ${tone(episode) === "major" ? "major " : ""}${episode.direction} is still open:`,
        `${size(episode)}.`,
      ),
    over &&
      notice(
        "plain",
        "The last major rise is over:",
        `${size(page)}${ended ? ` until ${format.moment(ended, bar, page.onset)}` : ""}.`,
      ),
    reading.held &&
      notice("stale", "A doubtful price is held.", "The next tick decides whether it counts."),
  ];
}

function figures(reading) {
  const { bar_seconds: bar, time, forecast } = reading;
  const asOf = time ? format.zoned(time, bar, format.today()) : "";
  if (reading.members.length) {
    return [
      figure("Correlation", reading.correlation?.toFixed(2) ?? "–", asOf),
      figure(
        "Members",
        reading.members.length,
        reading.members.map((name, index) => [
          index > 0 && ", ",
          h("a", { href: link(name) }, name),
        ]),
      ),
    ];
  }
  const last = figure("Price", format.price(reading.price), asOf);
  if (reading.volatility == null) {
    return [["Volatility", "Forecast", "Span"].map((name) => figure(name, "–", "unknown")), last];
  }
  const before = reading.episode && levelBefore(reading.series, reading.episode.onset);
  const [first, ...later] = Object.keys(forecast);
  return [
    reading.episode_volatility == null
      ? figure("Volatility", format.percent(reading.volatility), "annualised, on the span")
      : figure(
          "Volatility since onset",
          format.percent(reading.episode_volatility),
          before ? `annualised, ${format.percent(before)} before` : "annualised",
        ),
    figure(
      "Forecast, next bar",
      format.percent(forecast[first]),
      later.flatMap((bars, index) => [
        index > 0 && ", ",
        h("span.unbroken", null, `${bars} bars: ${format.percent(forecast[bars])}`),
      ]),
    ),
    figure(
      `Span, û₀ = ${reading.u0.toFixed(2)}`,
      format.plural(reading.bars, "bar"),
      `${format.percent(reading.volatility)} since ${format.moment(reading.start, bar, time)}`,
    ),
    last,
  ];
}

/** The volatility of the hundred or so bars before an onset, if the series reaches that far. */
function levelBefore({ times, volatility }, onset) {
  const end = times.findIndex((time) => Date.parse(time) >= Date.parse(onset));
  const levels = volatility
    .slice(Math.max(0, end - 100), Math.max(0, end))
    .filter((level) => level != null);
  return levels.length ? Math.hypot(...levels) / Math.sqrt(levels.length) : null;
}
