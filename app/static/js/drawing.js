// Curves on a pair of axes, as SVG. Colours are attributes, so that a saved figure stands alone;
// on the page, the style sheet overrides them to follow the theme.

import { svg } from "./dom.js";
import { linearScale, logScale } from "./scales.js";

export const INK = { text: "#191c2b", muted: "#5c637a", grid: "#e1e4ed", axis: "#9aa1b8" };
const COLOURS = "#4549d6 #d3661a #0d8f80 #c0368c #7a6a00 #1f7fc4 #bd2a3c #5c637a".split(" ");
const DASHES = ["none", "7 4", "2 3"]; // as well as colours, they tell the curves apart
const MARGIN = { right: 18, bottom: 44 };
const PIXELS_PER_TICK = { x: 60, y: 34 };
const PIXELS_PER_CHARACTER = 7;
const ROW = 11; // pixels for each curve's crosses, below the lowest tick
const MOST_MARKERS = 120;
const WIDE_RANGE = 1e3; // three decades of a parameter cannot be read on a linear axis

/**
 * A chart is {xLabel, yLabel, log, series}, and a series {label, xs, ys, text, hollow, noKey}:
 * `text` formats a value, `hollow[i]` marks a doubtful one, and `noKey[i]` one that leaves no key.
 */
export function layout(chart, { width, height, top = 10 }) {
  const { series, log } = chart;
  const drawable = (y) => Number.isFinite(y) && (!log || y > 0);
  const [xs, ys] = [series.flatMap((s) => s.xs), series.flatMap((s) => s.ys).filter(drawable)];
  const crossed = series.filter((s) => crosses(chart, s).length);
  const [bottom, right] = [height - MARGIN.bottom, width - MARGIN.right];
  const floor = bottom - (crossed.length && ROW * (crossed.length + 0.7));
  const rows = Math.max(2, (floor - top) / PIXELS_PER_TICK.y);
  const yScale = log ? logScale(ys, rows) : linearScale(ys, rows, { snap: true });
  const widest = Math.max(...yScale.ticks.map((tick) => tick.label.length));
  const left = (chart.yLabel ? 32 : 14) + PIXELS_PER_CHARACTER * widest;
  const columns = Math.max(3, (right - left) / PIXELS_PER_TICK.x);
  const least = xs.reduce((a, b) => Math.min(a, b), Infinity);
  const xScale =
    least > 0 && xs.some((x) => x >= WIDE_RANGE * least)
      ? logScale(xs, columns)
      : linearScale(xs, columns, { integer: xs.every(Number.isInteger) });
  return {
    ...{ top, bottom, left, right, drawable, xScale, yScale },
    x: (value) => left + xScale.position(value) * (right - left),
    y: (value) => floor - yScale.position(value) * (floor - top),
    crossRow: (one) => floor + ROW * (crossed.indexOf(one) + 1),
  };
}

/** The indices of the points that have no key, or that a log scale has no place for. */
export const crosses = ({ log }, { ys, noKey }) =>
  [...ys.keys()].filter((i) => noKey?.[i] || (log && ys[i] != null && ys[i] <= 0));

export const draw = (chart, frame) => [
  axes(chart, frame),
  chart.series.map((series, i) => curve(chart, frame, series, i)).reverse(),
];

export const label = (text, x, y, attributes = {}) =>
  svg("text", { x, y, fill: INK.muted, "font-size": 11.5, ...attributes }, text);

/** The attributes of the group that holds a series, or its sample in a legend. */
export const styleOf = (index) => ({
  class: `series-${index}`,
  stroke: COLOURS[index % COLOURS.length],
  fill: COLOURS[index % COLOURS.length],
});

export const line = (d, index) =>
  svg("path", {
    class: "curve",
    d,
    fill: "none",
    "stroke-width": 2,
    "stroke-dasharray": DASHES[index % DASHES.length],
    "stroke-linejoin": "round",
  });

function axes({ xLabel, yLabel }, { top, bottom, left, right, x, y, xScale, yScale }) {
  const grid = (x1, y1, x2, y2) => svg("line", { class: "grid", x1, y1, x2, y2, stroke: INK.grid });
  const name = { class: "name", "text-anchor": "middle", fill: INK.text, "font-size": 12.5 };
  const ticks = xScale.ticks.map(({ value }) => `M${x(value)} ${bottom}v4`).join("");
  return [
    yScale.ticks.map(({ value, label: text }) => [
      grid(left, y(value), right, y(value)),
      label(text, left - 8, y(value) + 4, { "text-anchor": "end" }),
    ]),
    xScale.ticks.map((t) => label(t.label, x(t.value), bottom + 18, { "text-anchor": "middle" })),
    svg("path", {
      class: "axis",
      d: `M${left} ${top}V${bottom}H${right}${ticks}`,
      fill: "none",
      stroke: INK.axis,
    }),
    label(xLabel, (left + right) / 2, bottom + 38, name),
    yLabel && label(yLabel, -(top + bottom) / 2, 13, { ...name, transform: "rotate(-90)" }),
  ];
}

function curve(chart, { x, y, drawable, crossRow }, series, index) {
  const { xs, ys, hollow } = series;
  const drawn = [...xs.keys()].filter((i) => drawable(ys[i]));
  const path = drawn.map((i) => `${drawable(ys[i - 1]) ? "L" : "M"}${x(xs[i])} ${y(ys[i])}`);
  const marked = drawn.length <= MOST_MARKERS ? drawn : drawn.filter((i) => hollow?.[i]);
  const open = { class: "hollow", r: 4, fill: "#fff", "stroke-width": 1.5 };
  const marker = (i) =>
    svg("circle", { cx: x(xs[i]), cy: y(ys[i]), ...(hollow?.[i] ? open : { r: 2.25 }) });
  const cross = (i) =>
    svg("path", {
      class: "cross",
      d: `M${x(xs[i]) - 3} ${crossRow(series) - 3}l6 6m0 -6l-6 6`,
      "stroke-width": 1.5,
    });
  return svg(
    "g",
    styleOf(index),
    line(path.join(""), index),
    marked.map(marker),
    crosses(chart, series).map(cross),
  );
}
