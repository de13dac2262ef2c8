// Stacked panels over one axis, drawn by Plotly in the colours of the style sheet.

const TITLE_HEIGHT = 34;
const latest = new Map();

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const [element, chart] of latest) if (element.isConnected) render(element, chart);
});

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Plotly reads a few tags in any text. */
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/**
 * Draw or update a chart. Colours are the names of CSS variables.
 *
 * chart: { x, panels, shade, marks, view }. `x` holds ISO times or row numbers. The reader's zoom
 *   lasts until `view` changes.
 * panel: { title, height, format, positive, fromZero, lines }. A positive line that grows many times
 *   over gets a log scale.
 * line: { name, x, y, colour, width, dash, dots }. Only a line with a name shows on hover.
 * shade: { colour, stretches: [{ from, to }] }
 * mark: { at, colour, label }
 */
export function draw(element, chart) {
  if (JSON.stringify(chart) === JSON.stringify(latest.get(element))) return;
  latest.set(element, chart);
  return render(element, chart);
}

function render(element, chart) {
  const { panels, shade, marks = [] } = chart;
  const height = panels.reduce((sum, panel) => sum + panel.height + TITLE_HEIGHT, 0);
  const layout = frame(chart, height);
  let top = 1;
  panels.forEach((panel, index) => {
    top -= TITLE_HEIGHT / height;
    const domain = [Math.max(0, top - panel.height / height), top];
    layout[`yaxis${suffix(index)}`] = yAxis(panel, domain);
    layout.annotations.push(title(panel.title, top));
    if (shade?.stretches.length) layout.shapes.push(shading(shade, domain));
    layout.shapes.push(...marks.map((one) => mark(one, domain)));
    if (index === 0) {
      layout.annotations.push(
        ...marks.filter((one) => one.label).map((one) => label(one, top, chart.x)),
      );
    }
    top = domain[0];
  });
  const traces = panels.flatMap((panel, index) =>
    panel.lines.map((line) => trace({ x: chart.x, ...line }, panel, index)),
  );
  element.style.height = `${layout.height}px`;
  return Plotly.react(element, traces, layout, {
    displayModeBar: false,
    responsive: true,
    showTips: false,
  });
}

const suffix = (index) => (index ? index + 1 : "");

function frame({ x, panels, view }, height) {
  const dated = typeof x[0] === "string";
  return {
    height: height + 40,
    margin: { l: 52, r: 10, t: 0, b: 40 },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    showlegend: false,
    uirevision: view ?? "all",
    // On a phone a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    hoversubplots: "axis",
    hoverlabel: {
      bgcolor: colour("card"),
      bordercolor: colour("line"),
      font: { color: colour("text") },
    },
    xaxis: {
      type: dated ? "date" : "linear",
      anchor: `y${suffix(panels.length - 1)}`,
      rangebreaks: dated ? closures(x) : [],
      showgrid: false,
      zeroline: false,
      tickangle: 0,
      ticks: "outside",
      tickcolor: colour("line"),
      linecolor: colour("line"),
      spikecolor: colour("muted"),
      spikethickness: -1,
    },
    shapes: [],
    annotations: [],
  };
}

/** Nights, weekends and outages that would leave a wide hole in the chart. */
function closures(times) {
  const ms = times.map(Date.parse);
  const steps = ms.slice(1).map((time, index) => time - ms[index]);
  const usual = [...steps].sort((a, b) => a - b)[steps.length >> 1];
  const wide = Math.max(20 * usual, (ms.at(-1) - ms[0]) / 100);
  return steps.flatMap((step, index) =>
    step > wide ? [{ bounds: [new Date(ms[index] + usual).toISOString(), times[index + 1]] }] : [],
  );
}

function yAxis({ format, positive, fromZero, lines }, domain) {
  const spread = positive && Math.max(...lines[0].y) / Math.min(...lines[0].y);
  return {
    domain,
    type: spread > 8 ? "log" : "linear",
    dtick: spread > 300 ? 1 : spread > 8 ? "D2" : undefined,
    rangemode: fromZero ? "tozero" : "normal",
    tickformat: format,
    minorloglabels: "complete",
    nticks: 5,
    automargin: true,
    ticklabelstandoff: 6,
    gridcolor: colour("grid"),
    zerolinecolor: colour("line"),
  };
}

function trace(line, panel, index) {
  const format = panel.format?.endsWith("%") ? ".3~p" : ",.6~r";
  return {
    x: line.x,
    y: line.y,
    yaxis: `y${suffix(index)}`,
    mode: line.dots ? "lines+markers" : "lines",
    line: { color: colour(line.colour), width: line.width ?? 1.4, dash: line.dash ?? "solid" },
    marker: { size: 5 },
    hoverinfo: line.name ? "all" : "skip",
    hovertemplate: line.name ? `${literal(line.name)} <b>%{y:${format}}</b><extra></extra>` : null,
  };
}

function title(text, y) {
  const place = { xref: "paper", yref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom" };
  const font = { size: 12, weight: 600, color: colour("text") };
  return { ...place, text: literal(text), font, showarrow: false, yshift: 2 };
}

/** A mark's label, on the side that has more room. */
function label({ at, label: text, colour: name }, y, x) {
  const late = at > x[x.length >> 1];
  // Far to the left it goes inside the panel, clear of the title.
  const yanchor = at > x[x.length >> 2] ? "bottom" : "top";
  const place = { x: at, y, yref: "paper", xanchor: late ? "right" : "left", yanchor };
  const font = { size: 12, weight: 600, color: colour(name) };
  return { ...place, text, font, showarrow: false, yshift: 2 };
}

/** One path, as Plotly takes minutes over a few thousand shapes. Its outline keeps a sliver visible. */
function shading({ stretches, colour: name }, [y0, y1]) {
  const place = (at) => String(at).replace("T", "_").replace("Z", "");
  const path = stretches
    .map(({ from, to }) => `M${place(from)},${y0}H${place(to)}V${y1}H${place(from)}Z`)
    .join("");
  const look = {
    fillcolor: colour(name),
    opacity: 0.14,
    line: { color: colour(name), width: 1 },
    layer: "below",
  };
  return { type: "path", path, yref: "paper", ...look };
}

function mark({ at, colour: name }, [y0, y1]) {
  const line = { color: colour(name), width: 1.2, dash: "4px,3px" };
  return { type: "line", x0: at, x1: at, yref: "paper", y0, y1, line };
}
