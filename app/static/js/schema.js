// What the service's OpenAPI document says of each problem's fields.

import { json } from "./api.js";
import * as format from "./format.js";
import { normalName, spelled } from "./typed.js";

const KINDS = { number: "number", integer: "number", boolean: "flag", string: "choice" };

let definitions = {};
let families = [];

/** Resolves once the schemas are known. Until then, and if it fails, no problem has any fields. */
export const schemasLoaded = json("openapi.json").then(({ components }) => {
  definitions = components.schemas;
  families = branches(definitions.JobRequest.properties.problem).flatMap(describeFamily);
});

/** Each is {type, name, title, description, fields}. */
export const protocols = () => families.filter((family) => family.type === "protocol");

export function familyOf(problem) {
  const [type, name] = ["type", "name"].map((tag) => normalName(read(problem, tag)));
  const found = families.find((f) => f.type === type && (type !== "protocol" || f.name === name));
  return found ?? { type, title: format.sentence(type), fields: [] };
}

export const fieldOf = (problem, name) => familyOf(problem).fields.find((f) => f.name === name);

/** The value at "distance" or "accept/radius", however the problem spells it. */
export const read = (tree, path) =>
  path.split("/").reduce((node, token) => node?.[keyIn(node, token)], tree);

/** A copy with `value` at the path. `undefined` removes it, and any object that is left empty. */
export function write(tree, path, value) {
  const [token, ...rest] = path.split("/");
  const key = keyIn(tree, token);
  const item = rest.length ? write(tree?.[key], rest.join("/"), value) : value;
  const copy = Array.isArray(tree) ? [...tree] : { ...tree };
  if (item === undefined) delete copy[key];
  else copy[key] = item;
  return Object.keys(copy).length ? copy : undefined;
}

const keyIn = (node, token) =>
  (node?.constructor === Object && spelled(token, Object.keys(node))) || token;

/** The names of the fields that cannot stand beside this one, as loss beside distance. */
export function rivalsOf(problem, name) {
  const excluding = familyOf(problem).fields.filter((field) => field.excludes.includes(name));
  return [...(fieldOf(problem, name)?.excludes ?? []), ...excluding.map((field) => field.name)];
}

export const withoutRivals = (problem, name) =>
  rivalsOf(problem, name).reduce((rest, rival) => write(rest, rival, undefined), problem);

/** Whether a field has a bearing on the problem, or would have with the fields `also`. */
export function applies(problem, field, also = []) {
  const has = (name) => also.includes(name) || read(problem, name) != null;
  if (has(field.name)) return true;
  return (!field.needs || has(field.needs)) && !rivalsOf(problem, field.name).some(has);
}

/** The alternatives that a schema allows, with references followed and null left out. */
function branches(schema) {
  if (schema.$ref) return branches(definitions[schema.$ref.split("/").at(-1)]);
  const union = !schema.properties && (schema.oneOf ?? schema.anyOf);
  return union ? union.flatMap(branches) : schema.type === "null" ? [] : [schema];
}

function describeFamily({ title, description = "", properties, required = [] }) {
  const { type, name, ...own } = properties;
  const fields = Object.entries(own).flatMap(([key, schema]) =>
    describeField(key, schema, required.includes(key)),
  );
  const family = { type: type.const, description: description.split("\n\n")[0], fields };
  if (!name) return [{ ...family, title: format.sentence(type.const) }];
  return (name.enum ?? [name.const]).map((name) => ({ ...family, name, title }));
}

/** One field; or, for a small object such as `accept`, one for each of its own. */
function describeField(name, schema, required) {
  const options = branches(schema);
  const [first] = options;
  const item = first.items && branches(first.items)[0];
  const field = {
    name,
    required,
    title: schema.title ?? format.sentence(name.split("/").at(-1)),
    description: (schema.description ?? "").replaceAll("`", ""),
    default: schema.default ?? undefined,
    example: schema["x-example"],
    unit: schema["x-unit"],
    advanced: schema["x-advanced"],
    optimize: schema["x-optimize"],
    needs: schema["x-needs"],
    excludes: schema["x-excludes"] ?? [],
    kind: KINDS[item?.type] === "number" && options.length === 1 ? "list" : KINDS[first.type],
    integer: first.type === "integer",
    least: first.minimum ?? first.exclusiveMinimum,
    most: first.maximum ?? first.exclusiveMaximum,
    choices: first.enum,
  };
  const parts = options.flatMap((option) => Object.entries(option.properties ?? {}));
  if (!parts.length || !parts.every(([, part]) => KINDS[branches(part)[0].type])) return [field];
  const paths = parts.map(([key]) => `${name}/${key}`);
  return parts.map(([, part], i) => {
    const [own] = describeField(paths[i], part, false);
    const description = `${own.description} ${field.description}`.trim();
    const excludes = paths.filter((path) => path !== paths[i]);
    return { ...own, description, excludes, advanced: field.advanced, needs: field.needs };
  });
}
