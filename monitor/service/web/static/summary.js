// One symbol in words and figures: the part that someone who was paged reads first.
//
// The regime is the one answer to "since when, and how high". Whatever else stands here has no
// start or ratio of its own. Those of past events are in the list of events.

import { h } from "./dom.js";
import * as format from "./format.js";
import { figure, link, notice, verdict } from "./parts.js";
import { horizon, riskFigures, riskHeadline, valueFigure } from "./portfolio.js";

const STALENESS = {
  silent: ["No prices are arriving", "The figures are as of then."],
  old: ["The latest price is old", "The figures are as of then."],
  frozen: [
    "Ticks arrive, but the price has stopped moving",
    "This symbol does not usually stand still, so its feed may be stuck or its trading halted. Volatility is unknown until it moves again.",
  ],
  scattered: [
    "Its ticks are spread over several Kafka partitions",
    "No worker sees them all. Give them one key.",
  ],
};

export function summary(reading) {
  return [
    storm(reading),
    !leadsWithRisk(reading) && breaches(reading),
    reading.status === "closed"
      ? notice("closed", "The market is closed.", "These are its last figures. Forecasts and risk after its last bar include the gap to the next open.")
      : silentMembers(reading),
    headline(reading),
    remarks(reading),
    h("dl.figures", null, figures(reading)),
  ];
}

export function faults(reading) {
  const counts = Object.entries(reading.faults).map(
    ([reason, n]) => `${reason.replaceAll("_", " ")} ${format.count(n)}`,
  );
  return counts.length > 0 && `Doubtful ticks so far: ${counts.join(", ")}.`;
}

/** "on 2018-02-05" or "at 12:30 UTC". */
const when = (time, { bar_seconds: bar }) =>
  `${bar < 86400 ? "at" : "on"} ${format.zoned(time, bar, format.today())}`;

export const splits = ({ notes }) => notes.map((note) => notice("rise", "Is this a split?", note));

const leadsWithRisk = ({ kind, value_at_risk: risk, status }) =>
  kind === "portfolio" && risk != null && status !== "stale";

const breaches = (reading) =>
  reading.breaches.map((event) =>
    notice("major", `A limit was passed ${when(event.time, reading)}.`, event.summary),
  );

function storm(reading) {
  const { storm: first, page } = reading;
  if (!first) return null;
  const shock = page?.episode === first.episode ? page : first;
  const how = { gap: " across a break in trading", burst: " in a burst of large bars" };
  const [since, until] = format.ends(shock.onset, shock.time, reading.bar_seconds, format.today());
  const [zone, at] = reading.bar_seconds < 86400 ? [" UTC", "at"] : ["", "on"];
  const period = shock.onset === shock.time ? "" : ` since ${since}${zone}`;
  const what = `${format.subject(reading)} ${format.moved(shock.move, reading)}${period}${how[shock.cause] ?? ""}`;
  const told = `${shock.page ? "paged" : "was reported"} ${period ? `${at} ${until}${zone}` : when(shock.time, reading)}`;
  return notice("major", "A storm is open.", `${what}, which ${told}.`);
}

function headline(reading) {
  const { status, regime, bar_seconds: bar } = reading;
  const at = (time) => format.zoned(time, bar, format.today());
  if (status === "stale") {
    const [cause, remedy] = STALENESS[reading.stale];
    // The window takes no bars while the price is frozen.
    const last = reading.stale === "frozen" ? reading.period?.[1] : reading.time;
    return verdict(status, cause, last && `The last usable bar is from ${at(last)}. `, remedy);
  }
  if (leadsWithRisk(reading)) return riskHeadline(reading);
  if (!regime && reading.correlation == null) {
    const done = Math.floor(100 * reading.warmth);
    const progress = h("progress", { max: 100, value: done, "aria-label": "Warm-up" });
    const text = "There are no estimates until enough bars have closed.";
    return verdict("warming", `Warming up: ${done}%`, text, progress);
  }
  if (!regime) return verdict(status, "Correlation is steady", "No episode is open.");
  if (regime.volatility === 0) {
    const since = `${regime.before == null ? "at least " : ""}${at(regime.start)}`;
    const text = "Its feed is alive, and a move is still watched for.";
    return verdict("steady", `${format.subject(reading)} has been still since ${since}`, text);
  }
  const noun = reading.label;
  const level =
    "level" in regime
      ? format.level(regime.level, reading)
      : `${format.level(regime.volatility, reading)} a year`;
  if (regime.before == null) {
    const text = `The window holds no change of ${noun}. It reaches back to ${at(regime.start)}.`;
    return verdict("steady", [`${format.capital(noun)} is `, h("em", null, level)], text);
  }
  return change(reading, level);
}

