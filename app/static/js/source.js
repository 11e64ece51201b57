// Where the problem comes from: the form, an example, typed text, or a file. The text is the record.

import { json } from "./api.js";
import { byId, el } from "./dom.js";
import { showInForm, startForm, startingProblem } from "./form.js";
import * as format from "./format.js";
import { familyOf, protocols, read, schemasLoaded, write } from "./schema.js";

// A text area becomes sluggish beyond this, so larger files are sent without being shown.
const MOST_EDITABLE_BYTES = 200_000;
const LINE_WIDTH = 46;
const FIRST_PROTOCOL = "bb84_decoy";

const text = byId("source");
const switches = document.querySelectorAll("[data-view]");
let attached = null;
let examples = [];
let origin = ""; // the name of the example, file or job, for as long as the problem is unchanged

/** Emits "change" when the problem has changed, "replace" when it is another, and "error". */
export const edits = new EventTarget();

export const reportEdit = (error) => edits.dispatchEvent(new ErrorEvent("error", { error }));

/** The file or text to submit. */
export const source = () => attached ?? text.value;

export const originName = () => origin;

export const isExampleName = (name) => examples.some((example) => example.name === name);

/** The text as a job, whether it holds a job or a bare problem; null if it is not JSON. */
export function sourceJob() {
  const data = attached ? null : parseObject(text.value);
  return data && (read(data, "problem") === undefined ? { problem: data } : data);
}

export const sourceProblem = () => read(sourceJob(), "problem");

/** Changes the problem, and leaves the rest of a job's text as it is. */
function setProblem(problem) {
  const data = attached ? null : parseObject(text.value);
  const isJob = read(data, "problem") !== undefined;
  attach(null);
  text.value = pretty(isJob ? write(data, "problem", problem) : problem);
  touched();
}

export function setField(name, value) {
  setProblem(write(sourceProblem(), name, value));
  showInForm(sourceProblem());
}

function touched() {
  origin = byId("example").value = "";
  edits.dispatchEvent(new Event("change"));
}

/** Puts another problem in the editor: a protocol in the form, and anything else as JSON. */
export function loadProblem(problem, name = "") {
  const content = JSON.stringify(problem);
  if (content.length <= MOST_EDITABLE_BYTES) replace({ content: pretty(problem), name });
  else replace({ file: new File([content], "problem.json"), name });
}

function replace({ content = "", file = null, name = "" }) {
  attach(file);
  text.value = content;
  origin = name;
  byId("example").value = "";
  showView(familyOf(sourceProblem()).name ? "form" : "json");
  edits.dispatchEvent(new Event("replace"));
}

function attach(file) {
  attached = file;
  byId("source-field").hidden = file !== null;
  byId("attachment").hidden = file === null;
  byId("attachment-name").textContent = file ? `${file.name} (${format.bytes(file.size)})` : "";
}

function showView(view) {
  for (const button of switches) button.ariaPressed = button.dataset.view === view;
  byId("form-view").hidden = view !== "form";
  byId("json-view").hidden = view !== "json";
  showInForm(view === "form" ? sourceProblem() : null);
}

export async function startSource(openCounts) {
  acceptFiles((file) => (/\.[ct]sv$/i.test(file.name) ? openCounts(file) : open(file)));
  for (const button of switches) button.onclick = () => showView(button.dataset.view);
  text.addEventListener("input", touched);
  byId("detach").onclick = () => {
    replace({});
    text.focus();
  };
  try {
    await schemasLoaded;
  } catch (error) {
    showView("json");
    throw error;
  }
  startForm(setProblem);
  const first = protocols().find(({ name }) => name === FIRST_PROTOCOL) ?? protocols()[0];
  if (!source()) loadProblem(startingProblem(first.name));
  ({ examples } = await json("v1/examples"));
  byId("example").append(...examples.map(({ id, name }) => el("option", { value: id }, name)));
  byId("example").onchange = ({ target }) => {
    const example = examples.find(({ id }) => id === target.value);
    if (example) loadProblem(example.problem, example.name);
    target.value = example?.id ?? "";
  };
}

async function open(file) {
  const content = file.size <= MOST_EDITABLE_BYTES ? await file.text().catch(() => "") : "";
  // The service knows more encodings, so a file that is not UTF-8 goes to it as it is.
  const isEditable = parseObject(content) && !content.includes("\ufffd");
  replace(isEditable ? { content, name: file.name } : { file, name: file.name });
}

function acceptFiles(open) {
  const chooser = byId("file");
  byId("choose-file").onclick = () => chooser.click();
  chooser.onchange = () => {
    if (chooser.files.length) open(chooser.files[0]);
    chooser.value = ""; // so that the same file can be opened again
  };
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", name === "dragover");
      if (name === "drop") open(event.dataTransfer.files[0]);
    });
  }
}

function parseObject(content) {
  try {
    const data = JSON.parse(content);
    return data?.constructor === Object ? data : null;
  } catch {
    return null;
  }
}

/** Indented JSON that keeps short values, and the rows of matrices, on one line. */
function pretty(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const [isList, inner] = [Array.isArray(value), `${indent}  `];
  const items = Object.entries(value).map(
    ([key, item]) => (isList ? "" : `${JSON.stringify(key)}: `) + pretty(item, inner),
  );
  const [open, close] = isList ? "[]" : "{}";
  const line = open + items.join(", ") + close;
  const isRow = isList && value.every((item) => typeof item !== "object");
  if (isRow || (!line.includes("\n") && indent.length + line.length <= LINE_WIDTH)) return line;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}
