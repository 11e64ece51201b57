// The help page: the text in index.html, and each protocol's parameters from its schema.

import { byId, el, fill } from "./dom.js";
import * as format from "./format.js";
import { withUnit } from "./parameters.js";
import { protocols, schemasLoaded } from "./schema.js";
import { table } from "./widgets.js";

export async function showHelp(root) {
  fill(root, byId("help").content.cloneNode(true));
  document.title = "Help · qrep";
  const list = byId("help-protocols");
  await schemasLoaded.catch(() => {}); // the editor reports that
  fill(list, protocols().map(protocolHelp));
}

function protocolHelp({ name, title, description, fields }) {
  const listing = table(title, ["Parameter", "In JSON", "Default", "Meaning"]);
  listing.update(
    fields.map((field) => [
      withUnit(field.title, field.unit),
      el("code", {}, field.name),
      field.default === undefined ? "" : format.setting(field.default),
      field.description,
    ]),
  );
  const summary = el("summary", {}, `${title} `, el("code", {}, name));
  return el("details", {}, summary, el("p", { class: "hint" }, description), listing.node);
}
