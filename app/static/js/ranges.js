// The part of the editor that says what to sweep, and over which values.

import { byId, el, fill } from "./dom.js";
import { markSwept } from "./form.js";
import * as format from "./format.js";
import { nameOf, sweepable, withUnit } from "./parameters.js";
import { fieldOf, read } from "./schema.js";
import { edits, sourceProblem } from "./source.js";
import { quantity, splitList } from "./typed.js";

const OTHER = "?";
const MOST_POINTS = 100_000; // keeps a slip of the finger from freezing the page
const MOST_PREVIEWED = 6;
export const MOST_CURVES = 8; // as many as there are colours
// The parameters that curves are most often drawn against, and the ranges in which there is key.
const USUAL = {
  distance: [0, 200, 11],
  loss: [0, 40, 11],
  qber: [0, 0.12, 13],
  distortion: [0, 0.75, 16],
};
const USUAL_LISTS = { rounds: "1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12" };
const USUAL_CURVES = { rounds: "1e6, 1e8, 1e10" };

const text = (id) => byId(id).value.trim();
export const sweeping = () => byId("sweep-form").open;

export function startRanges() {
  edits.addEventListener("change", () => listParameters(false));
  edits.addEventListener("replace", () => listParameters(true));
  byId("sweep-form").ontoggle = ({ target }) => target.scrollIntoView({ block: "nearest" });
  byId("pointer").onchange = suggestValues;
  byId("curve-pointer").onchange = () => {
    byId("curve-values").value = USUAL_CURVES[text("curve-pointer")] ?? "";
  };
  for (const id of ["from", "to", "count"]) byId(id).oninput = () => (byId("values").value = "");
  for (const name of ["toggle", "input", "change"]) byId("sweep-form").addEventListener(name, show);
}

/** {path, values, curvePath, curveValues}. Throws if a box cannot be read. */
export function sweepPlan() {
  const [path, curvePath] = [sweptPath(), text("curve-pointer")];
  if (!path) throw new Error("Name the parameter to sweep, such as constraints/0/value.");
  const values = text("values") ? listed("values", path) : spaced(path);
  if (!curvePath) return { path, values };
  if (curvePath === path) throw new Error("The curves must differ in another parameter.");
  const curveValues = listed("curve-values", curvePath);
  if (!curveValues.length || curveValues.length > MOST_CURVES) {
    throw new Error(`Give from 1 to ${MOST_CURVES} values to draw a curve for.`);
  }
  return { path, values, curvePath, curveValues };
}

/** Shows a plan that was run before; null closes the sweep. */
export function showPlan(plan) {
  byId("sweep-form").open = plan !== null;
  if (plan) {
    const { path, values, curvePath = "", curveValues = [] } = plan;
    const listText = (items) => items.map((item) => format.setting([item], 17)).join("; ");
    byId("pointer").value = sweepable(sourceProblem()).includes(path) ? path : OTHER;
    byId("other-pointer").value = path;
    const range = [values[0], values.at(-1), values.length];
    const isEven = values.length > 2 && String(evenly(...range)) === String(values);
    setRange(isEven ? range : ["", "", ""], isEven ? "" : listText(values));
    byId("curve-pointer").value = curvePath;
    byId("curve-values").value = listText(curveValues);
  }
  show();
}

const sweptPath = () =>
  text("pointer") === OTHER
    ? text("other-pointer").replace(/^\/(problem\/)?/, "")
    : text("pointer");

/** Offers the problem's parameters. A choice stays while the problem still has it. */
function listParameters(afresh) {
  const problem = sourceProblem();
  if (!problem && !afresh) return; // in the middle of an edit
  const paths = sweepable(problem);
  const option = (value) => {
    const { title, unit } = nameOf(problem, value);
    return el("option", { value }, withUnit(title, unit));
  };
  const [swept, curves] = [text("pointer"), text("curve-pointer")];
  fill(byId("pointer"), paths.map(option), el("option", { value: OTHER }, "Another place…"));
  fill(byId("curve-pointer"), el("option", { value: "" }, "Just one curve"), paths.map(option));
  byId("curve-pointer").value = !afresh && paths.includes(curves) ? curves : "";
  if (!afresh && [...paths, OTHER].includes(swept)) {
    byId("pointer").value = swept;
  } else {
    const given = paths.filter((path) => read(problem, path) != null);
    byId("pointer").value = given.find((path) => path in USUAL) ?? given[0] ?? paths[0] ?? OTHER;
    suggestValues();
  }
  show();
}

function suggestValues() {
  const [problem, path] = [sourceProblem(), text("pointer")];
  const { default: fallback, least, most, integer } = fieldOf(problem, path) ?? {};
  const value = Number(read(problem, path) ?? fallback);
  if (path in USUAL_LISTS) return setRange(["", "", ""], USUAL_LISTS[path]);
  if (path in USUAL) return setRange(USUAL[path]);
  if (!value) return setRange(["", "", 11]);
  if (integer) return setRange([value, value + 2, 3]);
  const ends = [Math.max(least ?? -Infinity, value / 2), Math.min(most ?? Infinity, value * 1.5)];
  setRange([...ends.map((end) => format.setting(end)), 11]);
}

function setRange(range, list = "") {
  ["from", "to", "count"].forEach((id, i) => (byId(id).value = range[i]));
  byId("values").value = list;
}

/** Says which values were read, before anything runs. */
function show() {
  byId("other-field").hidden = text("pointer") !== OTHER;
  byId("curve-values-field").hidden = !text("curve-pointer");
  byId("submit").textContent = sweeping() ? "Run sweep" : "Solve";
  markSwept(sweeping() ? [sweptPath(), text("curve-pointer")] : []);
  try {
    const { values, curveValues } = sweepPlan();
    const words = values.map((value) => format.setting(value));
    if (words.length > MOST_PREVIEWED) words.splice(3, words.length - 4, "…");
    const curves = curveValues?.length > 1 ? `${curveValues.length} curves of ` : "";
    const points = format.count(values.length, "point");
    byId("sweep-preview").textContent = `${curves}${points}: ${words.join(", ")}`;
  } catch (error) {
    byId("sweep-preview").textContent = error.message;
  }
}

function listed(id, path) {
  const isNumeric = text(id === "values" ? "pointer" : "curve-pointer") !== OTHER;
  const value = (word) => (isNumeric ? toNumber(word, "Each value", path) : anyValue(word));
  return splitList(text(id)).map(value);
}

function anyValue(word) {
  try {
    return JSON.parse(word);
  } catch {
    return quantity(word) ?? word;
  }
}

function spaced(path) {
  const [from, to] = [toNumber(text("from"), "From", path), toNumber(text("to"), "To", path)];
  const count = quantity(text("count"));
  if (!Number.isInteger(count) || count < 2 || count > MOST_POINTS) {
    throw new Error(`Points must be a whole number from 2 to ${MOST_POINTS}.`);
  }
  return evenly(from, to, count);
}

function evenly(from, to, count) {
  // Fifteen digits turn 0.30000000000000004 back into the 0.3 that was meant.
  const point = (i) => Number(((from * (count - 1 - i) + to * i) / (count - 1)).toPrecision(15));
  return Array.from({ length: count }, (_, i) => point(i));
}

function toNumber(word, label, path) {
  const number = quantity(word, nameOf(sourceProblem(), path).unit);
  if (number !== null) return number;
  if (/^\d+,\d{3}$/.test(word)) {
    throw new Error(`Is “${word}” ${word.replace(",", "")} or ${word.replace(",", ".")}?`);
  }
  throw new Error(`${label} must be a number${word ? `, not “${word}”` : ""}.`);
}
