// The state of the service: a word in the masthead, and notices that say what is wrong.

import { h, show } from "./dom.js";
import * as format from "./format.js";
import { notice } from "./parts.js";

const [notices, origin, state] = ["#notices", "#origin", "#state"].map((name) =>
  document.querySelector(name),
);
const MOST_NAMES = 10;

/** Its tone, its name, and the title and text of its notice if it has one. */
function condition({ source, connected, starting, ended, problem, waiting_for: wait }) {
  if (problem) return ["major", "Not ready", "A worker cannot do its job:", problem];
  if (starting) return ["muted", "Starting"];
  if (ended)
    return ["muted", "Input ended", `${source} has been read to its end.`, "No prices will follow."];
  if (!connected) {
    const text = "No prices arrive until the connection is back.";
    return ["major", "Source down", `Not connected to ${source}.`, text];
  }
  if (wait)
    return ["rise", "Not ready", `Not ready: ${wait}.`, "The figures may be behind the market."];
  return ["live", "Connected"];
}

export function showHealth(health) {
  const { source, simulated, silent, missing } = health;
  const [tone, name, title, text] = condition(health);
  const more = silent.length > MOST_NAMES ? ` and ${silent.length - MOST_NAMES} more` : "";
  show(
    origin,
    simulated ? h("span.simulated", null, "Simulated market") : h("span.note.wide", null, source),
  );
  show(state, h(`span.pulse.${tone}`, null, name));
  show(
    notices,
    title && notice(tone === "muted" ? "plain" : tone, title, text),
    ...(health.starting ? [] : missing).map(({ partitions, worker, reason }) =>
      notice(
        "stale",
        partitions.length ? `The symbols of partitions ${partitions.join(", ")} are missing:` : "Symbols are missing:",
        `${worker ? `${worker}: ` : ""}${reason}.`,
      ),
    ),
    silent.length > 0 &&
      notice("stale", `${source} has sent no trade for`, `${silent.slice(0, MOST_NAMES).join(", ")}${more}.`),
  );
}

/** `answered` is when the service last did. */
export function showFailure(error, answered) {
  const refused = error.name === "Error";
  const cause = refused ? `The service answered: ${error.message}.` : "The service does not answer.";
  const age = answered ? `What you see is from ${format.zoned(answered, 1, format.today())}. ` : "";
  show(state, h("span.pulse.major", null, refused ? "Unavailable" : "Disconnected"));
  show(notices, notice("major", cause, `${age}This page keeps trying.`));
}
