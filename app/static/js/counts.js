// The counts that a run observed, from a CSV file. The service reads it, as it does for every client.

import { json } from "./api.js";
import { byId } from "./dom.js";
import { fieldOf, read } from "./schema.js";
import { edits, reportEdit, setField, sourceProblem } from "./source.js";

export function startCounts() {
  const chooser = byId("counts-file");
  byId("choose-counts").onclick = () => chooser.click();
  chooser.onchange = () => {
    if (chooser.files.length) openCounts(chooser.files[0]);
    chooser.value = "";
  };
  byId("remove-counts").onclick = () => setField("counts", undefined);
  for (const name of ["change", "replace"]) edits.addEventListener(name, show);
}

export async function openCounts(file) {
  try {
    if (!fieldOf(sourceProblem(), "counts")) {
      throw new Error("counts go with a key length, so first choose a protocol that has rounds.");
    }
    const { counts } = await json("v1/counts", { method: "POST", body: file });
    setField("counts", counts);
    reportEdit(null);
  } catch (error) {
    reportEdit(new Error(`${file.name}: ${error.message}`));
  }
}

function show() {
  const problem = sourceProblem();
  const counts = Object.values(read(problem, "counts") ?? {});
  const total = counts.reduce((sum, count) => sum + Number(count), 0);
  const isFinite = fieldOf(problem, "counts") && read(problem, "rounds") != null;
  byId("counts").hidden = !isFinite && counts.length === 0;
  byId("remove-counts").hidden = counts.length === 0;
  byId("choose-counts").hidden = counts.length > 0;
  byId("counts-note").textContent = counts.length
    ? `Measured counts: ${counts.length} classes, ${total.toLocaleString("en")} rounds`
    : "Counts: those of an honest run";
}
