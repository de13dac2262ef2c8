// The address of the page, which alone says what is shown.

import { ORDERS } from "./fleet.js";
import { COLUMN_BARS } from "./heat.js";
import { STATUSES } from "./parts.js";
import { MENUS, PERIODS } from "./review.js";

const among = (choices) => (value) => Object.hasOwn(choices, value);
const anything = () => true;
const isTime = (value) => /^\d{4}-\d\d-\d\d(T[\d:.]+Z)?$/.test(value) && !Number.isNaN(Date.parse(value));

// A link may be mistyped, and chat programs add parameters of their own. The API would refuse both.
const VALID = {
  view: (value) => ["symbols", "review"].includes(value),
  symbol: anything,
  event: anything,
  bar: anything,
  feature: anything,
  name: anything,
  search: anything,
  status: among(STATUSES),
  sort: among(ORDERS),
  reverse: (value) => value === "true",
  offset: (value) => /^\d{1,9}$/.test(value),
  column_bars: (value) => COLUMN_BARS.includes(Number(value)),
  period: among(PERIODS),
  since: isTime,
  until: isTime,
  ...Object.fromEntries(Object.entries(MENUS).map(([name, choices]) => [name, among(choices)])),
};

export const isParameter = (name) => Object.hasOwn(VALID, name);

/** The valid parameters of the address. */
export const query = new URLSearchParams();

export function readAddress() {
  for (const name of [...query.keys()]) query.delete(name);
  for (const [name, value] of new URLSearchParams(location.search)) {
    if (value && isParameter(name) && VALID[name](value)) query.set(name, value);
  }
}

/** Those of some parameters that the address has. */
export const given = (...names) => Object.fromEntries([...query].filter(([name]) => names.includes(name)));

/** Change the query. That is a step which Back undoes, unless it `amends` the last one. */
export function changeAddress(changes, amends) {
  for (const [name, value] of Object.entries(changes)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  const address = query.size ? `?${query}` : location.pathname;
  history[amends ? "replaceState" : "pushState"](null, "", address);
}
