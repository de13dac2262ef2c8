// The answer to "is it the market or one name?", in words and in figures.

import { h } from "./dom.js";
import * as format from "./format.js";
import { figure, link, symbolLinks, verdict } from "./parts.js";

export const marketSummary = (overview) => [headline(overview), h("dl.figures", null, figures(overview))];

/** The tone and the words for what is open in the market. */
function state({ storm, episode, breaches, warmth, stale }) {
  if (stale) return ["stale", "has no fresh prices"];
  if (storm) return ["major", "is in a storm"];
  if (episode?.severity === "major") return ["major", `is in a major ${episode.direction} of volatility`];
  if (breaches.length) return ["major", "is over a limit"];
  if (episode?.direction === "rise") return ["rise", "is more volatile than before"];
  if (episode) return ["fall", "is calmer than before"];
  return warmth < 1 ? ["warming", "is warming up"] : ["steady", "is steady"];
}

function headline({ market, counts, total, major }) {
  const share = (count) => `${format.count(count)} of ${format.plural(total, "symbol")}`;
  const hit = `${share(counts.major)} ${counts.major === 1 ? "is" : "are"} in a storm, a major change or over a limit`;
  const names = counts.major > 0 && counts.major <= major.length && [": ", symbolLinks(major)];
  if (!market) {
    const hint = "Add --market to tell the market's moves from those of single names.";
    if (counts.major) return verdict("major", hit, names && [names[1], ". "], hint);
    const [most, words] =
      Object.entries({ stale: "stale", warming: "warming up", closed: "closed" }).find(
        ([status]) => counts[status] > total / 2,
      ) ?? [];
    return most
      ? verdict(most, `${share(counts[most])} ${counts[most] === 1 ? "is" : "are"} ${words}`)
      : verdict("steady", "No symbol is in a storm or a major change", hint);
  }
  const [tone, words] = state(market);
  const isClosed = market.status === "closed";
  return verdict(
    tone,
    [
      h("a", { href: link(market.symbol) }, "The market"),
      isClosed ? " has closed, and " : " ",
      h("em", null, isClosed ? words.replace(/^is/, "was") : words),
    ],
    counts.major ? [hit, names, ". "] : "No symbol is in a storm or a major change. ",
    market.time && `The latest bar is from ${format.zoned(market.time, market.bar_seconds, format.today())}.`,
  );
}

function figures({ market, counts, total, raised }) {
  const counted = (status, label) =>
    figure(
      label,
      h("a", { href: `?view=symbols&status=${status}` }, format.count(counts[status])),
      `of ${format.plural(total, "symbol")}`,
    );
  const regime = market?.regime;
  const since = regime && `since ${format.moment(regime.start, market.bar_seconds, format.today())}`;
  const fresh = regime ? `; ${format.share(market.breadth)} are volatile in the last few bars` : "";
  return [
    regime &&
      figure(
        "Market's volatility",
        format.percent(regime.volatility),
        regime.before == null ? "annualised" : `${since}, ${format.percent(regime.before)} before`,
      ),
    figure("Breadth", format.share(raised / total), `of the symbols have a rise or a storm open${fresh}`),
    counted("major", "Storm or major"),
    counted("rise", "Minor rise"),
    (counts.stale > 0 || !regime) && counted("stale", "Stale"),
  ];
}
