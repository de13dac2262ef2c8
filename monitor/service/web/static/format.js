// Numbers and times as people read them. Times are shown in UTC, as in the alerts and the logs.

const DAY = 86400;
const UNITS = { y: 365.25 * DAY, w: 7 * DAY, d: DAY, h: 3600, m: 60, s: 1 };
const UNKNOWN = "–";

const digits = (value, most) => value.toLocaleString("en-US", { maximumSignificantDigits: most });

export const count = (value) => value.toLocaleString("en-US");

export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const number = (value) => (value == null ? UNKNOWN : digits(value, 3));

export function price(value) {
  if (value == null) return UNKNOWN;
  if (Math.abs(value) >= 1e6) return count(Math.round(value));
  const decimals = Math.max(2, 4 - Math.floor(Math.log10(Math.abs(value) || 1)));
  return value.toLocaleString("en-US", {
    maximumFractionDigits: Math.min(decimals, 20),
    minimumFractionDigits: 2,
  });
}

export function percent(value) {
  if (value == null) return UNKNOWN;
  if (value < 0.01) return `${digits(100 * value, 2)}%`;
  return value < 1 ? `${(100 * value).toFixed(1)}%` : `${count(Math.round(100 * value))}%`;
}

/** A share of either sign, with a fixed number of decimals, so that a column lines up. */
export const share = (value, decimals = 0) =>
  value == null ? UNKNOWN : signed({ style: "percent", minimumFractionDigits: decimals }, value);

export const money = (value) =>
  value == null ? UNKNOWN : signed(Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }, value);

const signed = (options, value) =>
  value.toLocaleString("en-US", { ...options, signDisplay: "negative" }).replace("-", "−");

export const confidence = (level) => `${+(100 * level).toFixed(4)}%`;

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

/** Whether a reading is of a portfolio whose positions are values or quantities. */
export const isInMoney = ({ kind, returns }) => kind === "portfolio" && returns !== "log";

/** What a reading's moves are of, at the start of a sentence. */
export const subject = ({ kind }) => (["portfolio", "market"].includes(kind) ? `The ${kind}` : "The price");

/** A move in the words of the events: "fell 9.0%", or of a portfolio "lost 90,000". */
export function moved(move, reading) {
  const [up, down] = reading.kind === "portfolio" ? ["gained", "lost"] : ["rose", "fell"];
  return `${move > 0 ? up : down} ${level(Math.abs(move), reading)}`;
}

/** A level of a reading's feature. A volatility is in per cent, in money, or in the series' own units. */
export function level(value, reading) {
  const { returns, unit } = reading;
  if (isInMoney(reading)) return money(value);
  if (value != null && unit !== "volatility") return levelOf(unit, value, returns === "log");
  if (value == null || returns === "log") return percent(value);
  return `${value >= 1000 ? count(Math.round(value)) : digits(value, 3)} units`;
}

function levelOf(unit, value, isShare) {
  if (unit === "coefficient") return value.toFixed(2);
  if (unit === "number") return Math.abs(value) >= 1000 ? count(Math.round(value)) : number(value);
  const size = isShare ? `${digits(100 * value, 2)}%` : `${digits(value, 2)} units`;
  return `${value > 0 ? "+" : ""}${size} a bar`;
}

export function ratio(value) {
  return `×${value < 0.1 ? digits(value, 2) : value < 1 ? value.toFixed(2) : value < 100 ? value.toFixed(1) : digits(value, 3)}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 2 * DAY) return `${Math.round(seconds / 3600)} h`;
  if (seconds < 730 * DAY) return `${Math.round(seconds / DAY)} days`;
  return `${(seconds / DAY / 365.25).toFixed(1)} years`;
}

export const between = (from, to) => duration((Date.parse(to) - Date.parse(from)) / 1000);

/** A bar's length as `--bar` takes it. */
export function barLength(seconds) {
  const unit = Object.keys(UNITS).find((name) => seconds % UNITS[name] === 0);
  return unit ? `${seconds / UNITS[unit]}${unit}` : `${digits(1000 * seconds, 6)}ms`;
}

/** The inverse of `barLength`. */
export const barSeconds = (text) => parseFloat(text) * (UNITS[text.match(/[a-z]+$/)] ?? 0.001);

/** A time, as precise as the bar. Its date is left out where `beside` has the same one. */
export function moment(time, bar, beside) {
  const date = time.slice(0, 10);
  if (bar >= DAY) return date;
  const clock = time.slice(11, bar < 60 ? 19 : 16);
  return beside?.startsWith(date) ? clock : `${date} ${clock}`;
}

/** The two ends of a period. The second has a date whenever it is not that of the first. */
export const ends = (from, to, bar, beside) => {
  const isOneDay = from.slice(0, 10) === to.slice(0, 10);
  return [moment(from, bar, isOneDay ? beside : null), moment(to, bar, from)];
};

export const zoned = (time, bar, beside) => moment(time, bar, beside) + (bar < DAY ? " UTC" : "");

export const today = () => new Date().toISOString();
