// From sweeps to a chart: what the axes are called, what is fixed, and what tells the curves apart.

import { crosses } from "./drawing.js";
import * as format from "./format.js";
import { hasNoKey, isKeyFamily } from "./outcome.js";
import { fixedParameters, nameOf, withUnit } from "./parameters.js";
import { familyOf, fieldOf, read } from "./schema.js";
import { parseNumber } from "./typed.js";

/** A key rate falls exponentially with these. */
export const suitsLogScale = ({ type, pointer }) =>
  isKeyFamily(type) && ["/distance", "/loss"].includes(pointer);

export const chosenNames = (points) => [
  ...new Set(points.flatMap((point) => Object.keys(point.parameters ?? {}))),
];

/** `curves` are {record, problem}. The chart also has a `title`, a `caption` and `notes`. */
export function chartOf(curves, log) {
  const fixed = curves.map(({ record, problem }) =>
    fixedParameters(problem, {
      swept: record.pointer.slice(1),
      chosen: chosenNames(record.points),
    }),
  );
  const caption = fixed[0].filter((item) => fixed.every((other) => other.includes(item)));
  const subjects = curves.map(({ problem }) => familyOf(problem).title);
  const alike = new Set(subjects).size === 1;
  const labels = curves.map(({ record }, i) => {
    const own = alike ? fixed[i].filter((item) => !caption.includes(item)).join(", ") : subjects[i];
    const isLimit = new Set(curves.map(({ problem }) => read(problem, "rounds") == null)).size > 1;
    return own || (isLimit ? "Asymptotic" : format.title(record));
  });
  const yLabels = [...new Set(curves.map(yLabel))];
  const quantity = curves.every(({ record }) => isKeyFamily(record.type)) ? "Key rate" : "Value";
  const series =
    curves.length === 1 ? alone(curves[0]) : curves.map((c, i) => seriesOf(c, labels[i]));
  const chart = {
    title: alike ? subjects[0] : quantity,
    xLabel: xLabel(curves[0]),
    yLabel: yLabels.length === 1 ? yLabels[0] : quantity,
    log: log && series.some(({ ys }) => ys.some((y) => y > 0)),
    ...{ caption, labels, series },
  };
  return { ...chart, notes: notes(chart, series.slice(0, curves.length)) };
}

function alone(curve) {
  if (isKeyFamily(curve.record.type)) return [seriesOf(curve, "Certified key rate")];
  const hasBound = curve.record.points.some((point) => point.bound != null);
  const bound = hasBound
    ? [{ ...seriesOf(curve, "Certified bound", "bound"), text: format.exact }]
    : [];
  return [seriesOf(curve, "Value"), ...bound];
}

/** A key rate is drawn at its certified bound, which is the rate that may be used. */
function seriesOf({ record }, label, field = isKeyFamily(record.type) ? "bound" : "value") {
  const x = isNumeric(record) ? numberOf : (point) => point.index;
  const points = record.points.toSorted((a, b) => x(a) - x(b));
  const noKey = points.map((point) => hasNoKey(record.type, point));
  return {
    label,
    noKey,
    xs: points.map(x),
    ys: points.map((point, i) => (noKey[i] ? 0 : point[field])),
    hollow: points.map((point) => point[field] != null && point.result_status !== "optimal"),
    missing: points.filter((point) => format.hasEnded(point) && point[field] == null).length,
    text: (y) => format.number(y, 4),
  };
}

const numberOf = ({ parameter }) =>
  typeof parameter === "string" ? parseNumber(parameter) : parameter;

const isNumeric = ({ points }) => points.every((point) => typeof numberOf(point) === "number");

export function xLabel({ record, problem }) {
  const { title, unit } = nameOf(problem, record.pointer.slice(1));
  return withUnit(title, isNumeric(record) ? unit : "number of the point");
}

function yLabel({ record, problem }) {
  const unit = record.points.find((point) => point.unit)?.unit;
  if (!isKeyFamily(record.type)) return withUnit("Value", unit);
  const signal = fieldOf(problem, "distance") ? "pulse" : "sifted signal";
  return `Key rate (${unit ?? "bits"} per ${record.type === "protocol" ? signal : "round"})`;
}

/** A sentence for every kind of point that is not simply on its curve. */
function notes(chart, series) {
  const total = (size) => series.reduce((sum, one) => sum + size(one), 0);
  const [crossed, missing] = [
    total((one) => crosses(chart, one).length),
    total((one) => one.missing),
  ];
  const points = format.count(crossed, "point");
  return [
    crossed &&
      (series.some((one) => one.noKey.includes(true))
        ? `× No key at ${points}, marked along the bottom.`
        : `× Zero or negative at ${points}, which a log scale cannot show.`),
    total((one) => one.hollow.includes(true)) && "Hollow points did not reach the tolerance.",
    missing && `No value at ${format.count(missing, "point")}.`,
  ].filter(Boolean);
}
