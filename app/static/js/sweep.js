// One sweep, or several on one plot, live: the curves and their tables.

import { json, persist } from "./api.js";
import { chartOf, chosenNames, suitsLogScale, xLabel } from "./chart.js";
import { el, fill, refill } from "./dom.js";
import { edit } from "./editor.js";
import { savePng, saveSvg } from "./figure.js";
import * as format from "./format.js";
import { hasNoKey, verdict } from "./outcome.js";
import { nameOf } from "./parameters.js";
import { plot } from "./plot.js";
import { MOST_CURVES } from "./ranges.js";
import { schemasLoaded } from "./schema.js";
import { badge, download, fixedList, heading, table } from "./widgets.js";

const MOST_OFFERED = 100;

const pathOf = (id) => `v1/sweeps/${encodeURIComponent(id)}`;
const hashOf = (ids) => `#/sweeps/${ids.join("+")}`;

/** Show the sweeps in `root`, and keep them current until they end or `signal` aborts. */
export function showSweeps(root, ids, { signal, changed }) {
  let curves = []; // {record, problem}
  let chart = null;
  const filename = () =>
    `${chart.title} ${chart.xLabel}`
      .toLowerCase()
      .match(/[a-z0-9]+/g)
      .join("-");
  const head = heading(ids.map(pathOf), [
    { label: "Edit", run: () => edit(curves) },
    { label: "Save SVG", run: () => saveSvg(chart, filename()) },
    { label: "Save PNG", run: () => savePng(chart, filename()) },
  ]);
  const drawing = plot("curve", "The value against the swept parameter", signal);
  const logScale = el("input", { type: "checkbox", onchange: () => show() });
  const more = el("select", {
    "aria-label": "Add a curve",
    hidden: true,
    onchange: () => (location.hash = hashOf([...ids, more.value])),
  });
  const caption = el("p", { id: "fixed", class: "hint" });
  const notes = el("p", { id: "curve-notes", class: "hint" });
  const listings = ids.map((id) => listing(id, ids, head.report));
  const tools = el(
    "div",
    { class: "tools" },
    more,
    el("label", { class: "check" }, logScale, "Log scale"),
  );
  const body = el(
    "section",
    { class: "stack", hidden: true },
    el("div", { class: "row" }, el("h3", {}, ids.length > 1 ? "Curves" : "Curve"), tools),
    caption,
    drawing.node,
    notes,
    listings.map(({ node }) => node),
  );
  fill(root, head.node, body);

  function show() {
    const whole = together(curves.map(({ record }) => record));
    chart = chartOf(curves, logScale.checked);
    const against = `${chart.title}, against ${format.midSentence(chart.xLabel.replace(/ \(.*/, ""))}`;
    const noKey = curves.every(({ record }) =>
      record.points.every((p) => hasNoKey(record.type, p)),
    );
    head.update({ name: against, ...whole }, noKey ? "no_key" : whole.status, progress(whole));
    drawing.update(chart);
    fill(caption, fixedList(chart.caption));
    notes.textContent = chart.notes.join(" ");
    listings.forEach(({ update }, i) => update(curves[i], chart.labels[i]));
    body.hidden = false;
  }

  async function load(id) {
    const parts = [pathOf(id), `${pathOf(id)}/problem`].map((path) => json(path, { signal }));
    const [record, problem] = await Promise.all([...parts, schemasLoaded.catch(() => {})]);
    return { record, problem };
  }

  async function poll() {
    const running = curves.filter(({ record }) => !format.hasEnded(record));
    const look = async (curve) => {
      curve.record = await json(`${pathOf(curve.record.id)}?wait=1`, { signal });
    };
    await Promise.all(running.map(look));
    if (!curves.length) {
      curves = await Promise.all(ids.map(load));
      logScale.checked = suitsLogScale(curves[0].record);
      offerCurves(more, curves[0].record, ids, signal).catch(() => {}); // the plot stands without
    }
    show();
    changed();
    return curves.every(({ record }) => format.hasEnded(record));
  }

  persist(poll, head.report, signal);
}

