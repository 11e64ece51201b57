// A protocol as a form, built from its schema. It holds nothing itself: it shows and edits the JSON.

import { byId, el, fill } from "./dom.js";
import * as format from "./format.js";
import { applies, familyOf, protocols, read, withoutRivals, write } from "./schema.js";
import { quantity, spelled, splitList } from "./typed.js";

const GENERAL_HELP = "Grey values are defaults. Select a field to read what it means.";

let problem = null;
let swept = [];
let controls = [];
let changed = () => {};

/** `onChange(problem)` is called with each edit. */
export function startForm(onChange) {
  changed = onChange;
  const options = protocols().map(({ name, title }) => el("option", { value: name }, title));
  byId("protocol").append(...options);
  byId("protocol").onchange = ({ target }) => {
    showInForm(startingProblem(target.value));
    changed(problem);
  };
}

/** The protocol with a starting value in each field that has no default. */
export function startingProblem(name) {
  const bare = { type: "protocol", name };
  const given = familyOf(bare).fields.filter((field) => field.example !== undefined);
  return given.reduce(
    (so, field) => (applies(so, field) ? write(so, field.name, field.example) : so),
    bare,
  );
}

/** Shows a protocol's fields. For any other problem, or null, there is only the choice of one. */
export function showInForm(next) {
  const family = familyOf(next);
  const fields = family.name ? family.fields.filter((field) => field.kind) : [];
  problem = next;
  controls = fields.map(control);
  const nodes = (advanced) =>
    controls.filter((c) => !c.field.advanced !== advanced).map((c) => c.node);
  byId("protocol").value = family.name ?? "";
  byId("protocol-note").textContent = family.name
    ? family.description
    : "The problem under JSON is not a protocol. Choosing one here replaces it.";
  fill(byId("basic-fields"), nodes(false));
  fill(byId("advanced-fields"), nodes(true));
  byId("advanced").hidden = nodes(true).length === 0;
  byId("advanced").open = fields.some((f) => f.advanced && read(problem, f.name) != null);
  byId("field-help").hidden = !family.name;
  byId("field-help").textContent = GENERAL_HELP;
  refresh();
}

/** The fields whose values a sweep will give. */
export function markSwept(paths) {
  swept = paths;
  refresh();
}

/** Marks the fields that a refusal points to, and returns the title of each by its pointer. */
export function markFaults(faults) {
  const titles = {};
  for (const { field, input } of controls) {
    const within = ({ pointer }) =>
      `${pointer}/`.replace(/^\/problem/, "").startsWith(`/${field.name}/`);
    const own = faults.filter(within);
    input.ariaInvalid = own.length ? "true" : null;
    for (const { pointer } of own) titles[pointer] = field.title;
    if (own.length && field.advanced) byId("advanced").open = true;
  }
  return titles;
}

function control(field) {
  const id = `field-${field.name.replace("/", "-")}`;
  const choices = field.kind === "flag" ? ["true", "false"] : field.choices;
  const common = { id, title: field.description, "aria-description": field.description };
  const input = choices
    ? el(
        "select",
        common,
        el("option", { value: "" }, `${field.default ?? ""} (default)`),
        choices.map((c) => el("option", {}, c)),
      )
    : el("input", { ...common, autocomplete: "off", spellcheck: "false" });
  input.oninput = () => edit(field, valueOf(field, input.value), input);
  input.onfocus = () =>
    fill(byId("field-help"), el("b", {}, `${field.title}. `), field.description);
  const box = field.optimize && optimizeBox(field);
  const node = el(
    "div",
    { class: "field" },
    el(
      "div",
      { class: "caption" },
      el("label", { for: id }, field.title),
      box && el("label", { class: "check" }, box, "optimise"),
    ),
    el("div", { class: "entry" }, input, field.unit && el("span", { class: "unit" }, field.unit)),
  );
  return { field, input, box, node, choices };
}

const optimized = () => [read(problem, "optimize") ?? []].flat();

function optimizeBox({ name, title }) {
  function onchange({ target }) {
    const names = optimized().filter((other) => !spelled(name, [other]));
    if (target.checked) names.push(name);
    problem = write(problem, "optimize", names.length ? names : undefined);
    changed(problem);
  }
  return el("input", { type: "checkbox", "aria-label": `Optimise ${title}`, onchange });
}

function edit(field, value, input) {
  problem = write(
    value === undefined ? problem : withoutRivals(problem, field.name),
    field.name,
    value,
  );
  input.ariaInvalid = null;
  refresh(input);
  changed(problem);
}

/** What cannot be read here goes on as text, and the service says what is wrong with it. */
function valueOf({ kind, unit }, text) {
  if (!text.trim()) return undefined;
  if (kind === "flag") return text === "true";
  if (kind !== "list") return quantity(text, unit) ?? text;
  try {
    return splitList(text).map((item) => quantity(item, unit) ?? item);
  } catch {
    return text;
  }
}

/** What stands in a box that has no default. Its help says more. */
function whenEmpty({ name, description }) {
  if (name === "rounds") return "asymptotic";
  const stated = description.match(/left out, \S+ (?:is|are) (\d+|equal)\./i)?.[1];
  return stated ?? (/left out.*(chosen|best)/i.test(description) ? "automatic" : "");
}

/** Brings every control in line with the problem, but for the one that is being typed in. */
function refresh(typing = null) {
  for (const { field, input, box, node, choices } of controls) {
    const value = read(problem, field.name);
    const isSwept = swept.includes(field.name);
    const text = value == null ? "" : format.setting(value, 17);
    if (choices) input.value = spelled(text, choices) ?? "";
    else if (input !== typing) input.value = isSwept ? "" : text;
    const fallback = field.default === undefined ? whenEmpty(field) : format.setting(field.default);
    input.placeholder = isSwept ? "swept" : applies(problem, field, swept) ? fallback : "";
    input.disabled = isSwept;
    const needed =
      !field.needs || swept.includes(field.needs) || read(problem, field.needs) != null;
    node.hidden = !needed && value == null;
    if (box) box.checked = spelled(field.name, optimized()) !== undefined;
  }
}