function change(reading, level) {
  const { regime, status, episode, bar_seconds: bar, time } = reading;
  const direction = (regime.volatility ?? regime.level) > regime.before ? "rise" : "fall";
  const [low, high] = format.ends(...regime.interval, bar, regime.start);
  const fitsStatus = direction === (reading.storm ? "rise" : episode?.direction);
  const before = format.level(regime.before, reading);
  return verdict(
    fitsStatus ? status : "steady",
    [
      `${format.capital(reading.label)} ${regime.climbing ? "has climbed" : direction === "rise" ? "rose" : "fell"} to `,
      h("em", null, level),
      regime.climbing ? ` since ${format.moment(regime.start, bar)}` : ` ${when(regime.start, reading)}`,
    ],
    reading.feature !== "volatility"
      ? `It was ${before} before. `
      : regime.before === 0
        ? `${format.subject(reading)} was still before. `
        : `That is ${format.ratio(regime.ratio).slice(1)} times the ${before} before. `,
    regime.climbing && "It is still climbing. ",
    Date.parse(time) > Date.parse(regime.start) &&
      `It has lasted ${format.between(regime.start, time)}. `,
    regime.interval[0] !== regime.interval[1] && `The start lies between ${low} and ${high} (90% interval).`,
  );
}

function remarks(reading) {
  return [
    !reading.storm && latestChange(reading),
    reading.regime &&
      reading.warmth < 1 &&
      notice("stale", "There are too few bars for alerts.", "That none is open says nothing."),
    splits(reading),
    reading.scheduled &&
      notice("rise", `Scheduled within the next bar: ${reading.scheduled}.`, "The forecast and the risk allow for it."),
    reading.coverage < 0.995 &&
      reading.coverage != null &&
      notice("stale", `Only ${format.share(reading.coverage)} of its value has prices.`, "The risk of the rest is left out."),
    reading.held &&
      notice("stale", "A doubtful price is held.", "The next tick decides whether it counts."),
  ];
}

/** What has become of the latest episode, and of the latest page. */
function latestChange(reading) {
  const { last_page: last, page, episode, events } = reading;
  const name = ({ severity, direction }) => (severity === "major" ? `major ${direction}` : direction);
  const told = (event) => `It ${event.page ? "paged" : "was reported"} ${when(event.time, reading)}.`;
  const isMajor = episode?.severity === "major";
  const end = !episode && events.find(({ kind }) => kind === "ended");
  if (end?.settled)
    return notice("plain", `The last ${end.direction} has lasted.`, "It now counts as normal.");
  return [
    episode &&
      notice(
        isMajor ? "major" : "plain",
        `A ${name(episode)} is ${reading.stale ? "still " : ""}open.`,
        told((isMajor && page) || episode),
      ),
    last &&
      !isMajor &&
      last.kind !== "limit" &&
      notice("plain", `The last ${last.kind === "shock" ? "storm" : name(last)} is over.`, told(last)),
  ];
}

/** A bar of a basket needs a price of every member. */
function silentMembers({ silent }) {
  const [names, has] = [silent.join(", "), silent.length === 1 ? "has" : "have"];
  const text = "The correlation needs a price of every member, on one worker.";
  return silent.length > 0 && notice("stale", `${names} ${has} sent no recent price.`, text);
}

function figures(reading) {
  const { bar_seconds: bar, time, forecast, regime } = reading;
  const asOf = time ? format.zoned(time, bar, format.today()) : "";
  const level = (value) => format.level(value, reading);
  const before = figure("Before", level(regime?.before), regime?.before == null ? "no change is known" : "");
  if (reading.members.length) {
    return [
      figure("Correlation", format.level(reading.correlation, reading), asOf),
      before,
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
  const last = reading.contributions ? valueFigure(reading, asOf) : figure("Price", format.price(reading.price), asOf);
  if (reading.feature !== "volatility") {
    const name = format.capital(reading.label);
    return [figure(name, level(regime?.level), "in the present regime"), before, last];
  }
  if (!regime) return [["Volatility", "Forecast"].map((name) => figure(name, "–", "unknown")), last];
  if (reading.contributions) return riskFigures(reading, asOf);
  const major = reading.major_from && `; a rise is major from about ${level(reading.major_from)}`;
  const [first, ...later] = Object.keys(forecast);
  return [
    figure("Volatility", level(regime.volatility), `annualised${major || ", in the present regime"}`),
    figure(
      `Forecast, next ${first === "1" ? "bar" : `${first} bars`}`,
      level(forecast[first]),
      later.flatMap((bars, index) => [
        index > 0 && ", ",
        h("span.unbroken", null, `${bars} bars: ${level(forecast[bars])}`),
      ]),
    ),
    reading.value_at_risk != null &&
      figure(
        `${format.confidence(reading.confidence)} value at risk`,
        level(reading.value_at_risk),
        `${horizon(reading)}; expected shortfall ${level(reading.expected_shortfall)}`,
      ),
    last,
  ];
}