/** Several sweeps as one record, for the heading. */
function together(records) {
  if (records.length === 1) return records[0];
  const counts = {};
  for (const [status, count] of records.flatMap((record) => Object.entries(record.counts))) {
    counts[status] = (counts[status] ?? 0) + count;
  }
  const statuses = ["running", "queued", "failed", "cancelled", "succeeded"];
  const status = statuses.find((one) => records.some((record) => record.status === one));
  return { type: records[0].type, created_at: records[0].created_at, status, counts };
}

/** "7 of 11 solved, 1 failed" */
export function progress({ counts }) {
  const total = Object.values(counts).reduce((a, b) => a + b, 0);
  return (
    `${counts.succeeded ?? 0} of ${total} solved` +
    (counts.failed ? `, ${counts.failed} failed` : "")
  );
}

async function offerCurves(select, { pointer }, ids, signal) {
  const { sweeps } = await json(`v1/sweeps?limit=${MOST_OFFERED}`, { signal });
  const others = sweeps.filter((other) => other.pointer === pointer && !ids.includes(other.id));
  const option = (other) =>
    el("option", { value: other.id }, `${format.title(other)} (${format.time(other.created_at)})`);
  fill(select, el("option", { value: "" }, "Add a curve…"), others.map(option));
  select.hidden = others.length === 0 || ids.length >= MOST_CURVES;
}

/** One sweep's table and downloads. Of several, each is folded away. */
function listing(id, ids, report) {
  const summary = el("summary", {});
  const points = table("Points", []);
  const button = (label, run) =>
    el("button", { type: "button", onclick: () => run().catch(report) }, label);
  const rest = ids.filter((other) => other !== id);
  const actions = el(
    "div",
    { class: "actions small" },
    button("Download CSV", () => download(`${pathOf(id)}?format=csv`, `sweep-${id}.csv`)),
    button("Download JSON", () => download(pathOf(id), `sweep-${id}.json`)),
    rest.length > 0 && button("Take off the plot", async () => (location.hash = hashOf(rest))),
  );

  function update(curve, label) {
    const columns = columnsOf(curve);
    const title = rest.length ? `Points: ${label}` : "Points";
    refill(summary, [el("span", {}, title)]);
    points.update(
      curve.record.points.map((point) => row(point, curve.record.type, columns)),
      [xLabel(curve), "Status", ...columns.map(([name]) => name)],
    );
  }

  const content = el("div", { class: "stack" }, points.node, actions);
  return { node: el("details", { open: rest.length === 0 && "" }, summary, content), update };
}

/** [heading, cell] of each column. A key length, proof or choice has one if a point has one. */
function columnsOf({ record: { points }, problem }) {
  const chosen = (name) => [
    `${nameOf(problem, name).title} (chosen)`,
    ({ parameters }) => format.setting(parameters?.[name] ?? "–", 4),
  ];
  return [
    ["Value", (point) => format.number(point.value)],
    ["Certified bound", (point) => format.exact(point.bound)],
    points.some((p) => p.key_length != null) && [
      "Key length (bits)",
      (p) => format.whole(p.key_length),
    ],
    points.some((p) => p.proved) && ["Proved", (point) => (point.proved ? "yes" : "no")],
    ...chosenNames(points).map(chosen),
    ["Iterations", (point) => format.number(point.iterations)],
    ["Time", (point) => format.seconds(point.solve_seconds)],
  ].filter(Boolean);
}

function row(point, type, columns) {
  const { parameter, error } = point;
  const label =
    typeof parameter === "number"
      ? format.setting(parameter, 9)
      : JSON.stringify(parameter).slice(0, 40);
  const start = [el("a", { href: `#/jobs/${point.job_id}` }, label), badge(verdict(type, point))];
  if (error) return [...start, el("span", { class: "cause" }, error.detail)];
  return [...start, ...columns.map(([, cell]) => cell(point))];
}
