// The pieces that jobs, sweeps and the editor share.

import { request } from "./api.js";
import { el, fill, refill, save } from "./dom.js";
import * as format from "./format.js";

const TONES = {
  queued: "neutral",
  cancelled: "neutral",
  running: "active",
  optimal: "good",
  succeeded: "good",
  failed: "bad",
  numerical_error: "bad",
};

/** The status of a job or sweep, or the solver's verdict. */
export const badge = (status) =>
  el("span", { class: `badge ${TONES[status] ?? "warn"}` }, format.words(status));

export const notice = (tone, ...children) => el("div", { class: `notice ${tone}` }, children);

/** A refusal or a job's failure, with the places that caused it, by their `titles` if known. */
export function errorNotice({ detail, message, errors }, titles = {}) {
  const faults = errors?.length ? errors : [{ detail: detail ?? message }];
  const place = (pointer) =>
    titles[pointer] ? el("b", {}, `${titles[pointer]}:`) : el("code", {}, pointer);
  const line = ({ pointer, detail }) => el("p", {}, pointer ? [place(pointer), " "] : null, detail);
  return notice("bad", faults.map(line));
}

/** Fixed parameters in a row, which breaks only between them. */
export const fixedList = (items) =>
  items.map((item, i) => [
    el("span", { class: "setting" }, item, i < items.length - 1 && " ·"),
    " ",
  ]);

/** One number with its label, for a `dl.figures`. `lead` is the tone of the one that matters most. */
export function figure(label, text, { note, id, lead } = {}) {
  return el(
    "div",
    { class: lead && `lead ${lead}` },
    el("dt", {}, label),
    el("dd", {}, el("strong", { id }, text), note ? el("small", {}, note) : null),
  );
}

/**
 * A table that scrolls when it must. `update` takes rows of cells, and perhaps other headings.
 * A row's last cell fills it.
 */
export function table(label, headings) {
  const [head, body] = [el("tr", {}), el("tbody", {})];
  const span = (cells, i) => i === cells.length - 1 && headings.length - i;
  const row = (cells) =>
    el(
      "tr",
      {},
      cells.map((cell, i) => el("td", { colspan: span(cells, i) }, cell)),
    );
  const region = { class: "scroller", role: "region", "aria-label": label, tabindex: 0 };
  return {
    node: el("div", region, el("table", {}, el("thead", {}, head), body)),
    update(rows, next = headings) {
      headings = next;
      refill(
        head,
        headings.map((text) => el("th", { scope: "col" }, text)),
      );
      refill(body, rows.map(row));
    },
  };
}

/**
 * The title, status and buttons of the job or sweeps at `paths`. Each of `actions` is
 * {label, run, when}, and is offered while `when(record)` holds.
 */
export function heading(paths, actions) {
  const summary = el("div", { "aria-live": "polite" });
  const alert = el("div", { role: "alert" });
  const report = (error) => fill(alert, error && errorNotice(error));
  const all = [
    {
      label: "Cancel",
      run: () => Promise.all(paths.map((path) => request(`${path}/cancel`, { method: "POST" }))),
      when: (r) => !format.hasEnded(r),
    },
    ...actions,
    { label: "Delete", run: () => remove(paths), when: format.hasEnded },
  ];
  const buttons = all.map(({ label, run }) =>
    el("button", { type: "button", hidden: true, onclick: () => run().catch(report) }, label),
  );

  function update(record, status, ...facts) {
    const id = record.id && el("code", { title: "id" }, record.id);
    const about = [format.words(record.type), format.time(record.created_at), ...facts, id];
    refill(summary, [
      el("div", {}, el("h2", {}, format.title(record)), badge(status)),
      el(
        "p",
        { class: "hint" },
        about.filter(Boolean).map((fact, i) => [i > 0 && " · ", fact]),
      ),
    ]);
    all.forEach(({ when }, i) => (buttons[i].hidden = when ? !when(record) : false));
    document.title = `${format.title(record)} · qrep`;
    report(null);
  }

  const node = el(
    "header",
    { class: "heading" },
    summary,
    el("div", { class: "actions small" }, buttons),
    alert,
  );
  return { node, update, report };
}

async function remove(paths) {
  const what = paths.length > 1 ? `these ${paths.length} sweeps, with their` : "this, with its";
  if (!confirm(`Delete ${what} results, for good?`)) return;
  await Promise.all(paths.map((path) => request(path, { method: "DELETE" })));
  location.hash = "#/";
}

/** A plain link could not send the key. */
export async function download(path, filename) {
  save(await (await request(path)).blob(), filename);
}
