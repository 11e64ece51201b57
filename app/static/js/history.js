// The list of jobs or sweeps, newest first, a page at a time.

import { json } from "./api.js";
import { byId, el, refill } from "./dom.js";
import * as format from "./format.js";
import { hasNoKey, isOptimum, verdict } from "./outcome.js";
import { progress } from "./sweep.js";
import { badge } from "./widgets.js";

const PAGE_SIZE = 25;
const switches = document.querySelectorAll("[data-kind]");

let kind = "jobs";
let cursors = []; // of the pages after the first, up to the one shown
let nextCursor = null;
let latest = 0;

export function startHistory() {
  for (const button of switches) button.onclick = () => showHistory(button.dataset.kind);
  byId("older").onclick = () => turnTo([...cursors, nextCursor]);
  byId("newer").onclick = () => turnTo(cursors.slice(0, -1));
}

/** Show "jobs" or "sweeps". */
export function showHistory(wanted) {
  const pages = wanted === kind ? cursors : [];
  kind = wanted;
  for (const button of switches) button.setAttribute("aria-pressed", button.dataset.kind === kind);
  turnTo(pages);
}

function turnTo(pages) {
  cursors = pages;
  refreshHistory();
}

export async function refreshHistory() {
  const ticket = ++latest;
  const query = new URLSearchParams({ limit: PAGE_SIZE });
  if (kind === "jobs") query.set("points", false); // they are in their sweep's table
  if (cursors.length) query.set("cursor", cursors.at(-1));
  const page = await json(`v1/${kind}?${query}`).catch((error) => ({ error }));
  if (ticket !== latest) return; // a later request has overtaken this one
  const records = page[kind] ?? [];
  nextCursor = page.next_cursor;
  refill(byId("history"), records.map(item));
  byId("history-note").textContent =
    page.error?.message ?? (records.length ? "" : `No ${kind} yet.`);
  byId("older").hidden = !nextCursor;
  byId("newer").hidden = cursors.length === 0;
}

function item(record) {
  const href = `#/${kind}/${record.id}`;
  const link = el(
    "a",
    { href, "aria-current": location.hash.split(/[/+]/).includes(record.id) && "true" },
    el("span", { class: "name", title: format.title(record) }, format.title(record)),
    badge(verdict(record.type, record.result ?? record)),
    el(
      "span",
      { class: "hint" },
      `${format.words(record.type)} · ${format.time(record.created_at)}`,
    ),
    el("span", { class: "hint" }, kind === "sweeps" ? progress(record) : gist(record)),
  );
  return el("li", {}, link);
}

function gist({ type, status, result, progress, queue_position: position }) {
  if (position) return `number ${position} in the queue`;
  if (status === "running" && progress) return `iteration ${progress.iteration}`;
  if (!isOptimum(result?.status) || hasNoKey(type, result)) return "";
  if (result.key_length != null) return `${format.whole(result.key_length)} bits`;
  return `${format.number(result.value, 7)} ${result.unit ?? ""}`;
}
