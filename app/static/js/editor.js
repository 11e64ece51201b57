// The card that submits a job or sweeps, and takes them back to be changed.

import { json } from "./api.js";
import { openCounts, startCounts } from "./counts.js";
import { byId, fill } from "./dom.js";
import { markFaults } from "./form.js";
import * as format from "./format.js";
import { nameOf, stated, sweepable } from "./parameters.js";
import { showPlan, startRanges, sweeping, sweepPlan } from "./ranges.js";
import { familyOf, fieldOf, read, schemasLoaded, withoutRivals, write } from "./schema.js";
import {
  edits,
  isExampleName,
  loadProblem,
  originName,
  source,
  sourceJob,
  sourceProblem,
  startSource,
} from "./source.js";
import { quantity } from "./typed.js";
import { errorNotice } from "./widgets.js";

const field = (id) => byId(id).value.trim();
const optionInputs = document.querySelectorAll("[data-option]");

function report(error) {
  const titles = markFaults(error?.errors ?? []);
  fill(byId("editor-error"), error && errorNotice(error, titles));
  if (error) byId("editor-error").scrollIntoView({ block: "nearest" });
}

export function startEditor() {
  const form = byId("editor");
  form.addEventListener("submit", submit);
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit(event);
  });
  edits.addEventListener("error", ({ error }) => report(error));
  edits.addEventListener("replace", () => {
    byId("name").value = "";
    report(null);
  });
  startRanges();
  startCounts();
  startSource(openCounts).catch(report);
}

/** Takes back a job, or the sweeps of one plot. Each is {record, problem}. */
export async function edit([{ record, problem }, ...others]) {
  await schemasLoaded;
  loadProblem(problem, record.points ? "" : record.name);
  for (const input of optionInputs) {
    const value = record.options?.[input.dataset.option] ?? "";
    const isDefault = value === "auto" || value === Number(input.placeholder);
    if (input.type === "checkbox") input.checked = value === true;
    else input.value = isDefault ? "" : value;
  }
  byId("priority").value = record.priority || "";
  showPlan(record.points ? planOf(record, [problem, ...others.map((o) => o.problem)]) : null);
  byId("editor").scrollIntoView({ block: "nearest" });
  byId("editor").focus({ preventScroll: true });
}

function planOf({ pointer, points }, problems) {
  const plan = { path: pointer.slice(1), values: points.map((point) => point.parameter) };
  const valuesAt = (path) => problems.map((problem) => read(problem, path));
  const differing = sweepable(problems[0]).filter(
    (path) => path !== plan.path && new Set(valuesAt(path)).size > 1,
  );
  if (differing.length !== 1 || valuesAt(differing[0]).includes(undefined)) return plan;
  return { ...plan, curvePath: differing[0], curveValues: valuesAt(differing[0]) };
}

async function submit(event) {
  event.preventDefault();
  const button = byId("submit");
  if (button.hasAttribute("aria-disabled")) return;
  button.setAttribute("aria-disabled", "true"); // `disabled` would drop the keyboard's focus
  report(null);
  try {
    if (!source()) throw new Error("Choose a protocol, paste a problem or open a file first.");
    await (sweeping() ? submitSweeps() : submitJob());
  } catch (error) {
    report(error);
  } finally {
    button.removeAttribute("aria-disabled");
  }
}

/** Text goes as a file too: the service reads every format, and says where a mistake is. */
async function submitJob() {
  const name = field("name") || (ownName() ? "" : originName() || protocolName());
  const given = { ...options(), name, priority: field("priority"), dialect: field("dialect") };
  const query = new URLSearchParams(Object.entries(given).filter(([, value]) => value !== ""));
  const id = await post(`v1/jobs/file?${query}`, "application/octet-stream", source());
  location.hash = `#/jobs/${id}`;
}

/** The name in the text. An example's tells its values, as in "over 60 km", so it soon misleads. */
function ownName() {
  const job = sourceJob();
  const name = read(job, "name") ?? (familyOf(job?.problem).name ? null : job?.problem?.name);
  return sweeping() && isExampleName(name) ? null : name;
}

/** "Decoy-state BB84, distance = 50 km", for a protocol. */
function protocolName() {
  const problem = sourceProblem();
  const { name, title, fields } = familyOf(problem);
  const given = fields.filter(
    (f) => f.kind === "number" && typeof read(problem, f.name) === "number",
  );
  const telling = given.filter((f, i) => i === 0 || f.name === "rounds");
  const values = telling.map((f) => format.midSentence(stated(f, read(problem, f.name))));
  return name ? [title, ...values].join(", ") : "";
}

async function submitSweeps() {
  const job = sourceJob();
  if (!job) throw new Error("A sweep needs its problem as valid JSON in the text box.");
  const { path, values, curvePath, curveValues = [null] } = sweepPlan();
  const problem = [path, curvePath].filter(Boolean).reduce(withRoomFor, sourceProblem());
  const against = format.midSentence(nameOf(problem, path).title);
  const given = field("name") || ownName();
  const named = (curve) =>
    (given ? [given, curve] : [familyOf(problem).title, curve, `against ${against}`])
      .filter(Boolean)
      .join(", ");
  const shared = {
    options: { ...read(job, "options"), ...options() },
    priority: field("priority") || read(job, "priority"),
    pointer: `/${path}`,
    values,
  };
  const ids = [];
  try {
    for (const value of curveValues) {
      const own = curvePath
        ? {
            problem: write(problem, curvePath, value),
            name: named(format.midSentence(stated(nameOf(problem, curvePath), value))),
          }
        : { problem, name: named() };
      ids.push(await post("v1/sweeps", "application/json", JSON.stringify({ ...shared, ...own })));
    }
  } finally {
    if (ids.length) location.hash = `#/sweeps/${ids.join("+")}`; // those that were accepted run
  }
}

/** Ready for a value at the path: without its rivals, with its list, and no longer optimised. */
function withRoomFor(problem, path) {
  const [name] = path.split("/");
  const list = name === path ? undefined : fieldOf(problem, name)?.default;
  const listed = list && !read(problem, name) ? write(problem, name, list) : problem;
  const optimized = [read(problem, "optimize") ?? []].flat().filter((other) => other !== name);
  return write(withoutRivals(listed, path), "optimize", optimized.length ? optimized : undefined);
}

async function post(path, type, body) {
  return (await json(path, { method: "POST", headers: { "Content-Type": type }, body })).id;
}

function options() {
  const value = (input) =>
    input.type === "checkbox" ? input.checked || "" : (quantity(input.value) ?? input.value.trim());
  const pairs = [...optionInputs].map((input) => [input.dataset.option, value(input)]);
  return Object.fromEntries(pairs.filter(([, given]) => given !== ""));
}
