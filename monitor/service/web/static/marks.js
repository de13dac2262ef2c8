// Tells the event of the mark under the pointer or the finger.
//
// Plotly's box gathers whatever is near on the horizontal axis, and so would put the events of
// several days under one date.

import { h, show } from "./dom.js";

const REACH = { mouse: 9, touch: 22 };

/** The marks within so many pixels of a point on the screen, the nearest first. */
function marksNear(element, x, y, reach) {
  const marks = [...element.querySelectorAll(".scatterlayer .trace")].flatMap((group) => {
    const { customdata } = group.__data__[0].trace;
    if (!customdata) return [];
    return [...group.querySelectorAll(".point")].map((point) => {
      const { left, top, width, height } = point.getBoundingClientRect();
      const distance = Math.hypot(left + width / 2 - x, top + height / 2 - y);
      return { distance, told: customdata[point.__data__.i] };
    });
  });
  return marks.filter(({ distance }) => distance <= reach).sort((a, b) => a.distance - b.distance);
}

/** Call this once Plotly has drawn in `element`. A mark's `customdata` is its time and its text. */
export function explainMarks(element) {
  const box = h("div.mark-box", { role: "tooltip", hidden: "" });
  element.append(box);

  function point({ clientX: x, clientY: y, pointerType }) {
    const near = marksNear(element, x, y, REACH[pointerType] ?? REACH.mouse);
    box.hidden = !near.length;
    if (box.hidden) return;
    const [time] = near[0].told;
    const texts = near.filter(({ told }) => told[0] === time).map(({ told }) => h("p", null, told[1]));
    show(box, h("strong", null, time), texts);
    Plotly.Fx.unhover(element);
    const { left, top, width } = element.getBoundingClientRect();
    const start = Math.min(x - left - box.offsetWidth / 2, width - box.offsetWidth);
    Object.assign(box.style, { left: `${Math.max(0, start)}px`, top: `${y - top + 16}px` });
  }

  const hide = () => (box.hidden = true);
  element.addEventListener("pointermove", point);
  element.addEventListener("pointerdown", point);
  element.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && hide());
  element.on("plotly_react", hide);
  element.on("plotly_beforehover", () => box.hidden);
}
