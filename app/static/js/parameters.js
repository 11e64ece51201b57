// A problem's parameters in words: for names, captions, legends and axes.

import * as format from "./format.js";
import { applies, familyOf, fieldOf, read } from "./schema.js";

const NOT_PARAMETERS = ["unit", "dialect"];
const MOST_PLACES = 50;

export const withUnit = (title, unit) => (unit ? `${title} (${unit})` : title);

/** {title, unit} of what a path such as "intensities/0" names. */
export function nameOf(problem, path) {
  const whole = fieldOf(problem, path);
  if (whole) return whole;
  const [first, ...rest] = path.split("/");
  const field = fieldOf(problem, first);
  const title = (field?.title ?? format.sentence(first)) + rest.map((t) => `[${t}]`).join("");
  return { title, unit: field?.unit };
}

/** "Distance = 60 km" */
export function stated({ title, unit }, value) {
  const suffix = unit && typeof value !== "string" ? ` ${unit}` : "";
  return `${title} = ${format.setting(value)}${suffix}`;
}

/** What is given, and the defaults that matter. `chosen` names what qrep optimised. */
export function fixedParameters(problem, { swept = "", chosen = [] } = {}) {
  const { type, fields } = familyOf(problem);
  return fields.flatMap((field) => {
    const { name, kind, advanced, needs } = field;
    if (!kind || name === swept || NOT_PARAMETERS.includes(name)) return [];
    if (chosen.includes(name)) return [`${field.title} optimised`];
    const shown = type === "protocol" && (!advanced || needs) && applies(problem, field, [swept]);
    const value = read(problem, name) ?? (shown ? field.default : null);
    if (value == null || (kind !== "list" && typeof value === "object")) return [];
    const marked = (item, i) => (`${name}/${i}` === swept ? "swept" : item);
    return [stated(field, Array.isArray(value) ? value.map(marked) : value)];
  });
}

/** The paths that a sweep can go over: the numeric fields, then the numbers deeper in. */
export function sweepable(problem) {
  const named = familyOf(problem).fields.flatMap((field) => {
    const value = read(problem, field.name) ?? field.default;
    if (field.kind === "number") return typeof value === "object" ? [] : [field.name];
    const isList = field.kind === "list" && Array.isArray(value);
    return isList ? value.map((_, i) => `${field.name}/${i}`) : [];
  });
  const deeper = scalarPaths(problem, []).filter((path) => !/^[^/]*$|^counts\//.test(path));
  return [...new Set([...named, ...deeper.slice(0, MOST_PLACES)])];
}

/** The numbers that have a name of their own, as against the entries of matrices. */
function scalarPaths(value, path) {
  if (value === null || typeof value !== "object") return [];
  return Object.entries(value).flatMap(([key, item]) =>
    typeof item === "number" && !Array.isArray(value)
      ? [[...path, key].join("/")]
      : scalarPaths(item, [...path, key]),
  );
}
