// Axes: where the ticks go, and where a value lies between 0 and 1.

import * as format from "./format.js";

const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
// Values closer than this, relatively, differ by the solver's tolerance, and are drawn as equal.
const FLAT = 1e-7;

const extent = (values) => [
  values.reduce((a, b) => Math.min(a, b), Infinity),
  values.reduce((a, b) => Math.max(a, b), -Infinity),
];

const multiples = (first, last, step) =>
  Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);

/** Covers the values with about `count` round ticks. `snap` widens it to end on ticks. */
export function linearScale(values, count, { integer = false, snap = false } = {}) {
  let [low, high] = values.length ? extent(values) : [0, 1];
  if (high - low <= FLAT * Math.abs(high)) {
    const margin = integer ? 1 : Math.abs(high) / 10 || 1;
    [low, high] = [integer ? low : low - margin, high + margin];
  }
  const rough = Math.max((high - low) / count, integer ? 1 : 0);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((m) => m * decade >= rough * (1 - FLAT));
  // A value a hair beyond a tick does not earn another.
  const hair = 1e-3;
  const [down, up] = [(x) => Math.floor(x / step + hair), (x) => Math.ceil(x / step - hair)];
  const ticks = snap ? multiples(down(low), up(high), step) : multiples(up(low), down(high), step);
  if (snap) [low, high] = extent(ticks);
  return {
    position: (value) => (value - low) / (high - low),
    ticks: ticks.map((value) => ({ value, label: format.setting(value, 9) })),
  };
}

/** Covers the values, which are positive, with whole decades. */
export function logScale(values, count) {
  const [least, most] = extent(values.length ? values.map(Math.log10) : [-8, 0]);
  const low = Math.floor(least);
  const high = Math.max(low + 1, Math.ceil(most));
  const step = Math.ceil((high - low) / count);
  const powers = multiples(Math.ceil(low / step), Math.floor(high / step), step);
  const raised = (power) =>
    String(power)
      .replace("-", "⁻")
      .replace(/\d/g, (d) => SUPERSCRIPTS[d]);
  return {
    position: (value) => (Math.log10(value) - low) / (high - low),
    ticks: powers.map((power) => ({ value: 10 ** power, label: `10${raised(power)}` })),
  };
}
