// The view of `volspan onset`: the series, the curve against its threshold, and the onset.

import { chart } from "./charts.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { verdict } from "./parts.js";

export function onsetView(root, data) {
  const place = (at) =>
    typeof at === "string" ? format.zoned(at, data.step_seconds) : `row ${format.count(at)}`;
  const about = `${format.plural(data.rows, "observation")}, feature: ${data.feature}`;
  const title = h("div.title", null, h("h1", null, data.symbol), h("span.note", null, about));
  const { tools, element, draw } = chart();
  root.replaceChildren(
    h("div.stack", null, title, answer(data, place)),
    h("section.card", null, tools, element),
  );
  return draw(data.figure);
}

function answer({ feature, onset, refined, threshold }, place) {
  const limit = `its threshold of ${format.number(threshold)}`;
  if (onset == null)
    return verdict(
      "steady",
      `No change of ${feature} was found`,
      `The evidence stays under ${limit}.`,
    );
  // û₀ counts the observations under the threshold, so the curve need not cross it there.
  const counted = `The paper's estimate û₀ counts the observations at which the evidence is under ${limit}, and that count reaches ${place(onset)}.`;
  if (!refined) return verdict("span", `A change of ${feature} shows by ${place(onset)}`, counted);
  return verdict(
    "span",
    `A change of ${feature} began near ${place(refined[0])}`,
    `The onset lies between ${place(refined[1])} and ${place(refined[2])} (90% interval). `,
    counted,
  );
}
