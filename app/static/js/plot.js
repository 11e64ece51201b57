// A line plot that follows its box's size, and reads out the values under the pointer.

import { el, fill, svg } from "./dom.js";
import { draw, layout } from "./drawing.js";
import * as format from "./format.js";

/** `update` takes a chart: see drawing.js. A value that is missing leaves a gap in its line. */
export function plot(id, description, signal) {
  const canvas = svg("svg", { role: "img", "aria-label": description, tabindex: 0 });
  const legend = el("figcaption", {});
  const tip = el("div", { class: "tip", role: "status" });
  let chart = { xLabel: "", series: [] };
  let xs = []; // of all the series, in order
  let frame = null;
  let selected = null;
  let scheduled = false;

  function redraw() {
    if (scheduled) return;
    scheduled = true;
    requestAnimationFrame(() => {
      scheduled = false;
      const { width, height } = canvas.getBoundingClientRect();
      frame = layout(chart, { width, height });
      const at = selected === null ? null : frame.x(xs[selected]);
      fill(
        canvas,
        at !== null &&
          svg("line", { class: "cursor", x1: at, x2: at, y1: frame.top, y2: frame.bottom }),
        draw(chart, frame),
      );
      const x = selected === null ? chart.restsAt : xs[selected];
      const inLegend = chart.restsAt !== undefined;
      fill(legend, readout(chart, inLegend ? x : undefined));
      fill(tip, !inLegend && at !== null && readout(chart, x));
      tip.classList.toggle("left", at > width / 2);
    });
  }

  function select(index) {
    const last = xs.length - 1;
    selected = index === null || last < 0 ? null : Math.max(0, Math.min(last, index));
    redraw();
  }

  canvas.addEventListener("pointermove", (event) => {
    const at = event.clientX - canvas.getBoundingClientRect().left;
    const distances = frame ? xs.map((x) => Math.abs(frame.x(x) - at)) : [];
    select(distances.reduce((best, d, i) => (d < distances[best] ? i : best), 0));
  });
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) select(selected === null ? xs.indexOf(chart.restsAt) : selected + step);
  });
  for (const name of ["pointerleave", "blur"]) canvas.addEventListener(name, () => select(null));

  const node = el(
    "figure",
    { id, class: "plot" },
    legend,
    el("div", { class: "sheet" }, canvas, tip),
  );
  const observer = new ResizeObserver(redraw);
  observer.observe(node);
  signal.addEventListener("abort", () => observer.disconnect());
  return {
    node,
    /** With `restsAt`, the legend holds the values: at that x while none is pointed at. */
    update(next) {
      chart = next;
      xs = [...new Set(chart.series.flatMap((series) => series.xs))].sort((a, b) => a - b);
      select(selected);
    },
  };
}

function readout({ xLabel, series }, x) {
  const entry = (label, text, style) =>
    el("span", { class: style }, `${label} `, el("b", {}, text));
  const reading = ({ xs, ys, noKey, text }) =>
    noKey?.[xs.indexOf(x)] ? "no key" : text(ys[xs.indexOf(x)]);
  return [
    series.map((s, i) => entry(s.label, x !== undefined && reading(s), `key series-${i}`)),
    x !== undefined && entry(`at ${format.midSentence(xLabel)}`, format.setting(x)),
  ];
}
