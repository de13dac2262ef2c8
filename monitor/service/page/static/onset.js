// The view of `volspan onset`: the series, the curve against its threshold, and the onset.

import { draw } from "./charts.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { curveName, legend, verdict } from "./parts.js";

export function onsetView(root, data) {
  const { x, columns, curve, threshold, onset, refined } = data;
  const place = (at) =>
    typeof at === "string" ? format.zoned(at, data.step_seconds) : `row ${format.count(at)}`;
  const chart = h("div.chart");
  const keys = [
    onset != null && ["dashes.span", "û₀, where the evidence is enough"],
    refined && ["dashes.major", "Refined onset"],
    refined && ["shade.major", "90% interval"],
    ["dashes.muted", ["Threshold of ", curveName()]],
  ];
  root.replaceChildren(
    h(
      "div.stack",
      null,
      h(
        "div.title",
        null,
        h("h1", null, data.symbol),
        h(
          "span.note",
          null,
          `${format.plural(data.rows, "observation")}, feature: ${data.feature}`,
        ),
      ),
      answer(data, place),
    ),
    h("section.card", null, h("header", null, legend(keys.filter(Boolean))), chart),
  );
  const series = columns.map(({ name, values }) => ({
    title: name,
    height: Math.max(70, 220 / columns.length),
    lines: [{ name, y: values, colour: "ink", width: 0.8 }],
  }));
  const lines = [
    { name: "Evidence", y: curve, colour: "ink" },
    { x: [x[0], x.at(-1)], y: [threshold, threshold], colour: "muted", dash: "4px,3px" },
  ];
  const marks = [
    onset != null && { at: onset, colour: "span" },
    refined && { at: refined[0], colour: "major" },
  ];
  return draw(chart, {
    x,
    panels: [...series, { title: "Evidence of a change", height: 170, fromZero: true, lines }],
    shade: refined && { colour: "major", stretches: [{ from: refined[1], to: refined[2] }] },
    marks: marks.filter(Boolean),
  });
}

function answer({ feature, onset, refined, threshold }, place) {
  const limit = `its threshold of ${format.number(threshold)}`;
  if (onset == null)
    return verdict(
      "steady",
      `No change of ${feature} was found`,
      `The evidence stays under ${limit}.`,
    );
  if (!refined)
    return verdict(
      "span",
      `A change of ${feature} shows by ${place(onset)}`,
      `There the evidence passes ${limit}.`,
    );
  return verdict(
    "span",
    `A change of ${feature} began near ${place(refined[0])}`,
    `The onset lies between ${place(refined[1])} and ${place(refined[2])} (90% interval). `,
    `The evidence passes ${limit} by ${place(onset)}.`,
  );
}
